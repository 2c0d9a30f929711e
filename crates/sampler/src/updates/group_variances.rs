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
const MIN_INFORMATION: f64 = 1e-6;

/// Replaces `variances`, as ζ goes from the first of `indicators` to the second. `group` is the members'
/// surrogate posterior before that. Returns the log of the priors' ratio and the proposal's together.
pub fn redraw(
    variances: &mut [f64],
    [old_indicator, new_indicator]: [f64; 2],
    prior: GammaPrior,
    mut group: Normal,
    rng: &mut impl Rng,
) -> f64 {
    let count = variances.len();
    let backwards = rng.random::<bool>();
    let log_t_constant = ln_gamma(prior.shape + 0.5) - ln_gamma(prior.shape);
    let mut log_ratio = 0.0;
    for turn in 0..count {
        let member = if backwards { count - 1 - turn } else { turn };
        let old = variances[member];
        let posterior_variance = group.covariance[(member, member)];
        let old_precision = (old_indicator * old).recip();
        let information = posterior_variance.recip() - old_precision;
        let estimate = match information > MIN_INFORMATION {
            true => group.mean[member] / (posterior_variance * information),
            false => 0.0,
        };
        let proposal = |indicator: f64| {
            let noise = information.max(MIN_INFORMATION).recip();
            let excess = 0.5 * estimate * estimate / indicator;
            Proposal {
                estimate,
                indicator,
                excess,
                log_typical: log_normal(estimate, noise + indicator * prior.rate / prior.shape),
                log_student: log_t_constant
                    - 0.5 * (indicator * prior.rate).ln()
                    - (prior.shape + 0.5) * (excess / prior.rate).ln_1p(),
            }
        };
        let back = proposal(old_indicator);
        let forth = proposal(new_indicator);
        let Some(new) = forth.draw(prior, rng) else {
            return f64::NEG_INFINITY;
        };
        log_ratio += back.log_over_prior(old) - forth.log_over_prior(new);
        group.change_precision(member, (new_indicator * new).recip() - old_precision);
        variances[member] = new;
    }
    log_ratio
}

/// For one member and one ζ. Its densities leave out 1/√2π.
struct Proposal {
    estimate: f64,
    indicator: f64,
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
        softplus(log_normal(self.estimate, self.indicator * variance) - self.log_typical)
            - softplus(self.log_student - self.log_typical)
    }
}

fn log_normal(x: f64, variance: f64) -> f64 {
    -0.5 * (variance.ln() + x * x / variance)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use tweedfield_numerics::dense::Cholesky;
    use tweedfield_numerics::vector::dot;

    use super::*;

    const PRIOR: GammaPrior = GammaPrior {
        shape: 2.0,
        rate: 1.0,
    };
    const INDICATORS: [f64; 2] = [5e-4, 1.0];
    /// Of the spike and of the slab, chosen so that both modes have weight.
    const LOG_PRIORS: [f64; 2] = [0.0, -5.0];

    /// Two correlated members, with estimates near 0.35 and 0.06. Returns their posterior and the log marginal
    /// likelihood.
    fn posterior(mode: usize, variances: [f64; 2]) -> (Normal, f64) {
        let information = ndarray::array![[400.0, 150.0], [150.0, 400.0]];
        let score = [149.0, 76.5];
        let precisions = variances.map(|variance| (INDICATORS[mode] * variance).recip());
        let factor = Cholesky::new(&information, &precisions).unwrap();
        let mut mean = score.to_vec();
        factor.solve(&mut mean);
        let evidence = 0.5 * (dot(&mean, &score) + (precisions[0] * precisions[1]).ln())
            - factor.log_determinant();
        let covariance = factor.inverse();
        (Normal { mean, covariance }, evidence)
    }

    /// The means of ζ's mode and of each log σ², by quadrature.
    fn exact_means() -> [f64; 3] {
        let grid = || (-20..60).map(|step| f64::from(step) / 4.0);
        let log_prior = |x: f64| -PRIOR.shape * x - PRIOR.rate * (-x).exp();
        let mut sums = [0.0; 3];
        let mut total = 0.0;
        for (mode, log_mode) in LOG_PRIORS.into_iter().enumerate() {
            for (a, b) in grid().flat_map(|a| grid().map(move |b| (a, b))) {
                let evidence = posterior(mode, [a.exp(), b.exp()]).1;
                let weight = (log_mode + log_prior(a) + log_prior(b) + evidence).exp();
                total += weight;
                for (sum, value) in sums.iter_mut().zip([mode as f64, a, b]) {
                    *sum += weight * value;
                }
            }
        }
        sums.map(|sum| sum / total)
    }

    /// The largest error of a chain's means, in their standard errors. `trust` multiplies the log ratio.
    fn largest_error(trust: f64) -> f64 {
        const BATCHES: usize = 50;
        const STEPS: usize = 2000;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut mode = 1;
        let mut variances = [0.5; 2];
        let exact = exact_means();
        let mut sums = [0.0; 3];
        let mut squares = [0.0; 3];
        for _ in 0..BATCHES {
            let mut errors = exact.map(|mean| -mean);
            for _ in 0..STEPS {
                let to = rng.random_range(0..2);
                let mut proposed = variances;
                let (group, evidence) = posterior(mode, variances);
                let indicators = [INDICATORS[mode], INDICATORS[to]];
                let ratio = redraw(&mut proposed, indicators, PRIOR, group, rng);
                let gain = posterior(to, proposed).1 - evidence;
                if rng.random::<f64>()
                    < (trust * ratio + gain + LOG_PRIORS[to] - LOG_PRIORS[mode]).exp()
                {
                    (mode, variances) = (to, proposed);
                }
                let values = [mode as f64, variances[0].ln(), variances[1].ln()];
                for (error, value) in errors.iter_mut().zip(values) {
                    *error += value / STEPS as f64;
                }
            }
            for (k, error) in errors.into_iter().enumerate() {
                sums[k] += error;
                squares[k] += error * error;
            }
        }
        let score = |(sum, square): (f64, f64)| {
            let variance = (square - sum * sum / BATCHES as f64) / (BATCHES - 1) as f64;
            sum.abs() / (BATCHES as f64 * variance).sqrt()
        };
        sums.into_iter().zip(squares).map(score).fold(0.0, f64::max)
    }

    #[test]
    fn the_step_keeps_the_posterior_and_would_not_without_its_ratio() {
        let slab = exact_means()[0];
        let right = largest_error(1.0);
        let wrong = largest_error(0.0);
        println!("slab {slab}; standard errors: {right} with the ratio, {wrong} without");
        assert!((0.1..0.9).contains(&slab) && right < 4.0 && wrong > 10.0);
    }
}
