//! Where a chain starts.

use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::markov::{Chain, Context};
use super::state::ChainState;
use super::tuning::Tuning;
use crate::anchor::expansion::breakdown;
use crate::model::coefficient_prior::{TermKind, log_prior};

/// Chains start this many posterior standard deviations from the mode, in every direction.
const SCATTER: f64 = 2.0;

/// A chain that starts farther from the anchor than a posterior draw would.
pub fn scattered(context: Context, rng: Xoshiro256PlusPlus) -> Result<Chain> {
    let Context {
        model,
        expansion,
        schedule,
    } = context;
    let anchor = &expansion.anchor;
    let mut shrinkage = model.prior.widest();
    let level_terms = || model.prior.terms_of(TermKind::Levels).enumerate();
    level_terms().for_each(|(k, term)| shrinkage.learned.log_sds[term] = anchor.level_log_sds[k]);
    let movable = model.prior.candidates.len() + model.prior.terms_of(TermKind::Normal).count();
    let state = ChainState {
        theta: anchor.theta.clone(),
        shrinkage,
        field: anchor.field.clone(),
        hyper: anchor.hyper.clone(),
        levels: anchor.levels.clone(),
        rng,
        tuning: Tuning::new(movable),
        slab_counts: vec![0; model.prior.widest().in_slab().len()],
        passes: 0,
    };
    let mut centre = Chain::new(context, state)?;
    let precisions = model.prior.precisions(&centre.state.shrinkage);
    let mut theta_move = centre.state.normals(model.size());
    centre
        .precision
        .factor(&precisions)
        .ok_or_else(breakdown)?
        .solve_upper(&mut theta_move);
    let hyper_move = schedule
        .hyper_proposal
        .shape(centre.state.normals(anchor.hyper.len()));
    let field_move = centre.state.normals(anchor.field.len());
    let level_sd_moves = centre.state.normals(anchor.level_log_sds.len());

    // Where the posterior is far from Gaussian, the full scatter can land behind an exponential
    // wall. It is halved until the density has fallen no more than a Gaussian's might.
    let density = |chain: &Chain| {
        let pass = &chain.pass;
        model.likelihood.log_density(pass, &pass.by_node)
            + log_prior(&precisions, &chain.state.theta)
    };
    let floor = density(&centre) - 2.0 * SCATTER * SCATTER * (model.size() as f64 + 10.0);
    for scale in (0..12).map(|halvings| SCATTER * 0.5f64.powi(halvings)) {
        let mut state = centre.state.clone();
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
            if density(&chain) >= floor - 0.5 * (anchor.field.len() + anchor.levels.len()) as f64 {
                return Ok(chain);
            }
        }
    }
    Ok(centre)
}
