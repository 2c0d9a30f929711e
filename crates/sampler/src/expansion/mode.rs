//! The damped Newton search for the first centre.

use std::sync::{Arc, PoisonError};

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use super::quadratic::Centre;
use super::{multi_start, quasi_newton};
use crate::gaussian::information::{Information, Wanted, positive_part};
use crate::gaussian::joint::{Accuracy, Joint, Unknowns, split_variances};
use crate::gaussian::line_search::backtrack;
use crate::gaussian::variance_mode::{self, VarianceMode};
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};
use crate::model::likelihood::Family;
use crate::model::pass::Pass;
use crate::model::posterior::{Model, breakdown};

const MAX_STEPS: usize = 100;
/// ξ moves once Newton's decrement is below this. Earlier, it could run off to a bound.
const FREE_INDEX_BELOW: f64 = 1000.0;
/// With one row for each location the joint mode of θ and the field can be degenerate, with the field
/// fitting every row and φ going to 0. A few rounds stop well short of that; warm-up does the rest.
const MAX_SPATIAL_ROUNDS: usize = 5;
/// A field that drifts gets there sooner. With fewer rows than this in a cell, it has one round.
const FEW_ROWS_A_CELL: u64 = 3;

/// Of the effects' variances, in each round.
const MAX_VARIANCE_STEPS: usize = 8;
/// A Hessian serves again while each step cuts Newton's decrement to this share.
const FAST_FALL: f64 = 0.05;
/// With this many coefficients, a Hessian costs as much as a whole climb on gradients.
const MANY_COEFFICIENTS: usize = 300;
/// The search needs only the directions of θ that the effects hold back.
const ROUGH: Accuracy = Accuracy {
    unfollowed: |_, shares| shares.partition_point(|&share| share < 0.1),
    is_dense: false,
    probes: 1,
};

pub struct Mode {
    pub centre: Centre,
    /// The last Gaussian on the way, if the model has effects.
    pub gaussian: Option<(Joint, VarianceMode)>,
}

pub fn find_mode(model: &Model, from: Vec<f64>) -> Result<Mode> {
    let widest = model.prior.widest();
    let (mut theta, pass) = without_field(model, from)?;
    if let Some(better) = multi_start::search(model, &theta, &pass)? {
        theta = without_field(model, better)?.0;
    }
    let mut centre = Centre {
        theta,
        hyper: model.field.hyper_start(),
        field: pass.reference,
        gradient: Vec::new(),
        levels: vec![0.0; model.likelihood.level_count()],
        level_log_sds: model.prior.level_log_sds(&widest),
    };
    let (mut gaussian, mut is_orthogonal) = (None, needs_orthogonality(model));
    let is_saturating = model.problem.spec.time().is_some() && has_few_rows_a_cell(model);
    for _ in
        (0..if is_saturating { 1 } else { MAX_SPATIAL_ROUNDS }).filter(|_| model.effect_count() > 0)
    {
        drop(gaussian.take());
        let offsets = centre.settle(model)?;
        let pass = model
            .likelihood
            .pass(&centre.point(), centre.field.clone())?;
        let search = |is_orthogonal| {
            let wanted = Wanted {
                effects: true,
                is_orthogonal,
                ..Wanted::default()
            };
            let joint = centre.joint(model, &pass, &offsets, wanted, ROUGH)?;
            let start = centre.variances();
            let found = variance_mode::search(model, &joint, &widest, &start, MAX_VARIANCE_STEPS);
            Result::Ok((joint, found.ok_or_else(breakdown)?))
        };
        let (mut joint, mut found) = search(is_orthogonal)?;
        if !is_orthogonal && is_at_a_pole(model, &found) {
            is_orthogonal = true;
            (joint, found) = search(true)?;
        }
        let decrement = step_with_effects(model, &mut centre, (&joint, &found), &pass, &offsets)?;
        gaussian = Some((joint, found));
        if decrement < model.size() as f64 {
            break;
        }
    }
    // At the mode, the prior's gradient is what balances the rest.
    centre.gradient = vec![0.0; model.size()];
    add_prior_gradient(
        &mut centre.gradient,
        &model.prior.precisions(&widest),
        &centre.theta,
    );
    centre
        .gradient
        .iter_mut()
        .for_each(|entry| *entry = -*entry);
    Ok(Mode { centre, gaussian })
}

/// The observed curvature between the mean and the dispersion has the mean 0. It can make F indefinite where few rows stand
/// behind each effect of either.
pub fn needs_orthogonality(model: &Model) -> bool {
    let terms = &model.likelihood.level_terms;
    has_few_rows_a_cell(model) || terms.iter().any(|term| !term.sub_model.is_in_rate())
}

