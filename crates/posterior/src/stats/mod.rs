//! Statistics on plain numbers. Nothing here knows of runs or files.

pub mod distribution;
pub mod pooling;
pub mod psis;

use tweedfield_numerics::diagnostics::hpd_interval;
use tweedfield_numerics::special::normal_quantile;
use tweedfield_numerics::vector;

/// A posterior mean, and the shortest interval with 95% of the draws.
#[derive(Clone, Copy, Debug)]
pub struct Posterior95 {
    pub mean: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Posterior95 {
    pub fn of(mut draws: Vec<f64>) -> Self {
        // The interval's ends are in the tails, and a table may need it for a million levels.
        let tail = draws.len() / 20 + 2;
        if draws.len() > 2 * tail {
            let (lowest, _, rest) = draws.select_nth_unstable_by(tail, f64::total_cmp);
            let (_, _, highest) = rest.select_nth_unstable_by(rest.len() - tail, f64::total_cmp);
            lowest.sort_unstable_by(f64::total_cmp);
            highest.sort_unstable_by(f64::total_cmp);
        } else {
            draws = sorted(draws);
        }
        let [lower, upper] = hpd_interval(&draws, 0.95);
        Self {
            mean: mean(&draws),
            lower,
            upper,
        }
    }
}

pub fn mean(values: &[f64]) -> f64 {
    vector::sum(values) / values.len() as f64
}

/// With the divisor n.
pub fn variance(values: &[f64]) -> f64 {
    let centre = mean(values);
    values
        .iter()
        .map(|x| (x - centre) * (x - centre))
        .sum::<f64>()
        / values.len() as f64
}

/// The least and the greatest.
pub fn range(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], x: f64| {
        [
            if x < low { x } else { low },
            if x > high { x } else { high },
        ]
    };
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}

pub fn sorted(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// At most `most` of the indices below `total`, evenly spaced.
pub fn evenly_spaced(total: usize, most: usize) -> Vec<usize> {
    let count = most.clamp(1, total);
    (0..count).map(|k| k * total / count).collect()
}

/// The standard normal's quantiles at the middles of `count` equal shares, from the least up.
pub fn normal_scores(count: usize) -> Vec<f64> {
    let score = |at: usize| normal_quantile((at as f64 + 0.5) / count as f64);
    (0..count).map(score).collect()
}

/// d(y, μ) = 2 [ y^(2−ξ) / ((1−ξ)(2−ξ)) − y μ^(1−ξ) / (1−ξ) + μ^(2−ξ) / (2−ξ) ]
pub fn unit_deviance(observed: f64, mean: f64, index: f64) -> f64 {
    let p = 2.0 - index;
    let q = index - 1.0;
    2.0 * (mean.powf(p) / p + observed * mean.powf(-q) / q - observed.powf(p) / (p * q))
}

/// The cases that `testdata/make_cases.py` stored.
#[cfg(test)]
pub fn stored_cases<T: serde::de::DeserializeOwned>(key: &str) -> Vec<T> {
    let all: serde_json::Value =
        serde_json::from_str(include_str!("../../testdata/cases.json")).unwrap();
    let cases: Vec<T> = serde_json::from_value(all[key].clone()).unwrap();
    assert!(!cases.is_empty());
    cases
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::seq::SliceRandom;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_interval_is_that_of_the_sorted_draws() {
        for count in (1..130).chain([1000, 4001]) {
            let mut draws: Vec<f64> = normal_scores(count).into_iter().map(f64::exp).collect();
            for sign in [1.0, -1.0] {
                draws.iter_mut().for_each(|x| *x *= sign);
                draws.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
                let found = Posterior95::of(draws.clone());
                let expected = hpd_interval(&sorted(draws.clone()), 0.95);
                assert_eq!([found.lower, found.upper], expected, "{count}");
            }
        }
    }

    #[test]
    fn deviance_agrees_with_scikit_learn() {
        type Case = (f64, Vec<f64>, Vec<f64>, Vec<f64>, f64);
        for (index, observed, means, weights, expected) in stored_cases::<Case>("deviance") {
            let terms = (0..weights.len())
                .map(|row| weights[row] * unit_deviance(observed[row], means[row], index));
            let found = terms.sum::<f64>() / vector::sum(&weights);
            assert!((found / expected - 1.0).abs() < 1e-12, "{found} {expected}");
        }
    }
}
