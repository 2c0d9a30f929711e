//! Whether a model can be fitted, and how much memory it takes on one machine.

mod limit;
mod size;

use tweedfield_common::layout::Layout;
use tweedfield_common::locations::Locations;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_design::Dataset;
use tweedfield_sampler::{check_kernel, check_process, least_graph_bytes, table_bytes};

pub use limit::MemoryLimit;
pub use size::Size;

/// The program, the readers' buffers and the shards being built.
const FIXED_BYTES: f64 = 150e6;

/// Refuses, before any sharding, a model that the sampler would refuse.
pub fn check_model(spec: &Spec, dataset: &Dataset) -> Result<()> {
    check_kernel(spec, &dataset.layout)?;
    check_process(spec, dataset.locations.as_ref()).map(drop)
}

/// The memory that a fit takes, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct MemoryNeed {
    /// What it is certain to hold at one time.
    pub least: u64,
    /// It assumes that no two rows merge into one cell.
    pub most: u64,
    /// How to shrink the largest part.
    remedy: &'static str,
}

struct Part {
    least: f64,
    most: f64,
    remedy: &'static str,
}

impl MemoryNeed {
    /// Of a fit on one machine.
    pub fn of_fit(spec: &Spec, dataset: &Dataset) -> Self {
        let mut parts = chain_parts(spec, &dataset.layout, dataset.locations.as_ref());
        parts.push(shard_part(dataset));
        Self::of_parts(&parts)
    }

    /// Of a fit whose shards are held elsewhere.
    pub fn of_chains(spec: &Spec, layout: &Layout, locations: Option<&Locations>) -> Self {
        Self::of_parts(&chain_parts(spec, layout, locations))
    }

    fn of_parts(parts: &[Part]) -> Self {
        let largest = (parts.iter())
            .filter(|part| part.most > 0.1 * FIXED_BYTES)
            .max_by(|a, b| a.most.total_cmp(&b.most));
        Self {
            least: parts.iter().map(|part| part.least).sum::<f64>() as u64,
            most: (FIXED_BYTES + parts.iter().map(|part| part.most).sum::<f64>()) as u64,
            remedy: largest.map_or("use fewer threads", |part| part.remedy),
        }
    }

    /// The same need, once shards of this size have been made.
    pub fn with_shards(self, bytes: u64) -> Self {
        let least = self.least.saturating_add(bytes);
        Self {
            least,
            most: self.most.max(least),
            ..self
        }
    }

    /// Refuses a fit that cannot stay within the limit. One that only might not is let through.
    pub fn require(&self, limit: Option<MemoryLimit>) -> Result<()> {
        match limit {
            Some(limit) if self.least > limit.bytes => Err(Error::Memory(format!(
                "the fit needs at least {} and up to {}, and {limit}. Allow more memory, or {}",
                Size(self.least),
                Size(self.most),
                self.remedy
            ))),
            _ => Ok(()),
        }
    }

    /// For a fit that might not stay within the limit. A container's limit ends a process without a word.
    pub fn warning(&self, limit: Option<MemoryLimit>) -> Option<String> {
        let limit = limit.filter(|limit| self.most > limit.bytes)?;
        let outlook = if self.least > limit.bytes {
            "will"
        } else {
            "may"
        };
        Some(format!(
            "a fit {outlook} run out of memory here, where {limit}. {}",
            self.advice()
        ))
    }

    pub fn advice(&self) -> String {
        format!(
            "The fit needs up to {}: allow more memory, or {}",
            Size(self.most),
            self.remedy
        )
    }
}

fn shard_part(dataset: &Dataset) -> Part {
    let layout = dataset.standardised_layout();
    let blocks = &layout.blocks;
    let coded = blocks.iter().filter(|block| block.coded).count() as f64;
    let valued = blocks.iter().filter(|block| block.valued).count() as f64;
    // About three factors share one two-byte code.
    let smooths = blocks
        .iter()
        .filter(|block| !block.table.is_empty())
        .count() as f64;
    let per_cell = 10.0
        + 2.0 * ((coded - smooths) / 3.0).ceil()
        + 8.0 * valued
        + 2.0 * smooths
        + 4.0 * layout.credibility.len() as f64;
    Part {
        least: 0.0,
        most: per_cell * dataset.report.rows_used as f64
            + (per_cell + 24.0) * dataset.report.positive_rows as f64,
        remedy: "band the numeric terms with cut(), so that rows merge, or `submit` the fit to a coordinator with workers",
    }
}

fn chain_parts(spec: &Spec, layout: &Layout, locations: Option<&Locations>) -> Vec<Part> {
    let chains = spec.sampler.chains as f64;
    let size = (layout.coefficient_count() + 1) as f64;
    let fields = if spec.model.is_frequency_severity() {
        2.0
    } else {
        1.0
    };
    let draw_bytes = |draws: usize| 8.0 * size * chains * draws as f64;
    let mut parts = vec![
        // The anchor needs a few precision matrices, and each chain may hold its own.
        Part {
            least: 8.0 * size * size * 4.0,
            most: 8.0 * size * size * (10.0 + 4.0 * chains),
            remedy: "use fewer levels, terms or `chains`",
        },
        Part {
            least: draw_bytes(spec.sampler.draws.unwrap_or(0)),
            most: draw_bytes(spec.sampler.draws.unwrap_or(spec.sampler.max_draws)),
            remedy: "keep fewer draws: lower `draws` or `max_draws`, and raise `thin`",
        },
    ];
    // An expansion holds each coefficient's tie to each level. Each chain holds some sums, and a round of draws.
    let levels = layout.level_count() as f64;
    parts.push(Part {
        least: levels * 4.0 * size,
        most: levels * (24.0 * size + 400.0 * chains + 800.0),
        remedy: "use fewer credibility levels, coefficients or `chains`",
    });
    if let Some((spatial, locations)) = spec.spatial.as_ref().zip(locations) {
        let nodes = locations.list.len() as f64;
        let neighbors = spatial.neighbors as f64 + 12.0;
        let dense_nodes = check_process(spec, Some(locations))
            .ok()
            .flatten()
            .unwrap_or(0) as f64;
        let is_dense = dense_nodes > 0.0;
        parts.push(Part {
            least: least_graph_bytes(spatial, locations, is_dense),
            most: nodes
                * (64.0 * size + 4.0 * neighbors * neighbors + 16.0 * fields * chains * neighbors),
            remedy: "use fewer `neighbors`, `chains` or locations",
        });
        // An expansion holds a few ties of each coefficient to each cell. Each chain holds two factors, and a round of draws.
        if locations.periods.is_some() {
            let cells = locations.cell_count() as f64;
            parts.push(Part {
                least: cells * 8.0 * size,
                most: cells * (64.0 * size + fields * chains * (16.0 * neighbors + 400.0) + 800.0),
                remedy: "set a longer `time_step`, or use fewer locations or `chains`",
            });
        }
        // Each chain holds a triangle of the covariance's factor, and a second and a square while it makes another. The two maps of
        // frequency and severity may do so at once.
        parts.push(Part {
            least: dense_nodes * dense_nodes * (4.0 * fields * chains + 12.0),
            most: dense_nodes * nodes * 16.0 * fields * chains
                + table_bytes(spatial, [locations.list.len(), fields as usize], is_dense) as f64,
            remedy: match is_dense {
                true => "set `approximation = \"vecchia\"` under [spatial]",
                false => "narrow `decay`, or use fewer `neighbors` or locations",
            },
        });
    }
    parts
}