/// Far from the mode, that curvature can also make the Gaussian singular at some variances. Their marginal then has a
/// pole, which passes for a sharp mode. But n effects, even if known, leave the log of their variance a variance of 2/n.
fn is_at_a_pole(model: &Model, found: &VarianceMode) -> bool {
    let least = 0.2 / model.effect_count() as f64;
    found.covariance.diag().iter().any(|&own| own < least)
}

/// Whether the effects could fit nearly every row.
fn has_few_rows_a_cell(model: &Model) -> bool {
    let problem = model.problem;
    let cells = problem.locations.as_ref().map_or(0, |all| {
        (all.periods.as_ref()).map_or(all.list.len() as u64, |own| own.cells_with_rows)
    });
    problem.data.rows_used < FEW_ROWS_A_CELL * (cells + model.likelihood.level_count() as u64)
}

/// Intercepts that give the data's mean, and about one claim for each row with a loss.
pub fn start(model: &Model) -> Result<Vec<f64>> {
    let likelihood = &model.likelihood;
    let mut theta = vec![0.0; model.size()];
    let pass = likelihood.pass(&theta, vec![0.0; model.field.size()])?;
    let totals = pass.totals(&pass.by_node);
    let level = match pass.linear() {
        Some((_, claims)) => (pass.scale * claims.total / totals[0]).ln() / pass.powers[0],
        None => (-pass.powers[1] * totals[1] / (pass.powers[0] * totals[0])).ln(),
    };
    let shift = likelihood.mean_predictor().intercept().map_or(0.0, |slot| {
        theta[slot] = level;
        level
    });
    if let Some(slot) = model.problem.layout.dispersion.intercept() {
        theta[likelihood.dispersion.start + slot] =
            (totals[0] / model.problem.data.positive_rows as f64).ln() + pass.powers[0] * shift;
    }
    Ok(theta)
}

/// The mode of θ with the field held at 0.
pub fn without_field(model: &Model, mut theta: Vec<f64>) -> Result<(Vec<f64>, Pass)> {
    let precisions = &model.prior.precisions(&model.prior.widest());
    let evaluate = |theta: &[f64]| {
        let pass = model
            .likelihood
            .pass(theta, vec![0.0; model.field.size()])?;
        Ok((
            model.likelihood.log_density(&pass, &pass.by_node) + log_prior(precisions, theta),
            pass,
        ))
    };
    let (value, mut pass) = evaluate(&theta)?;
    let mut index_is_held = model.likelihood.index.is_free();
    if model.size() >= MANY_COEFFICIENTS && model.likelihood.family == Family::Frequency {
        let with_gradient = |theta: &[f64], (value, pass): (f64, Pass)| {
            let mut gradient = model.likelihood.score(&pass);
            add_prior_gradient(&mut gradient, precisions, theta);
            (value, (gradient, pass))
        };
        let factor = rough_hessian(model, &theta, &pass)?
            .factor(precisions)
            .ok_or_else(breakdown)?;
        let start = with_gradient(&theta, (value, pass));
        let has_arrived;
        (pass, has_arrived) = quasi_newton::climb(
            &mut theta,
            start,
            |x| factor.solve(x),
            |at| Ok(with_gradient(at, evaluate(at)?)),
        )?;
        if has_arrived {
            return Ok((theta, pass));
        }
    }
    let mut information = None;
    let mut last = f64::INFINITY;
    for _ in 0..MAX_STEPS {
        let mut gradient = model.likelihood.score(&pass);
        add_prior_gradient(&mut gradient, precisions, &theta);
        let direction = |information: &Array2<f64>, index_is_held: bool| {
            let size = theta.len() - usize::from(index_is_held);
            let mut block = Array2::eye(theta.len());
            let corner = ndarray::s![..size, ..size];
            block.slice_mut(corner).assign(&information.slice(corner));
            let mut step = gradient[..size].to_vec();
            step.resize(theta.len(), 0.0);
            let factor =
                Arc::new(Arrowhead::new(&positive_part(model, block)?)).factor(precisions)?;
            newton_step(model, |x| factor.solve(x), step)
        };
        let again = (information.as_ref()).and_then(|own| direction(own, index_is_held));
        let (mut step, mut decrement) = match again
            .filter(|own| own.1 < FAST_FALL * last && !index_is_held)
        {
            Some(found) => found,
            None => {
                let fresh = Information::new(model, &theta, &pass, Wanted::default())?.coefficients;
                direction(information.insert(fresh), index_is_held).ok_or_else(breakdown)?
            }
        };
        if index_is_held && decrement < FREE_INDEX_BELOW {
            index_is_held = false;
            (step, decrement) = (information.as_ref())
                .and_then(|own| direction(own, false))
                .ok_or_else(breakdown)?;
        }
        last = decrement;
        let value =
            model.likelihood.log_density(&pass, &pass.by_node) + log_prior(precisions, &theta);
        match backtrack(&theta, &step, value, evaluate)? {
            Some(moved) => (theta, pass) = moved,
            None => break,
        }
        if decrement < 1.0 {
            break;
        }
    }
    Ok((theta, pass))
}

