//! Independent Metropolis–Hastings steps for many values that are each nearly standard normal.
//!
//! The proposal is logistic. Its tails are heavier than a normal's, so no value sticks in a tail.

use rand::{Rng, RngExt};
use rand_distr::Open01;
use tweedfield_numerics::vector;

/// Of the logistic distribution that is closest to a standard normal.
const SCALE: f64 = 0.58;

pub struct Proposals {
    pub values: Vec<f64>,
    /// For each: a uniform variable, times the proposal's density.
    thresholds: Vec<f64>,
}

impl Proposals {
    pub fn draw(count: usize, rng: &mut impl Rng) -> Self {
        let mut uniforms = || -> Vec<f64> { (0..count).map(|_| rng.sample(Open01)).collect() };
        let (shares, mut thresholds) = (uniforms(), uniforms());
        let mut values: Vec<f64> = shares.iter().map(|share| share / (1.0 - share)).collect();
        vector::logarithms(&mut values, SCALE);
        for (threshold, share) in thresholds.iter_mut().zip(shares) {
            *threshold *= share * (1.0 - share);
        }
        Self { values, thresholds }
    }

    /// Whether each is accepted in place of the `current` one. `gains` are the changes of the target's log-density.
    pub fn accepted(&self, current: &[f64], mut gains: Vec<f64>) -> Vec<bool> {
        // The density at z is t/(1 + t)², where t = exp(−|z|/scale).
        let mut tails: Vec<f64> = current.iter().map(|z| -z.abs() / SCALE).collect();
        vector::add_scaled(&mut gains, 1.0, &tails);
        vector::exponentiate(&mut gains, 1.0);
        vector::exponentiate(&mut tails, 1.0);
        let each = self.thresholds.iter().zip(tails).zip(gains);
        each.map(|((threshold, tail), ratio)| threshold * (1.0 + tail).powi(2) < ratio)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_steps_reach_a_skewed_target() {
        // exp(z) is exponential, with the mean 1 and the variance 1, and below log 2 half the time.
        const COUNT: usize = 40_000;
        let log_density = |z: f64| z - z.exp();
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut values = vec![0.0; COUNT];
        for _ in 0..40 {
            let proposals = Proposals::draw(COUNT, rng);
            let gains = (proposals.values.iter().zip(&values))
                .map(|(&new, &old)| log_density(new) - log_density(old));
            let accepted = proposals.accepted(&values, gains.collect());
            (0..COUNT)
                .filter(|&at| accepted[at])
                .for_each(|at| values[at] = proposals.values[at]);
        }
        let mean = |of: &dyn Fn(f64) -> f64| {
            values.iter().map(|z| of(z.exp())).sum::<f64>() / COUNT as f64
        };
        let error = (COUNT as f64).sqrt().recip();
        assert!((mean(&|x| x) - 1.0).abs() < 4.0 * error);
        assert!((mean(&|x| f64::from(x < std::f64::consts::LN_2)) - 0.5).abs() < 4.0 * 0.5 * error);
    }
}
