//! The mode of the effects' variances under their marginal posterior, by Newton's method on finite differences.

use std::convert::Infallible;

use ndarray::Array2;
use rayon::prelude::*;
use tweedfield_numerics::dense::{Cholesky, make_semidefinite};
use tweedfield_numerics::vector;

use super::joint::{Conditional, Joint};
use super::line_search::backtrack;
use crate::model::coefficient_prior::Shrinkage;
use crate::model::posterior::Model;

/// Of the differences.
const SPACING: f64 = 0.1;
const MAX_STEP_LENGTH: f64 = 1.5;
/// Added to the curvature, so that a flat direction has a standard deviation of about 2.
const MIN_CURVATURE: f64 = 0.25;

pub struct VarianceMode {
    pub conditional: Conditional,
    pub covariance: Array2<f64>,
}

/// `None` is a numerical failure.
pub fn search(
    model: &Model,
    joint: &Joint,
    shrinkage: &Shrinkage,
    start: &[f64],
    max_steps: usize,
) -> Option<VarianceMode> {
    if start.is_empty() {
        let conditional = joint.conditional(&joint.effect_precision(model, start)?, start, None);
        return Some(VarianceMode {
            conditional,
            covariance: Array2::zeros((0, 0)),
        });
    }
    let (mut value, mut conditional) = joint.marginal(model, shrinkage, start, None)?;
    // It stands where the marginal is too rough for differences.
    let mut covariance = Array2::eye(start.len());
    for _ in 0..max_steps {
        let marginal =
            |variances: &[f64]| joint.marginal(model, shrinkage, variances, Some(&conditional));
        let height = |variances: &[f64]| marginal(variances).map_or(f64::NAN, |found| found.0);
        let (gradient, information) = differences(&height, &conditional.variances, value);
        let floor = vec![MIN_CURVATURE; start.len()];
        let Some(factor) =
            make_semidefinite(information).and_then(|own| Cholesky::new(&own, &floor))
        else {
            break;
        };
        covariance = factor.inverse();
        let mut step = gradient.clone();
        factor.solve(&mut step);
        let decrement = vector::dot(&gradient, &step);
        let shrink = (MAX_STEP_LENGTH / vector::squared_norm(&step).sqrt()).min(1.0);
        step.iter_mut().for_each(|x| *x *= shrink);
        // A gain this small could be lost in the error of the solves.
        if decrement < 0.01 {
            break;
        }
        let Ok::<_, Infallible>(moved) =
            backtrack(&conditional.variances, &step, value, |variances| {
                let found = marginal(variances);
                Ok((found.as_ref().map_or(f64::NAN, |found| found.0), found))
            });
        let Some((_, Some(found))) = moved else { break };
        (value, conditional) = found;
        if decrement < 1.0 {
            break;
        }
    }
    Some(VarianceMode {
        conditional,
        covariance,
    })
}

/// The gradient and the negative Hessian of `function`, whose value at `centre` is `value`.
fn differences(
    function: &(dyn Fn(&[f64]) -> f64 + Sync),
    centre: &[f64],
    value: f64,
) -> (Vec<f64>, Array2<f64>) {
    let size = centre.len();
    let at = |axes: [usize; 2], by: f64| {
        let moved = (0..size).map(|k| centre[k] + if axes.contains(&k) { by } else { 0.0 });
        function(&Vec::from_iter(moved)) - value
    };
    let along = |i: usize| rayon::join(|| at([i, i], SPACING), || at([i, i], -SPACING));
    let axes: Vec<(f64, f64)> = (0..size).into_par_iter().map(along).collect();
    let pairs = Vec::from_iter((0..size).flat_map(|i| (0..i).map(move |j| [i, j])));
    let corners: Vec<f64> = pairs.par_iter().map(|&both| at(both, SPACING)).collect();
    let entry = |(i, j): (usize, usize)| match i == j {
        true => axes[i].0 + axes[i].1,
        false => corners[i.max(j) * (i.max(j) - 1) / 2 + i.min(j)] - axes[i].0 - axes[j].0,
    };
    (
        axes.iter()
            .map(|(up, down)| (up - down) / (2.0 * SPACING))
            .collect(),
        Array2::from_shape_fn((size, size), entry) / -(SPACING * SPACING),
    )
}

#[cfg(test)]
mod tests {
    use ndarray::{array, aview1};

    use super::*;

    #[test]
    fn differences_are_exact_for_a_quadratic() {
        let matrix = array![[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, 9.0]];
        let function = |x: &[f64]| -0.5 * aview1(x).dot(&matrix.dot(&aview1(x)));
        let centre = [0.3, -1.0, 2.0];
        let (gradient, information) = differences(&function, &centre, function(&centre));
        assert!(
            (matrix.dot(&aview1(&centre)) + aview1(&gradient))
                .iter()
                .all(|e| e.abs() < 1e-9)
        );
        assert!((information - &matrix).iter().all(|e| e.abs() < 1e-9));
    }
}
