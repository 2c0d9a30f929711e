//! The remainder N = log W − (1+a) m of the density, which each method of summing W returns.

use crate::special::LN_2PI;

/// N, and its derivatives in λ and in a.
#[derive(Clone, Copy, Debug)]
pub struct Remainder {
    pub(super) value: f64,
    pub(super) d_log_peak: f64,
    pub(super) d_shape: f64,
}

impl Remainder {
    /// N = ½ log(a m / (2π (1+a))), which makes f(y) = exp(−deviance/2φ) / √(2π φ y^ξ).
    pub(super) fn saddlepoint(log_peak: f64, shape: f64) -> Self {
        Self {
            value: 0.5 * (log_peak - shape.recip().ln_1p() - LN_2PI),
            d_log_peak: 0.5,
            d_shape: 0.5 / (shape * (1.0 + shape)),
        }
    }
}
