//! W by Fourier inversion, for rows whose series is long.
//!
//! Inverting the characteristic function gives W = (1/2πi) ∫ exp(u + s u⁻ᵃ) du along a vertical
//! line. The integrand has a saddle point at u = am. With ℓ = log(u/am) and E(x) = eˣ − 1 − x,
//!
//! ```text
//! exp N = (1/2πi) ∫ exp(m (a E(ℓ) + E(−aℓ))) du
//! ```
//!
//! The line is bent into the parabola u = r (1 + iv)² through the saddle. There the integrand
//! falls like a Gaussian and hardly oscillates, so the trapezoid rule converges geometrically.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::remainder::Remainder;

/// The contour stays this far from the branch point at 0, which the saddle nears as ξ → 2.
const MIN_RADIUS: f64 = 2.0;
/// The spacing of the nodes, in standard deviations of the integrand.
const SPACING: f64 = 0.4;
const NEGLIGIBLE: f64 = -40.0;
const MAX_NODES: usize = 64;

pub(super) fn invert(log_peak: f64, shape: f64) -> Remainder {
    let peak = log_peak.exp();
    let saddle = shape * peak;
    let radius = saddle.max(MIN_RADIUS);
    let offset = (radius / saddle).ln();
    let step = SPACING / (4.0 * (1.0 + shape) * radius).sqrt();

    let mut total = 0.0;
    let mut d_log_peak = 0.0;
    let mut d_shape = 0.0;
    for node in 0..MAX_NODES {
        let v = step * node as f64;
        let log_u = Complex64::new(offset + (v * v).ln_1p(), 2.0 * v.atan());
        let near = exp_remainder(log_u);
        let far = exp_remainder(-shape * log_u);
        let exponent = peak * (shape * near + far);
        if exponent.re < NEGLIGIBLE {
            break;
        }
        // The nodes at −v are the conjugates of those at v.
        let weight = exponent.exp() * Complex64::new(1.0, v) * if node == 0 { 1.0 } else { 2.0 };
        total += weight.re;
        d_log_peak += (weight * exponent).re;
        d_shape += (weight * (near - log_u * (far - shape * log_u))).re;
    }
    Remainder {
        value: (total * step * radius / PI).ln(),
        d_log_peak: 1.0 + d_log_peak / total,
        d_shape: shape.recip() + peak * d_shape / total,
    }
}

fn exp_remainder(z: Complex64) -> Complex64 {
    if z.norm_sqr() > 0.0625 {
        return z.exp() - 1.0 - z;
    }
    (2..=14)
        .rev()
        .fold(Complex64::ZERO, |sum, n| (sum + 1.0) * z / f64::from(n))
        * z
}
