//! The data-facing step: a Metropolis-adjusted, semi-implicit Langevin step in θ.
//!
//! The field and the levels follow: each less Gθ stays fixed. Let f(θ) be the log-likelihood plus their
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

use super::residual::{Moved, residual_density};
use super::surrogate::Surrogate;
use super::{indicators, term_variances};
use crate::chain::markov::{Chain, Context};
use crate::chain::tuning::Update;
use crate::model::coefficient_prior::Shrinkage;

/// The share of steps that are made much shorter, which frees a chain from where the metric is poor.
const SHORT_STEP_SHARE: f64 = 0.04;

pub fn alone(chain: &mut Chain, context: Context) -> Result<()> {
    let update = Update::Coefficients;
    let precisions = context.model.prior.precisions(&chain.state.shrinkage);
    match Surrogate::new(chain, context, &precisions) {
        Some(surrogate) => langevin(chain, context, update, [&surrogate; 2]).map(drop),
        None => fail(chain, update),
    }
}

pub fn with_indicators(chain: &mut Chain, context: Context) -> Result<()> {
    let prior = &context.model.prior;
    with_prior(chain, context, |chain, from, attempts| {
        let mut proposed = chain.state.shrinkage.clone();
        let selected = proposed.selected.take()?;
        proposed.selected = Some(indicators::propose(
            &mut chain.state,
            prior,
            selected,
            from,
            attempts,
        ));
        from.under(chain, context, &prior.precisions(&proposed))
            .map(|to| (proposed, to))
    })
}

pub fn with_variances(chain: &mut Chain, context: Context) -> Result<()> {
    with_prior(chain, context, |chain, from, attempts| {
        let (learned, to) = term_variances::propose(chain, context, from, attempts)?;
        let selected = chain.state.shrinkage.selected.clone();
        Some((Shrinkage { selected, learned }, to))
    })
}

/// `propose` makes this many attempts from this surrogate, and returns where they end.
fn with_prior(
    chain: &mut Chain,
    context: Context,
    propose: impl FnOnce(&mut Chain, &Surrogate, usize) -> Option<(Shrinkage, Surrogate)>,
) -> Result<()> {
    let update = Update::CoefficientsWithIndicators;
    let precisions = context.model.prior.precisions(&chain.state.shrinkage);
    let Some(from) = Surrogate::new(chain, context, &precisions) else {
        return fail(chain, update);
    };
    let attempts = chain.state.tuning.size(update).round() as usize;
    let proposal = propose(chain, &from, attempts);
    let Some((proposed, to)) = proposal else {
        return fail(chain, update);
    };
    if langevin(chain, context, update, [&from, &to])? {
        chain.state.shrinkage = proposed;
    }
    Ok(())
}

pub fn fail(chain: &mut Chain, update: Update) -> Result<()> {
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
    let (value, residual) = residual_density(chain, context, from, None);
    let mut white = vector::difference(&ridge.straighten(&chain.state.theta), &from.mean);
    from.factor.multiply_upper(&mut white);
    let mut new_white = to.drifted(&white, residual, h);
    vector::add_scaled(&mut new_white, proposal_sd, &noise);
    let mut theta = new_white.clone();
    to.factor.solve_upper(&mut theta);
    vector::add_scaled(&mut theta, 1.0, &to.mean);
    let theta = ridge.bend(&theta);

    let moved = Moved::to(theta, chain, context)?;
    let (new_value, new_residual) = residual_density(chain, context, to, Some(&moved));
    let return_noise = vector::difference(&white, &from.drifted(&new_white, new_residual, h));

    let target =
        new_value - value - 0.5 * (vector::squared_norm(&new_white) - vector::squared_norm(&white));
    let proposal = 0.5
        * (vector::squared_norm(&noise)
            - vector::squared_norm(&return_noise) / (proposal_sd * proposal_sd));
    let accepted = chain.state.accept(update, target + proposal);
    if accepted {
        moved.apply(chain);
    }
    Ok(accepted)
}
