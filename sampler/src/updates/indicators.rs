//! Proposes new indicators ζ, with θ and α integrated out under the surrogate.
//!
//! If θ ~ N(m, Σ) under the surrogate, changing one prior precision from d to d + Δ multiplies the
//! marginal likelihood by √((d + Δ)/d) · (1 + ΔΣᵤᵤ)^(−½) · exp(−½ Δ mᵤ² / (1 + ΔΣᵤᵤ)), and changes m and
//! Σ by rank one.

use rand::RngExt;
use tweedfield_numerics::vector;

use super::coefficients::Surrogate;
use crate::chain::ChainState;
use crate::model::prior::{CoefficientPrior, Shrinkage};

/// Makes `attempts` Metropolis flips of indicators chosen at random. Each is reversible, and so is
/// their sequence, because they are all the same kernel.
pub fn propose(
    state: &mut ChainState,
    prior: &CoefficientPrior,
    surrogate: &Surrogate,
    attempts: usize,
) -> Shrinkage {
    let mut shrinkage = state.shrinkage.clone();
    let (mut mean, mut covariance) = (surrogate.mean.clone(), surrogate.factor.inverse());
    let mut counts = prior.counts(&shrinkage);
    for _ in 0..attempts {
        let k = state.rng.random_range(0..prior.candidates.len());
        let (slot, in_slab) = (prior.candidates[k].slot, shrinkage.in_slab[k]);
        let [old, new] = [in_slab, !in_slab]
            .map(|in_slab| (prior.spread(in_slab) * shrinkage.variances[k]).recip());
        let change = new - old;
        let damping = 1.0 + change * covariance[(slot, slot)];
        // With α ~ U(0, 1), a pattern with i in the slab and j in the spike has prior ∝ i! j!.
        let counts = &mut counts[prior.candidates[k].side];
        let (leaves, joins) = (usize::from(in_slab), usize::from(!in_slab));
        let odds = (counts[joins] + 1.0) / counts[leaves] * (new / (old * damping)).sqrt();
        if state.rng.random::<f64>() < odds * (-0.5 * change * mean[slot].powi(2) / damping).exp() {
            shrinkage.in_slab[k] = !in_slab;
            counts[leaves] -= 1.0;
            counts[joins] += 1.0;
            let column = covariance.row(slot).to_vec();
            let shift = -change * mean[slot] / damping;
            vector::add_scaled(&mut mean, shift, &column);
            crate::matrix::add_outer(&mut covariance, -change / damping, &column);
        }
    }
    shrinkage
}
