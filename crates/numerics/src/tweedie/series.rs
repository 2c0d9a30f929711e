//! W by its series, outwards from the largest term (Dunn and Smyth 2005).

use super::remainder::Remainder;
use crate::special::{LN_2PI, stirling_error, stirling_error_slope};

/// A term this far below the largest, on the log scale, is lost in rounding.
const NEGLIGIBLE: f64 = 38.0;
/// Never reached where the series is short; it bounds the work for any input.
const MAX_TERMS_A_SIDE: usize = 100;

/// The j-th term of W, over exp((1+a) m). With δ the error of Stirling's formula, its log is
///
/// ```text
/// − (1+a) (j log(j/m) + m − j) − δ(j) − δ(ja) + ½ log a − log 2π
/// ```
///
/// No large numbers cancel in this form, as they do between j log s and log Γ(ja).
#[inline(always)] // So that `sum` takes log a and the peak once, and not for each term.
pub(super) fn term(j: f64, log_peak: f64, shape: f64) -> Remainder {
    let peak = log_peak.exp();
    let excess = (j - peak) / peak;
    let log_ratio = if excess.abs() < 0.5 {
        excess.ln_1p()
    } else {
        j.ln() - log_peak
    };
    let divergence = j * log_ratio - (j - peak);
    Remainder {
        value: -(1.0 + shape) * divergence - stirling_error(j) - stirling_error(j * shape)
            + 0.5 * shape.ln()
            - LN_2PI,
        d_log_peak: (1.0 + shape) * (j - peak),
        d_shape: -divergence - j * stirling_error_slope(j * shape) + 0.5 / shape,
    }
}

pub(super) fn sum(log_peak: f64, shape: f64) -> Remainder {
    let below = log_peak.exp().floor().max(1.0);
    let reference = term(below, log_peak, shape)
        .value
        .max(term(below + 1.0, log_peak, shape).value);
    let mut total = 0.0;
    let mut d_log_peak = 0.0;
    let mut d_shape = 0.0;
    for (first, step) in [(below, -1.0), (below + 1.0, 1.0)] {
        let counts = (0..MAX_TERMS_A_SIDE).map(|k| first + step * k as f64);
        // The terms are log-concave, so the first negligible one ends its side.
        let terms = counts
            .take_while(|&j| j >= 1.0)
            .map(|j| term(j, log_peak, shape));
        for term in terms.take_while(|term| term.value >= reference - NEGLIGIBLE) {
            let weight = (term.value - reference).exp();
            total += weight;
            d_log_peak += weight * term.d_log_peak;
            d_shape += weight * term.d_shape;
        }
    }
    Remainder {
        value: reference + total.ln(),
        d_log_peak: d_log_peak / total,
        d_shape: d_shape / total,
    }
}
