//! The data-facing step: a Metropolis-adjusted, semi-implicit Langevin step in θ.
//!
//! The field follows: u = w − Gθ stays fixed. Let f(θ) be the log-likelihood plus the field's
//! log-prior along that line, and s(θ) = g₀ᵀ(θ − θ₀) − ½ (θ − θ₀)ᵀ H (θ − θ₀) its surrogate. Under the
//! surrogate and a prior precision D, θ is normal with precision L Lᵀ = H + D and some mean m. In the
//! whitened coordinates z = Lᵀ(θ − m) the target is N(z; 0, I) · exp(f − s), and the proposal is
//!
//! ```text
//! z′ ~ N( (1 − h) z + h L⁻¹ ∇(f − s),  h (2 − h) I )
//! ```
//!
//! which is θ + h (H + D)⁻¹ ∇ log π(θ) with covariance h (2 − h) (H + D)⁻¹.
//!
//! The indicators, or the terms' variances, can move in the same step. They are proposed by a chain that is reversible for their
//! marginal under the surrogate, so that marginal cancels from the ratio, and z′ is read in the new
//! indicators' coordinates.

use rand::RngExt;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::surrogate::Surrogate;
use super::{indicators, term_variances};
use crate::anchor::expansion::Expansion;
use crate::chain::markov::{Chain, Context};
use crate::chain::tuning::Update;
use crate::matrix::times;
use crate::model::coefficient_prior::{Shrinkage, add_prior_gradient, log_prior};
use crate::model::pass::Pass;

/// The share of steps that are made much shorter, which frees a chain from where the metric is poor.
const SHORT_STEP_SHARE: f64 = 0.04;
/// Warm-up's average trusts a gradient whole while the field's prior precision is within this factor of the anchor's.
const MOST_TIGHTENING: f64 = 4.0;

pub fn alone(chain: &mut Chain, context: Context) -> Result<()> {
    let update = Update::Coefficients;
    let precisions = context.model.prior.precisions(&chain.state.shrinkage);
    match Surrogate::new(chain, &context.expansion.anchor, &precisions) {
        Some(surrogate) => langevin(chain, context, update, [&surrogate; 2]).map(drop),
        None => fail(chain, update),
    }
}

pub fn with_indicators(chain: &mut Chain, context: Context) -> Result<()> {
    let update = Update::CoefficientsWithIndicators;
    let prior = &context.model.prior;
    let anchor = &context.expansion.anchor;
    let Some(from) = Surrogate::new(chain, anchor, &prior.precisions(&chain.state.shrinkage))
    else {
        return fail(chain, update);
    };
    let attempts = chain.state.tuning.size(update).round() as usize;
    let proposal = match &chain.state.shrinkage {
        Shrinkage::Learned(learned) => {
            term_variances::propose(chain, prior, anchor, (learned.clone(), &from), attempts)
        }
        _ => {
            let proposed = indicators::propose(&mut chain.state, prior, &from, attempts);
            Surrogate::new(chain, anchor, &prior.precisions(&proposed)).map(|to| (proposed, to))
        }
    };
    let Some((proposed, to)) = proposal else {
        return fail(chain, update);
    };
    if langevin(chain, context, update, [&from, &to])? {
        chain.state.shrinkage = proposed;
    }
    Ok(())
}

fn fail(chain: &mut Chain, update: Update) -> Result<()> {
    chain.state.accept(update, f64::NAN);
    Ok(())
}

