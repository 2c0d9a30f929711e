//! Proposes new indicators ζ, or new horseshoe scales, with θ integrated out under the surrogate.
//!
//! If θ ~ N(m, Σ) under the surrogate, changing one prior precision from d to d + Δ multiplies the
//! marginal likelihood by √((d + Δ)/d) · (1 + ΔΣᵤᵤ)^(−½) · exp(−½ Δ mᵤ² / (1 + ΔΣᵤᵤ)), and changes m and
//! Σ by rank one. A group's coefficients change one after the other.

use std::ops::Range;

use ndarray::{Array2, s};
use rand::RngExt;
use tweedfield_numerics::vector;

use super::coefficients::Surrogate;
use crate::chain::ChainState;
use crate::matrix::add_outer;
use crate::model::prior::{CoefficientPrior, Horseshoe, Shrinkage};

/// A horseshoe's log scale moves by up to this much.
const SCALE_STEP: f64 = 3.0;

/// Makes `attempts` Metropolis moves of candidates chosen at random. Each is reversible, and so is their
/// sequence, because they are all the same kernel.
pub fn propose(
    state: &mut ChainState,
    prior: &CoefficientPrior,
    surrogate: &Surrogate,
    attempts: usize,
) -> Shrinkage {
    let mut shrinkage = state.shrinkage.clone();
    let mut normal = Normal {
        mean: surrogate.mean.clone(),
        covariance: surrogate.factor.inverse(),
    };
    let (mut precisions, mut counts) = (
        prior.precisions(&shrinkage),
        prior.counts(shrinkage.in_slab()),
    );
    let mut proposed = precisions.clone();
    for _ in 0..attempts {
        let k = state.rng.random_range(0..prior.candidates.len());
        let (slots, side) = (prior.candidates[k].slots.clone(), prior.candidates[k].side);
        let step = state.rng.random_range(-SCALE_STEP..SCALE_STEP);
        // Makes the move, or with −step undoes it. Returns the log of the prior's ratio.
        let mut shift = |shrinkage: &mut Shrinkage, step: f64| match shrinkage {
            Shrinkage::SpikeAndSlab(state) => {
                let (leaves, joins) = (
                    usize::from(state.in_slab[k]),
                    usize::from(!state.in_slab[k]),
                );
                state.in_slab[k] ^= true;
                counts[side][leaves] -= 1.0;
                counts[side][joins] += 1.0;
                // With α ~ U(0, 1), a pattern with i in the slab and j in the spike has prior ∝ i! j!.
                (counts[side][joins] / (counts[side][leaves] + 1.0)).ln()
            }
            Shrinkage::Horseshoe(state) => {
                let offset = state.log_scales[k] - state.log_global[side];
                state.log_scales[k] += step;
                Horseshoe::log_half_cauchy(offset + step) - Horseshoe::log_half_cauchy(offset)
            }
        };
        let prior_ratio = shift(&mut shrinkage, step);
        slots
            .clone()
            .for_each(|slot| proposed[slot] = prior.precision(&shrinkage, k, slot));
        if state.rng.random::<f64>()
            < (prior_ratio + normal.log_gain(slots.clone(), &precisions, &proposed)).exp()
        {
            for slot in slots {
                normal.change_precision(slot, proposed[slot] - precisions[slot]);
                precisions[slot] = proposed[slot];
            }
        } else {
            shift(&mut shrinkage, -step);
        }
    }
    shrinkage
}

struct Normal {
    mean: Vec<f64>,
    covariance: Array2<f64>,
}

impl Normal {
    fn change_precision(&mut self, slot: usize, change: f64) {
        let column = self.covariance.row(slot).to_vec();
        let weight = -change / (1.0 + change * column[slot]);
        let shift = weight * self.mean[slot];
        vector::add_scaled(&mut self.mean, shift, &column);
        add_outer(&mut self.covariance, weight, &column);
    }

    fn log_gain_of_one(&self, slot: usize, old: f64, new: f64) -> f64 {
        let damping = 1.0 + (new - old) * self.covariance[(slot, slot)];
        0.5 * ((new / (old * damping)).ln() - (new - old) * self.mean[slot].powi(2) / damping)
    }

    /// The change in the log marginal likelihood if the precisions of `slots` go from `old` to `new`.
    fn log_gain(&self, slots: Range<usize>, old: &[f64], new: &[f64]) -> f64 {
        if slots.len() == 1 {
            return self.log_gain_of_one(slots.start, old[slots.start], new[slots.start]);
        }
        let covariance = self
            .covariance
            .slice(s![slots.clone(), slots.clone()])
            .as_standard_layout()
            .into_owned();
        let mut block = Self {
            mean: self.mean[slots.clone()].to_vec(),
            covariance,
        };
        let gain = |(member, slot): (usize, usize)| {
            let gain = block.log_gain_of_one(member, old[slot], new[slot]);
            block.change_precision(member, new[slot] - old[slot]);
            gain
        };
        slots.enumerate().map(gain).sum()
    }
}
