//! Proposes new indicators ζ, or new horseshoe scales, with θ integrated out under the surrogate.

use rand::RngExt;

use super::group_variances;
use super::normal::Normal;
use super::surrogate::Surrogate;
use crate::chain::state::ChainState;
use crate::model::coefficient_prior::{CoefficientPrior, Horseshoe, Selected};

/// A horseshoe's log scale moves by up to this much.
const SCALE_STEP: f64 = 3.0;

/// What one attempt changes.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    /// ζ, or the horseshoe's scale.
    Indicator,
    /// The σ_u² of a group's members.
    Variances,
    Both,
}

/// Makes `attempts` Metropolis moves of candidates chosen at random. Each is reversible, and so is their
/// sequence, because they are all the same kernel.
pub fn propose(
    state: &mut ChainState,
    prior: &CoefficientPrior,
    mut selected: Selected,
    surrogate: &Surrogate,
    attempts: usize,
) -> Selected {
    let rng = &mut state.rng;
    let mut normal = Normal::new(surrogate);
    let mut precisions = surrogate.precisions.clone();
    let mut counts = prior.counts(selected.in_slab());
    let mut proposed = precisions.clone();
    for _ in 0..attempts {
        let k = rng.random_range(0..prior.candidates.len());
        let slots = prior.candidates[k].slots.clone();
        let sub_model = prior.candidates[k].sub_model.place();
        let step = rng.random_range(-SCALE_STEP..SCALE_STEP);
        let change = match selected {
            Selected::SpikeAndSlab(_) if slots.len() > 1 => {
                [Change::Indicator, Change::Variances, Change::Both][rng.random_range(0..3)]
            }
            _ => Change::Indicator,
        };
        // Makes the move, or with −step undoes it. Returns the log of the prior's ratio.
        let mut shift = |selected: &mut Selected, step: f64| match selected {
            _ if change == Change::Variances => 0.0,
            Selected::SpikeAndSlab(state) => {
                let counts = &mut counts[sub_model];
                let was_in_slab = state.in_slab[k];
                state.in_slab[k] = !was_in_slab;
                *counts.of(was_in_slab) -= 1.0;
                *counts.of(!was_in_slab) += 1.0;
                // With α ~ U(0, 1), a pattern with i in the slab and j in the spike has prior ∝ i! j!.
                (*counts.of(!was_in_slab) / (*counts.of(was_in_slab) + 1.0)).ln()
            }
            Selected::Horseshoe(state) => {
                let offset = state.log_scales[k] - state.log_global[sub_model];
                state.log_scales[k] += step;
                Horseshoe::log_half_cauchy(offset + step) - Horseshoe::log_half_cauchy(offset)
            }
        };
        let mut log_ratio = shift(&mut selected, step);
        let mut old_variances = None;
        if let (Selected::SpikeAndSlab(state), true) = (&mut selected, change != Change::Indicator)
        {
            let is_in_slab = state.in_slab[k];
            let variances = &mut state.variances[slots.clone()];
            let was_in_slab = is_in_slab != (change == Change::Both);
            let indicators = [was_in_slab, is_in_slab].map(|in_slab| prior.indicator(in_slab));
            let group = normal.marginal(slots.clone());
            let slab = prior.selection.slab_prior;
            old_variances = Some(variances.to_vec());
            log_ratio += group_variances::redraw(variances, indicators, slab, group, rng);
        }
        slots
            .clone()
            .for_each(|slot| proposed[slot] = prior.precision(&selected, k, slot));
        log_ratio += normal.log_gain(slots.clone(), &precisions, &proposed);
        if rng.random::<f64>() < log_ratio.exp() {
            for slot in slots {
                normal.change_precision(slot, proposed[slot] - precisions[slot]);
                precisions[slot] = proposed[slot];
            }
            continue;
        }
        shift(&mut selected, -step);
        if let (Selected::SpikeAndSlab(state), Some(old)) = (&mut selected, old_variances) {
            state.variances[slots].copy_from_slice(&old);
        }
    }
    selected
}
