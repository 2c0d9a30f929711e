//! The Tweedie density for 1 < ξ < 2, with exact derivatives.
//!
//! With p = 2 − ξ, q = ξ − 1 and a = p/q, a row with total y and exposure t has
//!
//! ```text
//! log f(y) = − t μᵖ / (φ p) − y μ^(−q) / (φ q) + [y > 0] (log W − log y)
//! W        = Σ_{j ≥ 1} sʲ / (j! Γ(ja)),    s = aᵃ m^(1+a),    m = t (y/t)ᵖ / (φ p)
//! ```
//!
//! The terms of W peak near j = m, so W is a function of a and λ = log m alone. It grows as
//! exp((1+a) m), which the first two terms of log f nearly cancel. The single-row code therefore
//! works with the *remainder* N = log W − (1+a) m, which stays of order log m.

mod batch;
mod counts;
mod fourier;
mod remainder;
mod series;
#[cfg(test)]
mod tests;

use crate::special::exp_remainder;
use remainder::Remainder;

pub use batch::{BatchNormaliser, BatchSums};
pub use counts::CountDistribution;

/// How W is taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Exact,
    Saddlepoint,
    /// The joint density with this known number of claims: W is that one term.
    Claims(f64),
}

#[derive(Clone, Copy, Debug)]
pub struct Tweedie {
    pub mean: f64,
    pub dispersion: f64,
    pub index: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogDensity {
    pub value: f64,
    pub d_log_mean: f64,
    pub d_log_dispersion: f64,
    pub d_index: f64,
}

/// The terms of W have variance m/(1+a). Up to this variance some 60 of them give full precision,
/// and beyond it Fourier inversion needs some 30 nodes.
const LONGEST_SERIES_VARIANCE: f64 = 9.0;

impl Remainder {
    fn new(log_peak: f64, shape: f64, method: Method) -> Self {
        match method {
            Method::Claims(count) => series::term(count, log_peak, shape),
            // The saddlepoint's relative error is of order 1/(am), which here is below rounding.
            Method::Exact if log_peak + shape.ln().min(0.0) > 80.0 => {
                Self::saddlepoint(log_peak, shape)
            }
            Method::Exact if log_peak.exp() > LONGEST_SERIES_VARIANCE * (1.0 + shape) => {
                fourier::invert(log_peak, shape)
            }
            Method::Exact => series::sum(log_peak, shape),
            Method::Saddlepoint => Self::saddlepoint(log_peak, shape),
        }
    }
}

impl Tweedie {
    /// The density of the total y, where y/t ~ Tw(μ, φ/t, ξ).
    pub fn log_density(&self, total: f64, exposure: f64, method: Method) -> LogDensity {
        let p = 2.0 - self.index;
        let q = self.index - 1.0;
        let log_mean = self.mean.ln();
        if total == 0.0 {
            let claims = exposure * (p * log_mean).exp() / (self.dispersion * p);
            return LogDensity {
                value: -claims,
                d_log_mean: -p * claims,
                d_log_dispersion: claims,
                d_index: claims * (log_mean - p.recip()),
            };
        }
        let shape = p / q;
        let shape_slope = -(q * q).recip();
        let log_rate = total.ln() - exposure.ln();
        let log_peak = exposure.ln() + p * log_rate - self.dispersion.ln() - p.ln();
        let peak = log_peak.exp();
        let remainder = Remainder::new(log_peak, shape, method);

        // With ρ = log(μt/y) and E(x) = eˣ − 1 − x, deviance/2φ = m (E(pρ) + a E(−qρ)).
        let gap = log_mean - log_rate;
        let exp_m1_p = (p * gap).exp_m1();
        let exp_m1_q = (-q * gap).exp_m1();
        let half_deviance = peak * (exp_remainder(p * gap) + shape * exp_remainder(-q * gap));
        let deviance_slope =
            peak * (shape_slope * exp_remainder(-q * gap) - gap * (exp_m1_p + shape * exp_m1_q));
        let d_log_peak = remainder.d_log_peak - half_deviance;
        LogDensity {
            value: remainder.value - half_deviance - total.ln(),
            d_log_mean: -peak * p * (exp_m1_p - exp_m1_q),
            d_log_dispersion: -d_log_peak,
            d_index: d_log_peak * (p.recip() - log_rate) - deviance_slope
                + remainder.d_shape * shape_slope,
        }
    }

    /// The density of the total y, where y/t ~ Tw(μ, φ, ξ).
    pub fn log_density_scaled(&self, total: f64, exposure: f64, method: Method) -> LogDensity {
        let mut density = self.log_density(total / exposure, 1.0, method);
        if total > 0.0 {
            density.value -= exposure.ln();
        }
        density
    }
}
