//! The value from which the priors measure each numeric variable.

use tweedfield_common::Result;
use tweedfield_common::spec::{BaseLevels, BaseRule};

use crate::design::{Coding, Summary};
use crate::load::dataset::Dataset;
use crate::load::moments::is_constant;
use crate::load::stage::FIRST_VARIABLE;

/// A number that has one value in this share of the rows acts as a flag for the others.
const USUAL_SHARE: f64 = 0.9;

#[derive(Clone, Copy)]
pub struct Origin {
    pub value: f64,
    /// For a number that acts as a flag: how far its other values lie from the origin. Its standard
    /// deviation would make a rare flag's effect look small.
    pub unit: Option<f64>,
}

/// One for each of the design's variables; `None` for factors, constants, smooths and classes.
pub fn find(dataset: &Dataset) -> Result<Vec<Option<Origin>>> {
    let variables = dataset.design.variables.iter().enumerate();
    variables
        .map(|(at, variable)| match &variable.coding {
            Coding::Numeric {
                summary, centre, ..
            } if !is_constant(summary)
                && variable.smooth().is_none()
                && variable.classes().is_none() =>
            {
                origin(dataset, FIRST_VARIABLE + at, summary, *centre).map(Some)
            }
            _ => Ok(None),
        })
        .collect()
}

fn origin(dataset: &Dataset, column: usize, summary: &Summary, mean: f64) -> Result<Origin> {
    let Summary { min, max, .. } = *summary;
    // Boyer and Moore's vote finds the value of a majority, if there is one.
    let mut usual = min;
    let mut lead = 0u64;
    let mut has_two_values = true;
    dataset.stage.each_number(column, |x| {
        has_two_values &= x == min || x == max;
        usual = if lead == 0 { x } else { usual };
        lead = if x == usual { lead + 1 } else { lead - 1 };
    })?;
    if has_two_values {
        // The base is the one that `C()` would take. Under shrinkage, `base_levels` has no say in the prior.
        let spec = &dataset.design.spec;
        let takes_first =
            spec.model.base_levels == BaseLevels::Rule(BaseRule::First) && !spec.has_shrinkage();
        let first_is_largest = mean - min <= (max - mean) * (1.0 + 1e-9);
        return Ok(Origin {
            value: if takes_first || first_is_largest {
                min
            } else {
                max
            },
            unit: Some(max - min),
        });
    }
    let rows = dataset.stage.rows() as f64;
    if lead as f64 >= (2.0 * USUAL_SHARE - 1.0) * rows {
        let mut others = 0.0;
        let mut squares = 0.0;
        dataset.stage.each_number(column, |x| {
            others += f64::from(x != usual);
            squares += (x - usual).powi(2);
        })?;
        if rows - others >= USUAL_SHARE * rows {
            return Ok(Origin {
                value: usual,
                unit: Some((squares / others).sqrt()),
            });
        }
    }
    Ok(Origin {
        value: mean,
        unit: None,
    })
}
