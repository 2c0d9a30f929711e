//! Where a chain starts.

use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::Result;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::markov::{Chain, Context};
use super::state::ChainState;
use super::tuning::Tuning;
use crate::anchor::expansion::breakdown;
use crate::model::coefficient_prior::log_prior;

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
    let state = ChainState {
        theta: anchor.theta.clone(),
        shrinkage: model.prior.widest(),
        field: anchor.field.clone(),
        hyper: anchor.hyper.clone(),
        rng,
        tuning: Tuning::new(model.prior.candidates.len()),
        slab_counts: vec![0; model.prior.widest().in_slab().len()],
        passes: 0,
    };
    let mut centre = Chain::new(context, state)?;
    let precisions = model.prior.precisions(&centre.state.shrinkage);
    let mut theta_move = centre.state.normals(model.size());
    Cholesky::new(&centre.precision, &precisions)
        .ok_or_else(breakdown)?
        .solve_upper(&mut theta_move);
    let hyper_move = schedule
        .hyper_proposal
        .shape(centre.state.normals(anchor.hyper.len()));
    let field_move = centre.state.normals(anchor.field.len());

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
        let Some(factors) = model
            .terms
            .sparse_factors(&state.hyper, &expansion.curvature)
        else {
            continue;
        };
        state.field = expansion.linearised_mode(&state.theta);
        let mut noise = field_move.clone();
        factors.posterior().solve(&mut noise);
        vector::add_scaled(&mut state.field, scale / SCATTER, &noise);
        if model
            .terms
            .factors(&state.hyper, &expansion.curvature)
            .is_some()
        {
            let chain = Chain::new(context, state)?;
            if density(&chain) >= floor - 0.5 * anchor.field.len() as f64 {
                return Ok(chain);
            }
        }
    }
    Ok(centre)
}
