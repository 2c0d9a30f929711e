//! The mode of the field, which needs no pass over the data.

use tweedfield_numerics::vector;

use super::line_search::backtrack;
use crate::model::pass::Pass;
use crate::model::posterior::Model;
use crate::model::terms::Factors;

/// Of the squared residual, relative to the first, in the preconditioner's norm.
const SOLVE_TOLERANCE: f64 = 1e-9;
const MAX_SOLVE_STEPS: usize = 100;
const MAX_NEWTON_STEPS: usize = 40;

/// (Q + diag(curvature)) x
pub fn posterior_times(factors: &Factors, curvature: &[f64], x: &[f64]) -> Vec<f64> {
    let mut image = factors.prior().precision_times(x);
    (image.iter_mut().zip(curvature).zip(x)).for_each(|((image, c), x)| *image += c * x);
    image
}

/// (Q + diag(curvature))⁻¹ target, by conjugate gradients with the sparse factor as preconditioner.
pub fn solve(factors: &Factors, curvature: &[f64], target: Vec<f64>) -> Vec<f64> {
    let mut solution = vec![0.0; target.len()];
    let mut direction = vec![0.0; target.len()];
    let mut residual = target;
    let mut first = None;
    let mut last = 1.0;
    for _ in 0..MAX_SOLVE_STEPS {
        let mut improved = residual.clone();
        factors.posterior().solve_transposed(&mut improved);
        let size = vector::squared_norm(&improved);
        if size <= SOLVE_TOLERANCE * *first.get_or_insert(size) || size.is_nan() {
            break;
        }
        factors.posterior().solve(&mut improved);
        vector::add_scaled(&mut improved, size / last, &direction);
        (direction, last) = (improved, size);

        let image = posterior_times(factors, curvature, &direction);
        let step = size / vector::dot(&direction, &image);
        vector::add_scaled(&mut solution, step, &direction);
        vector::add_scaled(&mut residual, -step, &image);
    }
    solution
}

/// The mode of the field given the θ of `pass` and these hyperparameters. The problem is concave.
pub fn conditional_mode(model: &Model, pass: &Pass, hyper: &[f64]) -> Option<Vec<f64>> {
    let mut field = pass.reference.clone();
    for _ in 0..MAX_NEWTON_STEPS {
        let sums = pass.sums_at(&field);
        let curvature = pass.field_curvature(&sums);
        let factors = model.terms.sparse_factors(hyper, &curvature)?;
        let gradient = vector::difference(
            &pass.field_score(&sums),
            &factors.prior().precision_times(&field),
        );
        let step = solve(&factors, &curvature, gradient.clone());
        let density =
            |field: &[f64]| factors.prior().log_density(field) - pass.sums_at(field).total();
        let Ok::<_, std::convert::Infallible>(moved) =
            backtrack(&field, &step, density(&field), |field| {
                Ok((density(field), ()))
            });
        let Some((moved, ())) = moved else { break };
        field = moved;
        if vector::dot(&gradient, &step) < 0.1 {
            break;
        }
    }
    field.iter().all(|x| x.is_finite()).then_some(field)
}
