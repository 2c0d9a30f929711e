//! The mode of the field, which needs no pass over the data.

use std::convert::Infallible;

use tweedfield_numerics::vector;

use crate::gaussian::effects::EffectPrecision;
use crate::gaussian::information::EffectInformation;
use crate::gaussian::line_search::backtrack;
use crate::model::pass::Pass;
use crate::model::posterior::Model;

/// Of what is left of a step's gain, as a share of all of it.
const SOLVE_TOLERANCE: f64 = 1e-5;
const MAX_NEWTON_STEPS: usize = 40;

/// The mode of the field given the θ of `pass` and these hyperparameters. The problem is concave.
pub fn conditional_mode(model: &Model, pass: &Pass, hyper: &[f64]) -> Option<Vec<f64>> {
    let mut field = pass.reference.clone();
    for _ in 0..MAX_NEWTON_STEPS {
        let sums = pass.sums_at(&field);
        let information = EffectInformation {
            diagonal: pass.field_curvature(&sums),
            pairs: Vec::new(),
        };
        let factors = model
            .field
            .sparse_factors(hyper, &information.diagonal, None)?;
        let precision = EffectPrecision::new(&information, factors, Vec::new());
        let gradient = vector::difference(&pass.field_score(&sums), &precision.prior_times(&field));
        let mut step = vec![0.0; field.len()];
        precision.solve(&gradient, &mut step, |left, gain| {
            left <= SOLVE_TOLERANCE * gain
        });
        let density = |field: &[f64]| precision.log_prior(field) - pass.sums_at(field).total();
        let Ok::<_, Infallible>(moved) = backtrack(&field, &step, density(&field), |field| {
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
