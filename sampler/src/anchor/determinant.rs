//! What the posterior's factor V misses of ½ log |Q + F|.
//!
//! With periods, V spreads a location's information over all of them. Where most cells are empty that overstates the
//! determinant, and the search for the hyperparameters would run to a drift of 0. This is the stochastic Lanczos
//! quadrature of Ubaru, Chen and Saad (2017), with one fixed probe so that it is smooth in the hyperparameters.

use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_numerics::dense::symmetric_eigen;
use tweedfield_numerics::vector;

use super::field_mode::posterior_times;
use crate::model::terms::Factors;

const STEPS: usize = 6;
/// A shorter remainder means that the quadrature is already exact.
const EXHAUSTED: f64 = 1e-6;

/// ½ log |V⁻ᵀ (Q + F) V⁻¹|. It is NaN after a numerical failure.
pub fn missed(factors: &Factors, curvature: &[f64]) -> f64 {
    let size = curvature.len() as f64;
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    let sign = |_| if rng.random() { 1.0 } else { -1.0 } / size.sqrt();
    let mut current: Vec<f64> = curvature.iter().map(sign).collect();
    let mut previous = vec![0.0; curvature.len()];
    let mut tridiagonal = Array2::eye(STEPS);
    let mut length = 0.0;
    for step in 0..STEPS {
        let mut image = current.clone();
        factors.posterior().solve(&mut image);
        image = posterior_times(factors, curvature, &image);
        factors.posterior().solve_transposed(&mut image);
        tridiagonal[(step, step)] = vector::dot(&image, &current);
        vector::add_scaled(&mut image, -tridiagonal[(step, step)], &current);
        vector::add_scaled(&mut image, -length, &previous);
        length = vector::squared_norm(&image).sqrt();
        if length < EXHAUSTED || step + 1 == STEPS {
            break;
        }
        tridiagonal[(step + 1, step)] = length;
        previous = std::mem::replace(&mut current, image.iter().map(|x| x / length).collect());
    }
    symmetric_eigen(&tridiagonal).map_or(f64::NAN, |(nodes, vectors)| {
        let terms =
            (nodes.iter().zip(vectors.column(0))).map(|(node, root)| root * root * node.ln());
        0.5 * size * terms.sum::<f64>()
    })
}
