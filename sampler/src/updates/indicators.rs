//! Proposes new indicators ζ, or new horseshoe scales, with θ integrated out under the surrogate.

use rand::RngExt;

use super::group_variances;
use super::normal::Normal;
use super::surrogate::Surrogate;
use crate::chain::state::ChainState;
use crate::model::coefficient_prior::{CoefficientPrior, Horseshoe, Shrinkage};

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
    surrogate: &Surrogate,
    attempts: usize,
) -> Shrinkage {
    let rng = &mut state.rng;
    let mut shrinkage = state.shrinkage.clone();
    let mut normal = Normal::new(surrogate);
    let mut precisions = prior.precisions(&shrinkage);
    let mut counts = prior.counts(shrinkage.in_slab());
    let mut proposed = precisions.clone();
    for _ in 0..attempts {
        let k = rng.random_range(0..prior.candidates.len());
        let slots = prior.candidates[k].slots.clone();
        let sub_model = prior.candidates[k].sub_model.place();
        let step = rng.random_range(-SCALE_STEP..SCALE_STEP);
        let change = match shrinkage {
            Shrinkage::SpikeAndSlab(_) if slots.len() > 1 => {
                [Change::Indicator, Change::Variances, Change::Both][rng.random_range(0..3)]
            }
            _ => Change::Indicator,
        };
        // Makes the move, or with −step undoes it. Returns the log of the prior's ratio.
        let mut shift = |shrinkage: &mut Shrinkage, step: f64| match shrinkage {
            _ if change == Change::Variances => 0.0,
            Shrinkage::Learned(_) => f64::NEG_INFINITY,
            Shrinkage::SpikeAndSlab(state) => {
                let counts = &mut counts[sub_model];
                let was_in_slab = state.in_slab[k];
                state.in_slab[k] = !was_in_slab;
                *counts.of(was_in_slab) -= 1.0;
                *counts.of(!was_in_slab) += 1.0;
                // With α ~ U(0, 1), a pattern with i in the slab and j in the spike has prior ∝ i! j!.
                (*counts.of(!was_in_slab) / (*counts.of(was_in_slab) + 1.0)).ln()
            }
            Shrinkage::Horseshoe(state) => {
                let offset = state.log_scales[k] - state.log_global[sub_model];
                state.log_scales[k] += step;
                Horseshoe::log_half_cauchy(offset + step) - Horseshoe::log_half_cauchy(offset)
            }
        };
        let mut log_ratio = shift(&mut shrinkage, step);
        let mut old_variances = None;
        if let (Shrinkage::SpikeAndSlab(state), true) =
            (&mut shrinkage, change != Change::Indicator)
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
            .for_each(|slot| proposed[slot] = prior.precision(&shrinkage, k, slot));
        log_ratio += normal.log_gain(slots.clone(), &precisions, &proposed);
        if rng.random::<f64>() < log_ratio.exp() {
            for slot in slots {
                normal.change_precision(slot, proposed[slot] - precisions[slot]);
                precisions[slot] = proposed[slot];
            }
            continue;
        }
        shift(&mut shrinkage, -step);
        if let (Shrinkage::SpikeAndSlab(state), Some(old)) = (&mut shrinkage, old_variances) {
            state.variances[slots].copy_from_slice(&old);
        }
    }
    shrinkage
}
