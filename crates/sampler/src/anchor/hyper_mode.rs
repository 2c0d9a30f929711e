//! The mode of the hyperparameters, with the field integrated out by Laplace's approximation.

use ndarray::Array2;
use rayon::prelude::*;
use tweedfield_numerics::dense::{Cholesky, make_semidefinite};
use tweedfield_numerics::vector;

use super::line_search::backtrack;
use super::{field_mode, spectrum};
use crate::model::pass::Pass;
use crate::model::posterior::Model;

/// The spacing of the differences that give this search its slopes.
const SPACING: f64 = 0.05;
const MAX_STEP_LENGTH: f64 = 1.5;
const MAX_STEPS: usize = 20;
/// Added to the curvature, so that a flat direction has a standard deviation of about 2.
const MIN_CURVATURE: f64 = 0.25;

/// The mode, from `start`, and the covariance around it. The likelihood is taken as quadratic in
/// the field around the reference of `pass`.
pub fn search(model: &Model, pass: &Pass, start: Vec<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let score = pass.field_score(&pass.by_node);
    let curvature = pass.field_curvature(&pass.by_node);
    // One basis in time serves the whole search, so that V is smooth in the hyperparameters. A patch is too coarse for it.
    let time = model.problem.spec.time();
    let shortcuts = time.map_or(Vec::new(), |_| model.terms.shortcuts(&start, &curvature));
    let marginal = |hyper: &[f64]| {
        model
            .terms
            .factors_by(hyper, &curvature, &shortcuts)
            .map_or(f64::NAN, |factors| {
                let gradient =
                    vector::difference(&score, &factors.prior().precision_times(&pass.reference));
                let gain = 0.5
                    * vector::dot(
                        &gradient,
                        &field_mode::solve(&factors, &curvature, gradient.clone()),
                    );
                let at_reference = factors.prior().log_density(&pass.reference)
                    + model.terms.hyper_log_density(hyper);
                let missed =
                    time.map_or(0.0, |_| spectrum::missed_determinant(&factors, &curvature));
                at_reference + gain - factors.posterior().log_determinant() - missed
            })
    };

    let mut hyper = start;
    let mut covariance = None;
    let mut value = marginal(&hyper);
    for _ in 0..MAX_STEPS {
        let (gradient, information) = differences(&marginal, &hyper, value);
        let floor = vec![MIN_CURVATURE; hyper.len()];
        let Some(factor) = make_semidefinite(information)
            .and_then(|information| Cholesky::new(&information, &floor))
        else {
            break;
        };
        covariance = Some(factor.inverse());
        let mut step = gradient.clone();
        factor.solve(&mut step);
        let decrement = vector::dot(&gradient, &step);
        let shrink = (MAX_STEP_LENGTH / vector::squared_norm(&step).sqrt()).min(1.0);
        step.iter_mut().for_each(|x| *x *= shrink);
        let Ok::<_, std::convert::Infallible>(moved) = backtrack(&hyper, &step, value, |hyper| {
            let value = marginal(hyper);
            Ok((value, value))
        });
        let Some(moved) = moved else { break };
        (hyper, value) = moved;
        if decrement < 1.0 {
            break;
        }
    }
    Some((hyper, covariance?))
}

/// The gradient and the negative Hessian of `function`, whose value at `centre` is `value`.
fn differences(
    function: &(dyn Fn(&[f64]) -> f64 + Sync),
    centre: &[f64],
    value: f64,
) -> (Vec<f64>, Array2<f64>) {
    let size = centre.len();
    let pairs: Vec<(usize, usize)> = (0..size)
        .flat_map(|i| (0..=i).map(move |j| (i, j)))
        .collect();
    // The values one step either way along axis i, or along the diagonal of axes i and j.
    let probe = |&(i, j): &(usize, usize)| {
        let at = |by: f64| {
            function(
                &(0..size)
                    .map(|k| centre[k] + if k == i || k == j { by } else { 0.0 })
                    .collect::<Vec<_>>(),
            )
        };
        rayon::join(|| at(SPACING), || at(-SPACING))
    };
    let values: Vec<(f64, f64)> = pairs.par_iter().map(probe).collect();
    let of = |i: usize, j: usize| values[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
    let bend = |i, j| (2.0 * value - of(i, j).0 - of(i, j).1) / (SPACING * SPACING);
    let entry = |(i, j)| {
        if i == j {
            bend(i, i)
        } else {
            0.5 * (bend(i, j) - bend(i, i) - bend(j, j))
        }
    };
    (
        (0..size)
            .map(|i| (of(i, i).0 - of(i, i).1) / (2.0 * SPACING))
            .collect(),
        Array2::from_shape_fn((size, size), entry),
    )
}
