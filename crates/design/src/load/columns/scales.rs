//! Dividing the design's numeric columns by their standard deviations.

use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};

use crate::design::{Design, Recipe, Summary};
use crate::load::dataset::Dataset;
use crate::load::moments::{Moments, is_constant};

/// Returns the largest magnitude in each block, before its scaling.
pub fn scale(dataset: &mut Dataset) -> Result<Vec<f64>> {
    let blocks = dataset.design.layout.blocks.clone();
    let mut moments = vec![Moments::default(); blocks.len()];
    if blocks.iter().any(|block| block.valued) {
        for batch in 0..dataset.batch_count() {
            let columns = dataset.blocks(&dataset.stage, batch, |own| own.base().is_none())?;
            let pairs = moments.iter_mut().zip(columns);
            pairs.for_each(|(moments, column)| moments.add(&column.values));
        }
    }
    let design = &mut dataset.design;
    let mut sizes = vec![1.0; blocks.len()];
    for (at, block) in blocks.iter().enumerate().filter(|(_, block)| block.valued) {
        let Recipe::Product { numbers, .. } = &design.recipes[at] else {
            continue;
        };
        let summary = moments[at].summary();
        let found = scale_of(&summary, design, numbers.iter().map(|number| number.0))?;
        sizes[at] = magnitude(&summary);
        if let Recipe::Product { scale, .. } = &mut design.recipes[at] {
            *scale = found;
        }
        let features = block.first_feature..block.first_feature + block.width;
        for sub_model in design.sub_models() {
            (design
                .layout
                .predictor_mut(sub_model)
                .coefficients
                .iter_mut())
            .filter(|coefficient| features.contains(&coefficient.feature))
            .for_each(|coefficient| coefficient.scale = found);
        }
    }
    Ok(sizes)
}

fn magnitude(summary: &Summary) -> f64 {
    summary.min.abs().max(summary.max.abs())
}

/// What to divide a product of these variables by: its standard deviation, or a constant's size.
pub fn scale_of(
    summary: &Summary,
    design: &Design,
    variables: impl Iterator<Item = usize>,
) -> Result<f64> {
    if is_constant(summary) {
        return Ok(Some(magnitude(summary))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0));
    }
    if summary.sd.is_normal() {
        return Ok(summary.sd);
    }
    let labels: Vec<String> = variables
        .map(|v| shown(&design.variables[v].label))
        .collect();
    Err(Error::Data(format!(
        "the values of `{}` are too large or too small to work with; rescale them",
        labels.join(":")
    )))
}