/// The model's first, which a later search takes again. A weight that has fallen since makes it too steep, and is given a new one.
fn rough_hessian(model: &Model, theta: &[f64], pass: &Pass) -> Result<Arc<Arrowhead>> {
    let weight = model.likelihood.weighting().weight;
    let mut known = model
        .rough_hessian
        .lock()
        .unwrap_or_else(PoisonError::into_inner);
    if let Some((_, hessian)) = known
        .as_ref()
        .filter(|own| own.1.size() == model.size() && (own.0 / weight).ln().abs() < 0.5)
    {
        return Ok(hessian.clone());
    }
    let information = Information::new(model, theta, pass, Wanted::default())?.coefficients;
    let hessian = Arc::new(Arrowhead::new(
        &positive_part(model, information).ok_or_else(breakdown)?,
    ));
    Ok(known.insert((weight, hessian)).1.clone())
}

/// Moves the centre towards the Gaussian's mean. `pass` and `offsets` are the centre's. Returns Newton's decrement in θ.
fn step_with_effects(
    model: &Model,
    centre: &mut Centre,
    (joint, VarianceMode { conditional, .. }): (&Joint, &VarianceMode),
    pass: &Pass,
    offsets: &[f64],
) -> Result<f64> {
    let precisions = &model.prior.precisions(&model.prior.widest());
    let prior = joint
        .effect_precision(model, &conditional.variances)
        .ok_or_else(breakdown)?;
    let (factor, gradient) = joint
        .system(model, conditional, precisions)
        .ok_or_else(breakdown)?;
    let (mut step, decrement) =
        newton_step(model, |x| factor.solve(x), gradient).ok_or_else(breakdown)?;
    let Unknowns { theta, effects } = &joint.centre;
    let mut target = theta.clone();
    vector::add_scaled(&mut target, 1.0, &step);
    step.extend(vector::difference(
        &joint.effects_at(conditional, &target),
        effects,
    ));
    let mut moved = centre.clone();
    let mut place = |all: &[f64]| {
        let (theta, effects) = all.split_at(model.size());
        let (field, levels) = effects.split_at(model.field.size());
        (moved.theta, moved.field, moved.levels) =
            (theta.to_vec(), field.to_vec(), levels.to_vec());
        vector::add_scaled(&mut moved.levels, 1.0, offsets);
        moved.clone()
    };
    let density = |all: &[f64], pass: &Pass| {
        let (theta, effects) = all.split_at(model.size());
        model.likelihood.log_density(pass, &pass.by_node)
            + log_prior(precisions, theta)
            + prior.log_prior(effects)
    };
    let start = [&theta[..], effects].concat();
    let found = backtrack(&start, &step, density(&start, pass), |all| {
        let at = place(all);
        let pass = model
            .likelihood
            .pass_of(Order::Value, &at.point(), at.field.clone());
        pass.map(|pass| (density(all, &pass), at))
    })?;
    let decrement = found.map_or(0.0, |(_, found)| {
        *centre = found;
        decrement
    });
    [centre.hyper, centre.level_log_sds] = split_variances(model, &conditional.variances);
    Ok(decrement)
}

/// The step, shortened so that ξ's logit moves by at most 1, and Newton's decrement: twice the gain
/// that the whole step promises.
fn newton_step(
    model: &Model,
    solve: impl Fn(&mut [f64]),
    gradient: Vec<f64>,
) -> Option<(Vec<f64>, f64)> {
    let mut step = gradient.clone();
    solve(&mut step);
    let decrement = vector::dot(&gradient, &step);
    let shrink = model.likelihood.index_logit(&step).abs().max(1.0);
    decrement
        .is_finite()
        .then(|| (step.iter().map(|x| x / shrink).collect(), decrement))
}
