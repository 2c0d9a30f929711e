//! The paper's Gibbs steps for the spike-and-slab prior, given θ.

use rand::RngExt;
use rand_distr::{Beta, Gamma};
use tweedfield_numerics::special::logistic;

use crate::chain::ChainState;
use crate::model::prior::CoefficientPrior;

/// ```text
/// α    ~ Beta(1 + #slab, 1 + #spike)
/// ζ_u  = 1 with odds α N(β_u; 0, σ_u²) : (1 − α) N(β_u; 0, ν₀σ_u²)
/// σ_u⁻² ~ Gamma(shape + ½, rate + β_u² / 2ζ_u)
/// ```
pub fn gibbs(state: &mut ChainState, prior: &CoefficientPrior) {
    let (spike, slab) = (prior.selection.spike, prior.selection.slab_prior);
    let ChainState {
        theta,
        shrinkage,
        rng,
        ..
    } = state;
    let log_odds = prior.counts(shrinkage).map(|[in_spike, in_slab]| {
        let alpha = Beta::new(1.0 + in_slab, 1.0 + in_spike).map_or(0.5, |beta| rng.sample(beta));
        (alpha / (1.0 - alpha)).ln()
    });
    for (k, candidate) in prior.candidates.iter().enumerate() {
        let half_square = 0.5 * theta[candidate.slot].powi(2);
        let evidence =
            0.5 * spike.ln() + half_square / shrinkage.variances[k] * (spike.recip() - 1.0);
        shrinkage.in_slab[k] = rng.random::<f64>() < logistic(log_odds[candidate.side] + evidence);
        let rate = slab.rate + half_square / prior.spread(shrinkage.in_slab[k]);
        if let Some(variance) = inverse_gamma(rng, slab.shape + 0.5, rate) {
            shrinkage.variances[k] = variance;
        }
    }
}

/// The reciprocal of a Gamma(shape, rate) draw; `None` if it is beyond floating point.
pub fn inverse_gamma(rng: &mut impl rand::Rng, shape: f64, rate: f64) -> Option<f64> {
    Some(rate / rng.sample(Gamma::new(shape, 1.0).ok()?)).filter(|draw| draw.is_normal())
}
