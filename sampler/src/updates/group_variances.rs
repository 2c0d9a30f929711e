//! Proposes new variances σ_u² for a group under spike-and-slab, with θ integrated out.
//!
//! A term with one strong level and several null ones has two modes: all in the slab, or all in the spike
//! with a huge σ_u² for that level. A flip of ζ alone almost never crosses between them.
//!
//! Without its own prior, the data and the other priors put β_u at N(m, s²). The exact conditional of σ_u²
//! is its prior times N(m; 0, s² + ζσ_u²). The proposal puts E + N(m; 0, ζσ_u²) in that factor's place, where
//! E is its value at a typical σ_u². That is a mixture of the prior and of the Gibbs step at β_u = m.
//!
//! The members are drawn in turn, first to last or last to first. The way back takes the other order, and so
//! meets each member with the same m and s.

use rand::{Rng, RngExt};
use tweedfield_common::spec::GammaPrior;
use tweedfield_numerics::special::{ln_gamma, logistic, softplus};

use super::normal::Normal;
use super::shrinkage::inverse_gamma;

/// Below this 1/s², the data say nothing of a coefficient, and m is rounding error.
const LEAST_INFORMATION: f64 = 1e-6;

/// Replaces `variances`, as ζ goes from the first of `spreads` to the second. `group` is the members'
/// surrogate posterior before that. Returns the log of the priors' ratio and the proposal's together.
pub fn redraw(
    variances: &mut [f64],
    [old_spread, new_spread]: [f64; 2],
    prior: GammaPrior,
    mut group: Normal,
    rng: &mut impl Rng,
) -> f64 {
    let (count, backwards) = (variances.len(), rng.random::<bool>());
    let log_t_constant = ln_gamma(prior.shape + 0.5) - ln_gamma(prior.shape);
    let mut log_ratio = 0.0;
    for turn in 0..count {
        let member = if backwards { count - 1 - turn } else { turn };
        let (old, posterior_variance) = (variances[member], group.covariance[(member, member)]);
        let old_precision = (old_spread * old).recip();
        let information = posterior_variance.recip() - old_precision;
        let estimate = match information > LEAST_INFORMATION {
            true => group.mean[member] / (posterior_variance * information),
            false => 0.0,
        };
        let proposal = |spread: f64| {
            let noise = information.max(LEAST_INFORMATION).recip();
            let excess = 0.5 * estimate * estimate / spread;
            Proposal {
                estimate,
                spread,
                excess,
                log_typical: log_normal(estimate, noise + spread * prior.rate / prior.shape),
                log_student: log_t_constant
                    - 0.5 * (spread * prior.rate).ln()
                    - (prior.shape + 0.5) * (excess / prior.rate).ln_1p(),
            }
        };
        let (back, forth) = (proposal(old_spread), proposal(new_spread));
        let Some(new) = forth.draw(prior, rng) else {
            return f64::NEG_INFINITY;
        };
        log_ratio += back.log_over_prior(old) - forth.log_over_prior(new);
        group.change_precision(member, (new_spread * new).recip() - old_precision);
        variances[member] = new;
    }
    log_ratio
}

/// For one member and one ζ. Its densities leave out 1/√2π.
struct Proposal {
    estimate: f64,
    spread: f64,
    /// m² / 2ζ
    excess: f64,
    /// log E
    log_typical: f64,
    /// The log of the prior mean of N(m; 0, ζσ_u²).
    log_student: f64,
}

impl Proposal {
    fn draw(&self, prior: GammaPrior, rng: &mut impl Rng) -> Option<f64> {
        match rng.random::<f64>() < logistic(self.log_typical - self.log_student) {
            true => inverse_gamma(rng, prior.shape, prior.rate),
            false => inverse_gamma(rng, prior.shape + 0.5, prior.rate + self.excess),
        }
    }

    fn log_over_prior(&self, variance: f64) -> f64 {
        softplus(log_normal(self.estimate, self.spread * variance) - self.log_typical)
            - softplus(self.log_student - self.log_typical)
    }
}

fn log_normal(x: f64, variance: f64) -> f64 {
    -0.5 * (variance.ln() + x * x / variance)
}
