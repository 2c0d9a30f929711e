//! Whether a model can be fitted, and how much memory it takes on one machine.

use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_input::Dataset;
use tweedfield_sampler::check_process;

/// The program, the readers' buffers and the shards being built.
const FIXED_BYTES: f64 = 150e6;

/// Refuses, before any sharding, a model that the sampler would refuse.
pub fn check_model(spec: &Spec, dataset: &Dataset) -> Result<()> {
    check_process(spec, dataset.locations.as_ref()).map(drop)
}

/// An upper estimate in bytes: it assumes that no two rows merge into one cell.
pub fn memory_estimate(spec: &Spec, dataset: &Dataset) -> u64 {
    let (layout, report) = (&dataset.layout, &dataset.report);
    let coded = layout.blocks.iter().filter(|block| block.coded).count() as f64;
    let valued = layout.blocks.iter().filter(|block| block.valued).count() as f64;
    // About three factors share one two-byte code.
    let per_cell = 8.0 + 2.0 * (coded / 3.0).ceil() + 8.0 * valued;
    let shards =
        per_cell * report.rows_used as f64 + (per_cell + 24.0) * report.positive_rows as f64;

    let chains = spec.sampler.chains as f64;
    let size = (layout.mean.coefficients.len() + layout.dispersion.coefficients.len() + 1) as f64;
    let metrics = 8.0 * size * size * (10.0 + 4.0 * chains);
    let draws = 8.0 * size * chains * spec.sampler.draws.unwrap_or(spec.sampler.max_draws) as f64;
    let field = spec
        .spatial
        .as_ref()
        .zip(dataset.locations.as_ref())
        .map_or(0.0, |(spatial, locations)| {
            let nodes = locations.list.len() as f64;
            let dense = 8.0
                * check_process(spec, Some(locations))
                    .ok()
                    .flatten()
                    .unwrap_or(0) as f64;
            let neighbors = spatial.neighbors as f64 + 12.0;
            nodes
                * (64.0 * size
                    + 4.0 * neighbors * neighbors
                    + 2.0 * chains * (dense + 8.0 * neighbors))
        });
    (FIXED_BYTES + shards + metrics + draws + field) as u64
}
