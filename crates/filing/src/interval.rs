//! A figure with its 95% interval.

use serde::Serialize;
use tweedfield_posterior::stats::variance;

use crate::schedule::Cell;

/// So many standard errors lie on each side.
pub const REACH: f64 = 1.96;

/// Its figures are not finite where they do not exist.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Interval {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Interval {
    pub fn normal(value: f64, se: f64) -> Self {
        Self {
            value,
            lower: value - REACH * se,
            upper: value + REACH * se,
        }
    }

    /// For a positive figure, whose standard error is this share of it.
    pub fn log_normal(value: f64, share: f64) -> Self {
        Self::normal(0.0, share).map(|own| value * own.exp())
    }

    /// As wide, for its size, as the draws of a figure that is much like it.
    pub fn like(value: f64, draws: impl IntoIterator<Item = f64>) -> Self {
        Self::log_normal(
            value,
            variance(&Vec::from_iter(draws.into_iter().map(f64::ln))).sqrt(),
        )
    }

    /// Under a function that rises, or one that falls.
    #[must_use]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let [a, b] = [self.lower, self.upper].map(&function);
        let [lower, upper] = if b < a { [b, a] } else { [a, b] };
        Self {
            value: function(self.value),
            lower,
            upper,
        }
    }

    pub fn cells(self, cell: impl Fn(f64) -> Cell) -> [Cell; 3] {
        [self.value, self.lower, self.upper].map(cell)
    }

    /// As in `+4.0% (+1.1% to +7.0%)`.
    pub fn text(self, cell: impl Fn(f64) -> Cell) -> String {
        let [value, lower, upper] = self.cells(cell).map(|own| own.text());
        format!("{value} ({lower} to {upper})")
    }
}
