//! How far the posterior's factor V is from exact, by the eigenvalues of V⁻ᵀ (Q + F) V⁻¹.
//!
//! With periods, V spreads a location's information over all of them, and so overstates it wherever cells are empty.
//! This is the stochastic Lanczos quadrature of Ubaru, Chen and Saad (2017), with one fixed probe so that it is smooth
//! in the hyperparameters.

use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_numerics::dense::symmetric_eigen;
use tweedfield_numerics::vector;

use super::field_mode::posterior_times;
use crate::model::terms::Factors;

/// A shorter remainder means that the quadrature is already exact.
const EXHAUSTED: f64 = 1e-6;

/// What log |V| misses of ½ log |Q + F|. Without it, a search over few full cells would run to a drift of 0.
/// It is NaN after a numerical failure.
pub fn missed_determinant(factors: &Factors, curvature: &[f64]) -> f64 {
    quadrature(factors, curvature, 6).map_or(f64::NAN, |nodes| {
        let terms = nodes.iter().map(|(value, weight)| weight * value.ln());
        0.5 * curvature.len() as f64 * terms.sum::<f64>()
    })
}

/// How many times as long as V expects the field's slowest direction takes to turn. Such a direction is
/// typically a region that has no rows for several periods.
pub fn slowness(factors: &Factors, curvature: &[f64]) -> Option<f64> {
    let (least, _) = *quadrature(factors, curvature, 32)?.first()?;
    Some(least.max(f64::EPSILON).sqrt().recip())
}

/// Some values that stand for the eigenvalues, rising, each with its weight.
fn quadrature(factors: &Factors, curvature: &[f64], steps: usize) -> Option<Vec<(f64, f64)>> {
    let entry = (curvature.len() as f64).sqrt().recip();
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    let sign = |_| if rng.random() { entry } else { -entry };
    let mut current: Vec<f64> = curvature.iter().map(sign).collect();
    let mut previous = vec![0.0; curvature.len()];
    let mut tridiagonal = Array2::eye(steps);
    let mut length = 0.0;
    for step in 0..steps {
        let mut image = current.clone();
        factors.posterior().solve(&mut image);
        image = posterior_times(factors, curvature, &image);
        factors.posterior().solve_transposed(&mut image);
        tridiagonal[(step, step)] = vector::dot(&image, &current);
        vector::add_scaled(&mut image, -tridiagonal[(step, step)], &current);
        vector::add_scaled(&mut image, -length, &previous);
        length = vector::squared_norm(&image).sqrt();
        if length < EXHAUSTED || step + 1 == steps {
            break;
        }
        tridiagonal[(step + 1, step)] = length;
        previous = std::mem::replace(&mut current, image.iter().map(|x| x / length).collect());
    }
    let (values, vectors) = symmetric_eigen(&tridiagonal)?;
    let weights = vectors.column(0).mapv(|root| root * root);
    Some(values.into_iter().zip(weights).collect())
}
