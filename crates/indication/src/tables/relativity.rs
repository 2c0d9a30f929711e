//! A multiplier with its interval.

use serde::Serialize;
use tweedfield_common::exhibit::to_spread;
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_posterior::stats::{Posterior95, mean, sorted};

/// The exponential of a log effect's posterior mean, and of the ends of its 95% HPD interval.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Relativity {
    pub relativity: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Relativity {
    pub(crate) const fn exactly(value: f64) -> Self {
        Self {
            relativity: value,
            lower: value,
            upper: value,
        }
    }

    pub(crate) fn of(row: &SummaryRow) -> Self {
        Self {
            relativity: row.mean.exp(),
            lower: row.hpd_lower.exp(),
            upper: row.hpd_upper.exp(),
        }
    }

    pub(crate) fn of_draws(logs: Vec<f64>) -> Self {
        Self::of_log(Posterior95::of(logs))
    }

    pub(crate) fn of_log(log: Posterior95) -> Self {
        Self {
            relativity: log.mean.exp(),
            lower: log.lower.exp(),
            upper: log.upper.exp(),
        }
    }

    /// With an equal-tailed interval. Unlike the shortest one, its ends rise wherever every draw does.
    pub(crate) fn equal_tailed(logs: Vec<f64>) -> Self {
        let logs = sorted(logs);
        let [lower, upper] = [0.025, 0.975].map(|share| quantile(&logs, share).exp());
        Self {
            relativity: mean(&logs).exp(),
            lower,
            upper,
        }
    }

    /// 1 if the interval lies above 1, −1 if below, and otherwise 0.
    pub fn significance(&self) -> i8 {
        i8::from(self.lower > 1.0) - i8::from(self.upper < 1.0)
    }

    /// The value and the interval, for a reader.
    pub fn cells(&self) -> [String; 2] {
        let width = self.upper - self.lower;
        let shown = |x: f64| to_spread(x, width.min(10.0 * x));
        let interval = if width == 0.0 {
            String::new()
        } else {
            format!("{} to {}", shown(self.lower), shown(self.upper))
        };
        [shown(self.relativity), interval]
    }
}
