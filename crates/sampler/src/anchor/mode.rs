//! The damped Newton search for the first anchor.

use std::sync::Arc;

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use super::expansion::{Anchor, Expansion, breakdown};
use super::information::{Hessian, Information, positive_part};
use super::level_mode::LevelFit;
use super::line_search::backtrack;
use super::{field_mode, hyper_mode, ripples};
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};
use crate::model::levels::level_precisions;
use crate::model::pass::Pass;
use crate::model::posterior::Model;

const MAX_STEPS: usize = 100;
/// ξ moves once Newton's decrement is below this. Earlier, it could run off to a bound.
const FREE_INDEX_BELOW: f64 = 1000.0;
/// With one row for each location the joint mode of θ and the field can be degenerate, with the field
/// fitting every row and φ going to 0. A few rounds stop well short of that; warm-up does the rest.
const MAX_SPATIAL_ROUNDS: usize = 5;
/// A field that drifts gets there sooner. With fewer rows than this in a cell, it has one round.
const FEW_ROWS_A_CELL: u64 = 3;

pub struct Mode {
    pub anchor: Anchor,
    /// Laplace's approximation to the posterior covariance of the hyperparameters.
    pub hyper_covariance: Array2<f64>,
}

pub fn find_mode(model: &Model, from: Vec<f64>) -> Result<Mode> {
    let precisions = model.prior.precisions(&model.prior.widest());
    let (mut theta, mut pass) = without_field(model, from)?;
    if let Some(better) = ripples::search(model, &theta, &pass)? {
        (theta, pass) = without_field(model, better)?;
    }
    let mut hyper = model.terms.hyper_start();
    let mut hyper_covariance = Array2::zeros((0, 0));
    let mut levels = LevelFit::new(
        vec![0.0; model.likelihood.level_count()],
        model.prior.level_log_sds(&model.prior.widest()),
    );
    let has_effects = !(hyper.is_empty() && levels.effects.is_empty());
    for _ in (0..spatial_rounds(model)).filter(|_| has_effects) {
        levels.improve(model, &theta, &pass.reference, true)?;
        let point = [&theta[..], &levels.effects].concat();
        if !levels.effects.is_empty() {
            pass = model.likelihood.pass(&point, pass.reference)?;
        }
        let at_field_mode = |pass: &Pass, hyper: &[f64]| {
            model.likelihood.pass(
                &point,
                field_mode::conditional_mode(model, pass, hyper).ok_or_else(breakdown)?,
            )
        };
        if !hyper.is_empty() {
            pass = at_field_mode(&pass, &hyper)?;
            (hyper, hyper_covariance) =
                hyper_mode::search(model, &pass, hyper).ok_or_else(breakdown)?;
            pass = at_field_mode(&pass, &hyper)?;
        }
        let decrement;
        (theta, pass, decrement) =
            step_with_effects(model, &precisions, theta, (&hyper, &mut levels), pass)?;
        if decrement < model.size() as f64 {
            break;
        }
    }
    // At the mode, the prior's gradient is what balances the rest.
    let mut gradient = vec![0.0; theta.len()];
    gradient
        .iter_mut()
        .zip(precisions.iter().zip(&theta))
        .for_each(|(entry, (d, x))| *entry = d * x);
    let anchor = Anchor {
        theta,
        hyper,
        field: pass.reference,
        gradient,
        levels: levels.effects,
        level_log_sds: levels.log_sds,
    };
    Ok(Mode {
        anchor: anchor.settled(model)?,
        hyper_covariance,
    })
}

fn spatial_rounds(model: &Model) -> usize {
    let problem = model.problem;
    match (problem.locations.as_ref()).and_then(|all| all.periods.as_ref()) {
        Some(periods) if problem.data.rows_used < FEW_ROWS_A_CELL * periods.cells_with_rows => 1,
        _ => MAX_SPATIAL_ROUNDS,
    }
}

