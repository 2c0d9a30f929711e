//! Chains that warm-up finds in a mode of no weight.
//!
//! Near ξ = 1 the likelihood ripples, and a chain that starts between the ripples can settle far below the
//! others. It would never leave, though the posterior has next to no mass there.

use super::warmup::Trace;
use crate::chain::markov::{Chain, Context};
use crate::chain::state::ChainState;

/// A mode whose log-likelihood is lower by this, and by the second for each parameter, could have weight only if
/// it were over a hundred times as wide in every direction.
const NEGLIGIBLE: [f64; 2] = [50.0, 5.0];

/// Puts each straggler where the best chain is, with its own random stream. Its caches are then out of date.
pub fn gather(chains: &mut [Vec<Chain>], traces: &mut [Trace], contexts: &[Context]) {
    let [Context { model, .. }] = contexts else {
        return;
    };
    // Effects that fit every row raise the likelihood without bound, in a region that has little weight.
    if model.field.size() + model.likelihood.level_count() > 0 {
        return;
    }
    let height =
        |parts: &Vec<Chain>| (model.likelihood).log_density(&parts[0].pass, &parts[0].pass.by_node);
    let heights: Vec<f64> = chains.iter().map(height).collect();
    let best = (0..chains.len()).fold(0, |best, at| {
        if heights[at] > heights[best] {
            at
        } else {
            best
        }
    });
    let floor = heights[best] - NEGLIGIBLE[0] - NEGLIGIBLE[1] * model.size() as f64;
    for at in (0..chains.len()).filter(|&at| heights[at] < floor) {
        chains[at][0].state = ChainState {
            rng: chains[at][0].state.rng.clone(),
            ..chains[best][0].state.clone()
        };
        traces[at] = traces[best].clone();
    }
}
