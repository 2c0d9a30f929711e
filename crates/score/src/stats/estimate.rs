//! A figure with its standard error.

use serde::Serialize;
use tweedfield_common::words::grouped;
use tweedfield_numerics::vector;
use tweedfield_posterior::stats::variance;

/// A sum over rows, with its standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Estimate {
    pub value: f64,
    pub se: f64,
}

impl Estimate {
    /// `+1.20 ± 0.31`, to two digits of the error.
    pub fn signed(&self) -> String {
        if self.se >= 100.0 {
            let sign = if self.value < 0.0 { '-' } else { '+' };
            let [value, se] = [self.value.abs(), self.se].map(|x| grouped(x.round() as u64));
            return format!("{sign}{value} ± {se}");
        }
        let decimals = (1.0 - self.se.log10().floor()).clamp(0.0, 6.0) as usize;
        format!("{:+.decimals$} ± {:.decimals$}", self.value, self.se)
    }

    pub fn of_sum(terms: &[f64]) -> Self {
        Self {
            value: vector::sum(terms),
            se: (terms.len() as f64 * variance(terms)).sqrt(),
        }
    }
}
