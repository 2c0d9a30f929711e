//! Scaling the design's columns, and leaving out the aliased ones.

mod alias;

use std::collections::BTreeSet;

use tweedfield_common::layout::Predictor;
use tweedfield_common::{Error, Result};

use super::Dataset;
use super::moments::Moments;
use crate::design::{Design, Recipe, Term};
use crate::formula::SUB_MODELS;
use crate::words::{counted, listed, shown};

pub fn settle(dataset: &mut Dataset) -> Result<()> {
    let centres = scale(dataset)?;
    leave_out_aliased(dataset, &centres)
}

/// Divides each numeric column by its standard deviation, and returns each block's mean after that.
fn scale(dataset: &mut Dataset) -> Result<Vec<f64>> {
    let blocks = dataset.design.layout.blocks.clone();
    let mut moments = vec![Moments::default(); blocks.len()];
    if blocks.iter().any(|block| block.valued) {
        for batch in 0..dataset.batch_count() {
            let columns = dataset.blocks(&dataset.stage, batch, false)?;
            moments
                .iter_mut()
                .zip(columns)
                .for_each(|(moments, column)| moments.add(&column.values));
        }
    }
    let design = &mut dataset.design;
    let mut centres = vec![0.0; blocks.len()];
    for (at, block) in blocks.iter().enumerate().filter(|(_, block)| block.valued) {
        let Recipe::Product { scale, numbers, .. } = &mut design.recipes[at] else {
            continue;
        };
        let summary = moments[at].summary();
        let size = summary.min.abs().max(summary.max.abs());
        // What varies only in its last digits is a constant that arithmetic has rounded.
        let constant = summary.max - summary.min <= 1e-14 * size && size.is_finite();
        if !constant && !summary.sd.is_normal() {
            let labels = numbers
                .iter()
                .map(|&(v, _)| shown(&design.variables[v].label))
                .collect::<Vec<_>>();
            return Err(Error::Input(format!(
                "the values of `{}` are too large or too small to work with; rescale them",
                labels.join(":")
            )));
        }
        *scale = if !constant {
            summary.sd
        } else if size.is_normal() {
            size
        } else {
            1.0
        };
        centres[at] = if constant { 0.0 } else { summary.mean / *scale };
        let features = block.first_feature..block.first_feature + block.width;
        let both = design
            .layout
            .mean
            .coefficients
            .iter_mut()
            .chain(&mut design.layout.dispersion.coefficients);
        both.filter(|c| features.contains(&c.feature))
            .for_each(|coefficient| coefficient.scale = *scale);
    }
    Ok(centres)
}

fn leave_out_aliased(dataset: &mut Dataset, centres: &[f64]) -> Result<()> {
    let (layout, rows) = (&dataset.design.layout, dataset.report.rows_used);
    let wanted = layout.mean.coefficients.len() + layout.dispersion.coefficients.len();
    if wanted as u64 > rows {
        return Err(Error::Input(format!(
            "the model has more coefficients than rows: {} in the mean and {} in the dispersion, for {}; use fewer terms or levels",
            layout.mean.coefficients.len(),
            layout.dispersion.coefficients.len(),
            counted(rows, "row")
        )));
    }
    let find = |predictor| {
        let batch = |batch| {
            Ok((
                dataset.stage.rows_in(batch),
                dataset.blocks(&dataset.stage, batch, true)?,
            ))
        };
        alias::find(
            layout,
            predictor,
            centres,
            (0..dataset.batch_count()).map(batch),
        )
    };
    let in_mean = find(&layout.mean)?;
    let same = layout.mean.coefficients == layout.dispersion.coefficients;
    let in_dispersion = if same {
        in_mean.clone()
    } else {
        find(&layout.dispersion)?
    };
    let Design {
        layout,
        mean,
        dispersion,
        ..
    } = &mut dataset.design;
    let both = [
        (&mut layout.mean, mean, in_mean),
        (&mut layout.dispersion, dispersion, in_dispersion),
    ];
    for ((predictor, terms, aliased), name) in both.into_iter().zip(SUB_MODELS) {
        remove(predictor, terms, &aliased);
        let labels = listed(
            terms
                .iter()
                .flat_map(|term| &term.aliased)
                .map(|label| shown(label)),
            50,
        );
        if !labels.is_empty() {
            dataset.report.warnings.push(format!(
                "aliased columns are left out of the {name}, each being empty, constant or a combination of earlier ones: {labels}"
            ));
        }
        let mut seen = BTreeSet::new();
        if let Some(twice) = predictor
            .coefficients
            .iter()
            .find(|c| !seen.insert(&c.label))
        {
            return Err(Error::Input(format!(
                "two columns of the {name} would both be named `{}`; rename a column",
                shown(&twice.label)
            )));
        }
        if seen.is_empty() {
            return Err(Error::Input(format!(
                "`model.{name}` has no coefficient to fit; write \"1\" for an intercept alone"
            )));
        }
    }
    Ok(())
}

fn remove(predictor: &mut Predictor, terms: &mut [Term], aliased: &[bool]) {
    for term in terms {
        // A factor with one level has no column at all.
        if term.coefficients.is_empty() {
            term.aliased.push(term.label.clone());
        }
        let (gone, kept): (Vec<usize>, Vec<usize>) =
            term.coefficients.iter().partition(|&&c| aliased[c]);
        term.aliased.extend(
            gone.into_iter()
                .map(|c| predictor.coefficients[c].label.clone()),
        );
        term.coefficients = kept
            .into_iter()
            .map(|c| aliased[..c].iter().filter(|gone| !**gone).count())
            .collect();
    }
    let mut aliased = aliased.iter();
    predictor
        .coefficients
        .retain(|_| aliased.next() == Some(&false));
}
