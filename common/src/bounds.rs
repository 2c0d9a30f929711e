//! Checks of the numbers in a caller's options.

use crate::error::{Error, Result};

pub fn between(what: &str, value: f64, low: f64, high: f64) -> Result<f64> {
    let refusal = || {
        Error::Usage(format!(
            "{what} must be strictly between {low} and {high}, and not {value}"
        ))
    };
    (low < value && value < high)
        .then_some(value)
        .ok_or_else(refusal)
}

pub fn count(name: &str, value: usize, max: usize) -> Result<usize> {
    let refusal = || Error::Usage(format!("`{name}` must be from 1 to {max}, and not {value}"));
    (1..=max)
        .contains(&value)
        .then_some(value)
        .ok_or_else(refusal)
}

pub fn checked_index(index: Option<f64>) -> Result<Option<f64>> {
    index
        .map(|index| between("`index`", index, 1.0, 2.0))
        .transpose()
}

pub fn checked_draws(draws: Option<usize>) -> Result<Option<usize>> {
    match draws {
        Some(0) => Err(Error::Usage("`draws` must be at least 1".into())),
        _ => Ok(draws),
    }
}
