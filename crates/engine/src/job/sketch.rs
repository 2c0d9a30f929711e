//! A quick fit for a search: in this process, with no draws and no run folder, and with each row's predictors.

use std::path::Path;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::{Block, Rows};
use tweedfield_design::Dataset;
use tweedfield_sampler::{Sampler, Sketch};
use tweedfield_table::Sources;

use super::host::Host;
use super::local::LocalHost;
use super::search::Watched;
use crate::memory::{MemoryNeed, check_model};
use crate::sharding::{Columns, InCells, RowSource, shard_rows};

/// Some consecutive fitted rows.
pub struct SketchedRows {
    /// Only their responses, exposures and claims.
    pub amounts: Rows,
    /// For each sub-model.
    pub predictors: Vec<Vec<f64>>,
}

/// Each sub-model's, and the rows in their batches. `tell` hears now and then how many passes there have been, and may
/// end the fit with an error.
pub fn sketch(
    dataset: &Dataset,
    scratch: &Path,
    tell: &(dyn Fn(u64) -> Result<()> + Sync),
) -> Result<(Vec<Sketch>, Vec<SketchedRows>)> {
    let spec = &dataset.design.spec;
    check_model(spec, dataset)?;
    let has_no_files = |_: &Path| Ok(Sources::default());
    let host = LocalHost::new(&has_no_files);
    host.admit(MemoryNeed::of_fit(spec, dataset))?;
    let columns = || Columns {
        dataset,
        is_standardised: true,
    };
    let mut problem = columns().problem(spec);
    shard_rows(&mut problem, columns(), scratch, &|index, shard| {
        host.keep(index, shard).map(drop)
    })?;
    let sketches = Sampler::sketch(&problem, &Watched::new(host.shards(), tell))?;
    drop(host);

    let layout = &problem.layout;
    let source = InCells {
        source: columns(),
        periods: (problem.locations.as_ref()).and_then(|all| all.periods.as_ref()),
    };
    let predictor = |rows: &Rows, sketch: &Sketch| {
        let mut sums = vec![0.0; rows.len()];
        for (block, column) in layout.blocks.iter().zip(&rows.blocks) {
            let by_code = by_code(block, &sketch.slopes);
            for (row, sum) in sums.iter_mut().enumerate() {
                *sum += by_code[column.codes.get(row).map_or(1, |&code| code.into())]
                    * column.values.get(row).unwrap_or(&1.0);
            }
        }
        let levels = rows
            .levels
            .iter()
            .enumerate()
            .map(|(term, codes)| (codes, &sketch.slopes[layout.level_slopes(term)]));
        for (codes, effects) in levels
            .chain([(&rows.location, &sketch.field[..])])
            .filter(|own| !own.1.is_empty())
        {
            sums.iter_mut()
                .zip(codes)
                .for_each(|(sum, &code)| *sum += effects[code as usize]);
        }
        sums
    };
    let of_batch = |index| {
        let rows = source.batch(index)?;
        let predictors = sketches.iter().map(|own| predictor(&rows, own)).collect();
        Ok(SketchedRows {
            amounts: Rows {
                response: rows.response,
                exposure: rows.exposure,
                claims: rows.claims,
                ..Rows::default()
            },
            predictors,
        })
    };
    let rows = (0..source.batch_count())
        .into_par_iter()
        .map(of_batch)
        .collect::<Result<_>>()?;
    Ok((sketches, rows))
}

/// What each code of a block adds, for a value of 1.
fn by_code(block: &Block, slopes: &[f64]) -> Vec<f64> {
    match block.table.is_empty() {
        true => [
            &[0.0],
            &slopes[block.first_feature as usize..][..block.width as usize],
        ]
        .concat(),
        false => block
            .table
            .iter()
            .map(|entry| {
                entry
                    .iter()
                    .map(|&(feature, x)| x * slopes[feature as usize])
                    .sum()
            })
            .collect(),
    }
}
