//! The value that stands in for a blank under `s(x, missing="level")`.

use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_formula::Step;

use super::stage::{FIRST_VARIABLE, Stage};
use super::variables::Declarations;
use crate::design::{Source, Values};

/// Puts the blanks at the fitted value nearest to the mean. Their own term then says how they differ from there.
pub fn fill(declarations: &mut Declarations, [fitted, held]: [&mut Stage; 2]) -> Result<()> {
    for (at, declared) in declarations.variables.iter_mut().enumerate() {
        let Source::Number(expr) = &mut declared.source else {
            continue;
        };
        let Some(step) = expr
            .0
            .iter_mut()
            .find(|step| **step == Step::Number(Step::UNFILLED))
        else {
            continue;
        };
        let column = FIRST_VARIABLE + at;
        let each = |visit: &mut dyn FnMut(f64)| {
            fitted.each_number(column, |value| {
                if value != Step::UNFILLED {
                    visit(value)
                }
            })
        };
        let (mut sum, mut count, mut typical) = (0.0, 0.0, f64::INFINITY);
        each(&mut |value| (sum, count) = (sum + value, count + 1.0))?;
        let distance = |value: f64| ((value - sum / count).abs(), value);
        each(&mut |value| {
            typical = if distance(value) < distance(typical) {
                value
            } else {
                typical
            }
        })?;
        if typical.is_infinite() {
            return Err(Error::Data(format!(
                "`{}` needs a range of values, but every row to fit is blank; take the term out",
                shown(&declared.label)
            )));
        }
        *step = Step::Number(typical);
        for stage in [&mut *fitted, &mut *held] {
            for batch in 0..stage.batch_count() {
                let filled = stage.numbers(batch, column)?.into_iter().map(|value| {
                    if value == Step::UNFILLED {
                        typical
                    } else {
                        value
                    }
                });
                stage.replace(batch, column, Values::Numbers(filled.collect()))?;
            }
        }
    }
    Ok(())
}
