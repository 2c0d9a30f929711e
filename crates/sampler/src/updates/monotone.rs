//! The coefficients of monotone smooths, and their σ, by a surrogate transition (Liu 2001, section 9.4.3).
//!
//! Proposals that cross 0 and are rejected would stall wherever the constraint binds. So these coefficients take reversible moves
//! within the constraints under the surrogate, and one pass corrects for what that misses.

use rand::RngExt;
use tweedfield_common::Result;

use super::coefficients::fail;
use super::residual::{Moved, residual_value, try_moves};
use super::surrogate;
use crate::chain::markov::{Chain, Context};
use crate::chain::team::Team;
use crate::chain::tuning::Update;
use crate::gaussian::surrogate::Surrogate;
use crate::gaussian::truncated::Truncated;

/// The share of steps that are made much shorter, which frees a chain from where the surrogate is poor.
const SHORT_STEP_SHARE: f64 = 0.1;

pub fn update(team: &mut Team) -> Result<()> {
    let context = team.context;
    let propose = |chain: &mut Chain| {
        propose(chain, context, |truncated, Chain { state, .. }| {
            let is_short = state.rng.random::<f64>() < SHORT_STEP_SHARE;
            let jitter = if is_short {
                0.01f64.powf(state.rng.random())
            } else {
                1.0
            };
            truncated.update(
                jitter * state.tuning.size(Update::Monotone).min(1.0),
                &mut state.rng,
            );
        })
    };
    try_moves(
        team,
        propose,
        None,
        |chain, moved, (truncated, surrogate)| {
            let [before, after] =
                [None, Some(&moved)].map(|at| residual_value(chain, context, &surrogate, at));
            if chain.state.accept(Update::Monotone, after - before) {
                apply(chain, moved, (truncated, surrogate));
            }
        },
    )
}

/// Takes a new chain, which knows nothing of the constraints, to a typical place within them.
pub fn enter(chain: &mut Chain, context: Context) -> Result<()> {
    if context.model.prior.held_slots().next().is_none() {
        return Ok(());
    }
    surrogate::of_chain(chain, context).ok_or_else(crate::model::posterior::breakdown)?;
    let propose = |chain: &mut Chain| {
        propose(chain, context, |truncated, chain| {
            truncated.enter(&mut chain.state.rng)
        })
    };
    try_moves(&mut Team::of_one(chain, context), propose, None, apply)
}

type Proposal = (Truncated, Surrogate);

fn propose(
    chain: &mut Chain,
    context: Context,
    run: impl Fn(&mut Truncated, &mut Chain),
) -> Option<(Vec<f64>, Proposal)> {
    let surrogate =
        surrogate::of_chain(chain, context).or_else(|| fail(chain, Update::Monotone))?;
    let ridge = &context.expansion.ridge;
    let straight = ridge.straighten(&chain.state.theta);
    let mut truncated = Truncated::new(
        &context.model.prior,
        &chain.state.shrinkage.learned,
        &surrogate,
        &straight,
    );
    run(&mut truncated, chain);
    Some((
        ridge.bend(&truncated.theta(&straight)),
        (truncated, surrogate),
    ))
}

fn apply(chain: &mut Chain, moved: Moved, (truncated, _): Proposal) {
    moved.apply(chain);
    truncated.write_sds(&mut chain.state.shrinkage.learned);
}
