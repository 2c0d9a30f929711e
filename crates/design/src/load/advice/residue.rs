//! Losses that are what rounding left of a 0, as when a recovery is taken from a payment.
//!
//! Near ξ = 2 real losses can be as small, but they then thin out evenly on the log scale. Residue lies
//! below a gap.

use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, shown};

use super::words::rough;

/// Larger amounts are money, however small beside the rest.
const MAX_RESIDUE: f64 = 0.05;
const MAX_SHARE_OF_MEDIAN: f64 = 1e-4;
/// The least ratio across the gap, and that at which a single loss matters.
const NARROW_GAP: f64 = 30.0;
const WIDE_GAP: f64 = 1e4;
/// Below a narrow gap, a smaller share of the losses hardly moves ξ.
const MIN_SHARE_OF_LOSSES: f64 = 0.005;
/// The gap is held against this many spacings above it, or as few as the second figure.
const SPACINGS: usize = 20;
const MIN_SPACINGS: usize = 4;
/// One spacing is this many times the mean of 20 others with a chance of 1 in 70,000.
const MIN_SPACING_RATIO: f64 = 15.0;

/// `losses` rise, and may be a sample.
pub fn warning(spec: &Spec, losses: &[f64], report: &DataReport) -> Option<String> {
    let count = residue_count(losses)?;
    let rows = count as f64 * report.positive_rows as f64 / losses.len() as f64;
    let is_exact = losses.len() as u64 == report.positive_rows;
    Some(format!(
        "`{}` is tiny beside the other losses in {}{}: at most {}, where the next is {}. That looks like rounding \
         residue in place of 0, which raises ξ and the upper quantiles; round the response, or set these to 0",
        shown(&spec.data.response),
        if is_exact { "" } else { "about " },
        counted(rows.round() as u64, "row"),
        rough(losses[count - 1]),
        rough(losses[count])
    ))
}

fn residue_count(losses: &[f64]) -> Option<usize> {
    // Where the density near 0 is a power, as a gamma's is, these are exponential with one mean (Rényi).
    let spacing = |below: usize| below as f64 * (losses[below].ln() - losses[below - 1].ln());
    let is_gap = |&below: &usize| {
        let ratio = losses[below] / losses[below - 1];
        let is_many = below as f64 >= MIN_SHARE_OF_LOSSES * losses.len() as f64;
        if ratio < if is_many { NARROW_GAP } else { WIDE_GAP } {
            return false;
        }
        let median = losses[below.midpoint(losses.len())];
        let above = below + 1..losses.len().min(below + 1 + SPACINGS);
        let usual = above.clone().map(spacing).sum::<f64>() / above.len() as f64;
        losses[below - 1] <= MAX_SHARE_OF_MEDIAN * median
            && spacing(below) >= MIN_SPACING_RATIO * usual
    };
    let small = losses.partition_point(|&loss| loss <= MAX_RESIDUE);
    (1..=small.min(losses.len().saturating_sub(MIN_SPACINGS + 1))).rfind(is_gap)
}
