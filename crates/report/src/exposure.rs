//! The exposure along a smooth, for each level of its `by`. The design has only their sum.

use tweedfield_design::Coding;
use tweedfield_folder::rows::Part;
use tweedfield_indication::numbers::{even_columns, progress};
use tweedfield_posterior::FittedModel;

/// For each level of the `factor`, its exposure in each bin of the `number`'s histogram. `None` unless that is
/// a smooth's, and the run folder has the fitted rows.
pub fn by_level(model: &FittedModel, number: usize, factor: usize) -> Option<Vec<Vec<f64>>> {
    model.run.keeps(Part::Fitted).then_some(())?;
    let design = &model.design;
    let smooth = design.variables[number].smooth()?;
    let Coding::Numeric {
        summary, histogram, ..
    } = &design.variables[number].coding
    else {
        return None;
    };
    // The rows hold a smooth's columns, so they are binned by their progress along it.
    let block_of = |column| {
        (0..design.layout.blocks.len())
            .find(|&at| design.smooth_in_block(at) == Some((number, column)))
    };
    let blocks: Vec<usize> = even_columns(smooth).map(block_of).collect::<Option<_>>()?;
    let sign = (progress(smooth, summary.max) - progress(smooth, summary.min)).signum();
    let step = (summary.max - summary.min) / histogram.len() as f64;
    let edge = |bin: usize| sign * progress(smooth, summary.min + step * bin as f64);
    let edges: Vec<f64> = (1..histogram.len()).map(edge).collect();

    let mut bins = vec![vec![0.0; edges.len() + 1]; design.variables[factor].levels().len()];
    let mut count = 0;
    let read = model.own_rows(Part::Fitted, None, &mut |observed| {
        let rows = &observed.batch.rows;
        for (row, level) in design.decode_levels(factor, rows).into_iter().enumerate() {
            let along: f64 = blocks.iter().map(|&at| rows.blocks[at].values[row]).sum();
            let bin = edges.partition_point(|&edge| edge <= sign * along);
            bins[level as usize][bin] += rows.exposure[row];
            count += 1;
        }
        Ok(())
    });
    (read.is_ok() && count == model.run.record.data.rows_used).then_some(bins)
}