/// Intercepts that give the data's mean, and about one claim for each row with a loss.
pub fn start(model: &Model) -> Result<Vec<f64>> {
    let likelihood = &model.likelihood;
    let mut theta = vec![0.0; model.size()];
    let pass = likelihood.pass(&theta, vec![0.0; model.terms.size()])?;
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
            .pass(theta, vec![0.0; model.terms.size()])?;
        Ok((
            model.likelihood.log_density(&pass, &pass.by_node) + log_prior(precisions, theta),
            pass,
        ))
    };
    let (_, mut pass) = evaluate(&theta)?;
    let mut index_is_held = model.likelihood.index.is_free();
    for _ in 0..MAX_STEPS {
        let mut gradient = model.likelihood.score(&pass);
        add_prior_gradient(&mut gradient, precisions, &theta);
        let information = Information::of_coefficients(model, &theta, &pass)?;
        let direction = |size: usize| {
            let mut block = Array2::eye(theta.len());
            let corner = ndarray::s![..size, ..size];
            block.slice_mut(corner).assign(&information.slice(corner));
            let mut step = gradient[..size].to_vec();
            step.resize(theta.len(), 0.0);
            let positive = Arrowhead::new(&positive_part(model, block)?);
            newton_step(model, &Arc::new(positive), precisions, step)
        };
        let (mut step, mut decrement) =
            direction(theta.len() - usize::from(index_is_held)).ok_or_else(breakdown)?;
        if index_is_held && decrement < FREE_INDEX_BELOW {
            index_is_held = false;
            (step, decrement) = direction(theta.len()).ok_or_else(breakdown)?;
        }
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

/// One Newton step in θ in which the field and the levels follow. Also returns the decrement.
fn step_with_effects(
    model: &Model,
    precisions: &[f64],
    theta: Vec<f64>,
    (hyper, levels): (&[f64], &mut LevelFit),
    pass: Pass,
) -> Result<(Vec<f64>, Pass, f64)> {
    let anchor = Anchor {
        theta,
        hyper: hyper.to_vec(),
        field: pass.reference.clone(),
        gradient: Vec::new(),
        levels: levels.effects.clone(),
        level_log_sds: levels.log_sds.clone(),
    };
    let expansion = Expansion::from_pass(model, anchor, &pass, Hessian::Observed)?;
    let theta = &expansion.anchor.theta;
    let factors = model
        .terms
        .sparse_factors(hyper, &expansion.curvature)
        .ok_or_else(breakdown)?;
    let prior = factors.sparse_prior();
    let level_precisions = level_precisions(&model.likelihood.level_terms, &levels.log_sds);
    let level_means =
        |theta: &[f64]| vector::difference(&expansion.linearised_levels(theta), &levels.offsets);
    let density = |theta: &[f64], pass: &Pass| {
        model.likelihood.log_density(pass, &pass.by_node)
            + log_prior(precisions, theta)
            + prior.log_density(&pass.reference)
            + log_prior(&level_precisions, &level_means(theta))
    };

    let field_gradient = vector::difference(
        &pass.field_score(&pass.by_node),
        &prior.precision_times(&pass.reference),
    );
    let mut level_gradient = model.likelihood.level_score(&pass);
    add_prior_gradient(&mut level_gradient, &level_precisions, &level_means(theta));
    let mut gradient = expansion
        .following
        .pull_back(&field_gradient, &level_gradient);
    vector::add_scaled(&mut gradient, 1.0, &model.likelihood.score(&pass));
    add_prior_gradient(&mut gradient, precisions, theta);
    let (step, decrement) = newton_step(
        model,
        &expansion.precision(&expansion.prior_directions.pulls(prior), &levels.log_sds),
        precisions,
        gradient,
    )
    .ok_or_else(breakdown)?;
    let moved = backtrack(theta, &step, density(theta, &pass), |theta| {
        let point = [theta, &expansion.linearised_levels(theta)].concat();
        model
            .likelihood
            .pass(&point, expansion.linearised_mode(theta))
            .map(|pass| (density(theta, &pass), pass))
    })?;
    if let Some((theta, _)) = &moved {
        levels.effects = expansion.linearised_levels(theta);
    }
    Ok(moved.map_or_else(
        || (theta.clone(), pass, 0.0),
        |(theta, pass)| (theta, pass, decrement),
    ))
}

/// The step, shortened so that ξ's logit moves by at most 1, and Newton's decrement: twice the gain
/// that the whole step promises.
fn newton_step(
    model: &Model,
    information: &Arc<Arrowhead>,
    precisions: &[f64],
    gradient: Vec<f64>,
) -> Option<(Vec<f64>, f64)> {
    let mut step = gradient.clone();
    information.factor(precisions)?.solve(&mut step);
    let decrement = vector::dot(&gradient, &step);
    let shrink = model.likelihood.index_logit(&step).abs().max(1.0);
    decrement
        .is_finite()
        .then(|| (step.iter().map(|x| x / shrink).collect(), decrement))
}
