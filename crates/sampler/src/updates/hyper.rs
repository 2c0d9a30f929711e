//! σ², τ², φ_s and ν, together with the field.
//!
//! The step proposes new ones, and moves the field to the same place in its new Gaussian approximation.
//!
//! A dense prior is too costly for each proposal. A few steps run under its sparse stand-in, and one
//! last Metropolis decision on where they end corrects for the difference.

use rand::RngExt;

use super::field_map::{FieldMap, Placed};
use crate::chain::markov::{Chain, Context};
use crate::chain::state::ChainState;
use crate::chain::tuning::Update;

/// Returns whether the intercept has left the chain's pass behind. That pass then serves only the field's step, and must be taken again.
pub fn update(chain: &mut Chain, context: Context) -> bool {
    let spatial = &context.model.field;
    let rest = context.schedule.hyper_rest;
    if rest > 0.0 && chain.state.rng.random::<f64>() < rest {
        return false;
    }
    let (map, mut current) = FieldMap::new(&chain.state, &chain.pass, &chain.factors, context);
    let mut hyper = chain.state.hyper.clone();
    let mut moved = None;
    current += spatial.hyper_log_density(&hyper);
    for _ in 0..context.schedule.hyper_steps {
        let (update, proposal) = propose(&mut chain.state, &hyper, context);
        let Some((proposal, proposal_ratio)) = proposal else {
            chain.state.accept(update, f64::NEG_INFINITY);
            continue;
        };
        let Some(factors) = context.expansion.sparse_factors(context.model, &proposal) else {
            chain.state.accept(update, f64::NAN);
            continue;
        };
        let placed = map.place(&factors);
        let proposed = placed.log_density + spatial.hyper_log_density(&proposal);
        if chain
            .state
            .accept(update, proposed - current + proposal_ratio)
        {
            (hyper, current, moved) = (proposal, proposed, Some((factors, placed)));
        }
    }

    let Some((
        factors,
        Placed {
            field, intercept, ..
        },
    )) = moved
    else {
        return false;
    };
    let factors = spatial.with_dense(factors, &hyper);
    let accepted = chain
        .factors
        .dense_log_ratio(&chain.state.field)
        .is_none_or(|before| {
            let after = factors
                .as_ref()
                .and_then(|factors| factors.dense_log_ratio(&field));
            chain
                .state
                .accept(Update::DenseCorrection, after.unwrap_or(f64::NAN) - before)
        });
    if let (true, Some(factors)) = (accepted, factors) {
        chain.state.field = field;
        chain.set_hyper(context, hyper, factors);
        if let Some((slot, value)) = intercept {
            let shift = value - std::mem::replace(&mut chain.state.theta[slot], value);
            if context.free_intercept().is_some() {
                context.receive(&mut chain.pass, &chain.state.theta);
                return false;
            }
            // To the field's step, the intercept is a shift of w.
            chain.pass.reference.iter_mut().for_each(|w| *w -= shift);
            return true;
        }
    }
    false
}

/// The kind of step, and unless it is beyond a bound, the new hyperparameters and log q(old | new) − log q(new | old).
fn propose(
    state: &mut ChainState,
    from: &[f64],
    context: Context,
) -> (Update, Option<(Vec<f64>, f64)>) {
    let fitted = &context.schedule.hyper_proposal;
    let reparametrisations = &context.model.field.reparametrisations();
    let offset = fitted.shape(state.normals(from.len()));
    match state.rng.random::<f64>() < context.schedule.independent_share {
        true => (
            Update::HyperIndependent,
            fitted.independent(from, offset, reparametrisations, state),
        ),
        false => (
            Update::HyperWalk,
            fitted.walk(
                from,
                state.tuning.size(Update::HyperWalk),
                &offset,
                reparametrisations,
            ),
        ),
    }
}
