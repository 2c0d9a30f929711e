//! Where a chain starts.

use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::markov::{Chain, Context};
use super::state::ChainState;
use crate::model::coefficient_prior::{TermKind, log_prior};
use crate::model::posterior::breakdown;

/// Chains start this many posterior standard deviations from the mode, in every direction.
const SCATTER: f64 = 2.0;

/// A chain that starts farther from the centre than a posterior draw would.
pub fn scattered(context: Context, rng: Xoshiro256PlusPlus) -> Result<Chain> {
    let Context {
        model,
        expansion,
        schedule,
    } = context;
    let centre = &expansion.centre;

    let level_terms = || model.prior.terms_of(TermKind::Levels).enumerate();
    let mut unscattered = Chain::new(context, ChainState::at(model, centre, rng))?;
    let precisions = model.prior.precisions(&unscattered.state.shrinkage);
    let mut theta_move = unscattered.state.normals(model.size());
    unscattered
        .precision
        .factor(&precisions)
        .ok_or_else(breakdown)?
        .solve_upper(&mut theta_move);
    let hyper_move = schedule
        .hyper_proposal
        .shape(unscattered.state.normals(centre.hyper.len()));
    let field_move = unscattered.state.normals(centre.field.len());
    let level_sd_moves = unscattered.state.normals(centre.level_log_sds.len());

    // Where the posterior is far from Gaussian, the full scatter can land where the density falls off exponentially,
    // so it is halved until the density has fallen no more than a Gaussian's might.
    let density = |chain: &Chain| {
        let pass = &chain.pass;
        model.likelihood.log_density(pass, &pass.by_node)
            + log_prior(&precisions, &chain.state.theta)
    };
    let floor = density(&unscattered) - 2.0 * SCATTER * SCATTER * (model.size() as f64 + 10.0);
    for scale in (0..12).map(|halvings| SCATTER * 0.5f64.powi(halvings)) {
        let mut state = unscattered.state.clone();
        vector::add_scaled(&mut state.theta, scale, &theta_move);
        vector::add_scaled(&mut state.hyper, scale, &hyper_move);
        let Some(factors) = expansion.sparse_factors(model, &state.hyper) else {
            continue;
        };
        state.field = expansion.linearised_mode(&state.theta);
        // The first step of each iteration draws the levels afresh.
        state.levels = expansion.linearised_levels(&state.theta);
        for (k, term) in level_terms() {
            state.shrinkage.learned.log_sds[term] +=
                scale * expansion.level_sd_spread(model, k) * level_sd_moves[k];
        }
        let mut noise = field_move.clone();
        factors.posterior().solve(&mut noise);
        vector::add_scaled(&mut state.field, scale / SCATTER, &noise);
        if expansion.factors(model, &state.hyper).is_some() {
            let chain = Chain::new(context, state)?;
            if density(&chain) >= floor - 0.5 * (centre.field.len() + centre.levels.len()) as f64 {
                return Ok(chain);
            }
        }
    }
    Ok(unscattered)
}