/// Returns whether the step was accepted.
fn langevin(
    chain: &mut Chain,
    context: Context,
    update: Update,
    [from, to]: [&Surrogate; 2],
) -> Result<bool> {
    let state = &mut chain.state;
    let jitter = match state.rng.random::<f64>() < SHORT_STEP_SHARE {
        true => 0.01f64.powf(state.rng.random()),
        false => state.rng.random_range(0.5..1.5),
    };
    let h = (jitter * state.tuning.size(Update::Coefficients)).min(1.0);
    let proposal_sd = (h * (2.0 - h)).sqrt();
    let noise = state.normals(state.theta.len());

    let ridge = &context.expansion.ridge;
    let (value, residual) = residual_density(
        chain,
        context,
        from,
        &chain.state.theta,
        &chain.state.field,
        &chain.pass,
    );
    let mut white = vector::difference(&ridge.straighten(&chain.state.theta), &from.mean);
    from.factor.multiply_upper(&mut white);
    let mut new_white = to.drifted(&white, residual, h);
    vector::add_scaled(&mut new_white, proposal_sd, &noise);
    let mut theta = new_white.clone();
    to.factor.solve_upper(&mut theta);
    vector::add_scaled(&mut theta, 1.0, &to.mean);
    let theta = ridge.bend(&theta);

    let pass = chain.pass_at(
        context.model,
        &theta,
        context.expansion.linearised_mode(&theta),
    )?;
    let mut field = vector::difference(&chain.state.field, &chain.pass.reference);
    vector::add_scaled(&mut field, 1.0, &pass.reference);
    let (new_value, new_residual) = residual_density(chain, context, to, &theta, &field, &pass);
    let return_noise = vector::difference(&white, &from.drifted(&new_white, new_residual, h));

    let target =
        new_value - value - 0.5 * (vector::squared_norm(&new_white) - vector::squared_norm(&white));
    let proposal = 0.5
        * (vector::squared_norm(&noise)
            - vector::squared_norm(&return_noise) / (proposal_sd * proposal_sd));
    let accepted = chain.state.accept(update, target + proposal);
    if accepted {
        (chain.state.theta, chain.state.field, chain.pass) = (theta, field, pass);
    }
    Ok(accepted)
}

/// f − s and its gradient, in straight coordinates. The surrogate takes the prior at those and not at θ,
/// so the difference is part of the residual.
fn residual_density(
    chain: &Chain,
    context: Context,
    surrogate: &Surrogate,
    theta: &[f64],
    field: &[f64],
    pass: &Pass,
) -> (f64, Vec<f64>) {
    let Expansion { anchor, ridge, .. } = context.expansion;
    let precisions = &surrogate.precisions;
    let (value, mut gradient) = along_mode(chain, context, field, pass, 1.0);
    add_prior_gradient(&mut gradient, precisions, theta);
    ridge.straighten_gradient(theta, &mut gradient);

    let (surrogate_value, surrogate_gradient) =
        surrogate.at(chain, anchor, &ridge.straighten(theta));
    (
        value + log_prior(precisions, theta) - surrogate_value,
        vector::difference(&gradient, &surrogate_gradient),
    )
}

/// f, and its gradient with `share` of the part that comes from the field's move.
fn along_mode(
    chain: &Chain,
    Context {
        model, expansion, ..
    }: Context,
    field: &[f64],
    pass: &Pass,
    share: f64,
) -> (f64, Vec<f64>) {
    let sums = pass.sums_at(field);
    let q_w = chain.factors.prior().precision_times(field);
    let mut gradient = times(
        &expansion.mode_slopes,
        &vector::difference(&pass.field_score(&sums), &q_w),
    );
    gradient.iter_mut().for_each(|entry| *entry *= share);
    vector::add_scaled(
        &mut gradient,
        1.0,
        &model
            .likelihood
            .score_at(pass, field, &sums, &expansion.node_means),
    );
    (
        model.likelihood.log_density(pass, &sums) - 0.5 * vector::dot(field, &q_w),
        gradient,
    )
}

/// θ and ∇f at the chain's state, in straight coordinates. Warm-up averages them to place the next anchor.
pub fn straight_position(chain: &Chain, context: Context) -> [Vec<f64>; 2] {
    let ridge = &context.expansion.ridge;
    let theta = &chain.state.theta;
    // The field's part has the mean 0 at any hyperparameters, and only cancels noise. It grows as 1/σ,
    // so one draw with σ near 0 would decide the average.
    let tightening = chain.factors.prior().mean_log_precision() - context.expansion.log_precision;
    let share = (MOST_TIGHTENING * (-tightening).exp()).min(1.0);
    let (_, mut gradient) = along_mode(chain, context, &chain.state.field, &chain.pass, share);
    ridge.straighten_gradient(theta, &mut gradient);
    [ridge.straighten(theta), gradient]
}
