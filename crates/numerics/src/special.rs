//! Special functions, in the forms that avoid cancellation.

use std::f64::consts::{PI, SQRT_2};

pub const LN_2PI: f64 = 1.837_877_066_409_345_6;

/// From here on, Stirling's series is exact to rounding.
const ASYMPTOTIC: f64 = 12.0;
/// B₂ₖ / (2k (2k − 1))
const STIRLING: [f64; 7] = [
    1.0 / 12.0,
    -1.0 / 360.0,
    1.0 / 1260.0,
    -1.0 / 1680.0,
    1.0 / 1188.0,
    -691.0 / 360_360.0,
    1.0 / 156.0,
];

pub fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// δ(x) = ln Γ(x) − (x − ½) ln x + x − ½ ln 2π
pub(crate) fn stirling_error(x: f64) -> f64 {
    if x < ASYMPTOTIC {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * LN_2PI;
    }
    let inverse_square = (x * x).recip();
    STIRLING
        .iter()
        .rev()
        .fold(0.0, |sum, term| sum * inverse_square + term)
        / x
}

/// δ′(x) = ψ(x) − ln x + 1/(2x)
pub(crate) fn stirling_error_slope(x: f64) -> f64 {
    if x < ASYMPTOTIC {
        return digamma(x) - x.ln() + 0.5 / x;
    }
    let inverse_square = (x * x).recip();
    let terms = STIRLING.iter().enumerate().rev();
    terms.fold(0.0, |sum, (k, term)| {
        (sum - (2 * k + 1) as f64 * term) * inverse_square
    })
}

/// ψ(x), for x > 0.
pub fn digamma(mut x: f64) -> f64 {
    let mut skipped = 0.0;
    while x < ASYMPTOTIC && x > 0.0 {
        skipped += x.recip();
        x += 1.0;
    }
    if x >= ASYMPTOTIC {
        stirling_error_slope(x) + x.ln() - 0.5 / x - skipped
    } else {
        f64::NAN
    }
}

/// eˣ − 1 − x
pub(crate) fn exp_remainder(x: f64) -> f64 {
    if x.abs() > 0.25 {
        return x.exp_m1() - x;
    }
    (2..=14)
        .rev()
        .fold(0.0, |sum, n| (sum + 1.0) * x / f64::from(n))
        * x
}

pub fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z / SQRT_2)
}

/// Φ⁻¹(p), for 0 < p < 1.
pub fn normal_quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    }
    // Abramowitz and Stegun's 26.2.22 is within 0.003, and Halley's method triples the digits.
    let t = (-2.0 * p.ln()).sqrt();
    let mut z = (2.30753 + 0.27061 * t) / (1.0 + (0.99229 + 0.04481 * t) * t) - t;
    for _ in 0..2 {
        let step = (normal_cdf(z) - p) * (2.0 * PI).sqrt() * (0.5 * z * z).exp();
        z -= step / (1.0 + 0.5 * z * step);
    }
    z
}

pub fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// ln(1 + eˣ)
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

/// The standard library's would link a function that glibc has only from 2.35, and so shut out RHEL 9.
pub fn hypot(x: f64, y: f64) -> f64 {
    libm::hypot(x, y)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn digamma_has_its_known_values() {
        let euler = 0.577_215_664_901_532_9;
        assert!((digamma(1.0) + euler).abs() < 1e-14);
        assert!((digamma(0.5) + euler + 4f64.ln()).abs() < 1e-14);
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(500))]

        #[test]
        fn stirling_error_obeys_the_recurrence(x in 0.01..40.0f64) {
            let step = (x + 0.5) * (1.0 / x).ln_1p() - 1.0;
            prop_assert!((stirling_error(x) - stirling_error(x + 1.0) - step).abs() < 5e-14);
        }

        #[test]
        fn the_quantile_inverts_the_distribution(z in -8.0..3.0f64) {
            prop_assert!((normal_quantile(normal_cdf(z)) - z).abs() < 1e-12);
        }

        #[test]
        fn exp_remainder_agrees_with_its_definition(x in -0.5..0.5f64) {
            prop_assert!((exp_remainder(x) - (x.exp_m1() - x)).abs() < 2e-16);
        }
    }
}
