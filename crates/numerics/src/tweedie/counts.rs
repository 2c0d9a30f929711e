//! The number of claims behind a positive total, whose chances are the terms of W: P(j) ∝ sʲ / (j! Γ(ja)).

use crate::special::{ln_gamma, normal_quantile};

const TABULATED: usize = 32;
/// Counts this far below the likeliest, on the log scale, are left out.
const NEGLIGIBLE: f64 = 32.0;
/// Beyond this variance the count is taken as normal, which bounds the work for a row.
const NORMAL_VARIANCE: f64 = 1e4;

pub struct CountDistribution {
    shape: f64,
    /// log(j! Γ(ja)), from j = 1.
    log_divisors: [f64; TABULATED],
    chances: Vec<f64>,
}

fn log_divisor(count: f64, shape: f64) -> f64 {
    ln_gamma(count + 1.0) + ln_gamma(count * shape)
}

impl CountDistribution {
    pub fn new(shape: f64) -> Self {
        Self {
            shape,
            log_divisors: std::array::from_fn(|k| log_divisor(k as f64 + 1.0, shape)),
            chances: Vec::new(),
        }
    }

    /// log(P(2) / P(1)) at s = 1. The later ratios are smaller, so P(1) is at least 1 less the first.
    pub fn log_first_ratio(&self) -> f64 {
        self.log_divisors[0] - self.log_divisors[1]
    }

    /// The least count whose distribution function exceeds `share`. It is NaN where s or a is out of range.
    pub fn quantile(&mut self, log_s: f64, share: f64) -> f64 {
        let Self {
            shape,
            log_divisors,
            chances,
        } = self;
        let peak = ((log_s - *shape * shape.ln()) / (1.0 + *shape)).exp();
        let variance = peak / (1.0 + *shape);
        if peak.is_nan() || peak > 1e15 {
            return f64::NAN;
        } else if variance > NORMAL_VARIANCE {
            return (peak + variance.sqrt() * normal_quantile(share))
                .round()
                .max(1.0);
        }
        let log_term = |count: f64| {
            let known = log_divisors.get(count as usize - 1).copied();
            count * log_s - known.unwrap_or_else(|| log_divisor(count, *shape))
        };
        let near = peak.floor().max(1.0);
        let start = if log_term(near + 1.0) > log_term(near) {
            near + 1.0
        } else {
            near
        };
        let largest = log_term(start);
        // The bound ends the walk even where rounding has flattened the terms.
        let steps = (20.0 * variance.sqrt()) as usize + 200;
        let outwards = |first: f64, step: f64| {
            let counts = (0..steps).map(move |k| first + step * k as f64);
            let logs = counts
                .take_while(|&count| count >= 1.0)
                .map(|count| log_term(count) - largest);
            logs.take_while(|&log| log > -NEGLIGIBLE).map(f64::exp)
        };
        chances.clear();
        chances.extend(outwards(start - 1.0, -1.0));
        chances.reverse();
        let least = start - chances.len() as f64;
        chances.extend(outwards(start, 1.0));
        let mut left = share * chances.iter().sum::<f64>();
        let is_reached = |chance: &f64| {
            left -= chance;
            left < 0.0
        };
        chances
            .iter()
            .position(is_reached)
            .map_or(start, |at| least + at as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Method, Tweedie};
    use super::*;

    /// Against the joint density of the count and the total, over that of the total alone.
    #[test]
    fn quantiles_follow_the_joint_density() {
        const STEPS: usize = 2000;
        for index in [1.02, 1.3, 1.6, 1.95] {
            for (dispersion, total) in [(30.0, 0.1), (5.0, 4.0), (0.5, 2.0), (0.004, 1.1)] {
                let law = Tweedie {
                    mean: 1.0,
                    dispersion,
                    index,
                };
                let shape = (2.0 - index) / (index - 1.0);
                let claims = (dispersion * (2.0 - index)).recip();
                let log_s = claims.ln() + shape * (shape * total * claims).ln();
                let mut counts = CountDistribution::new(shape);
                let draws: Vec<f64> = (0..STEPS)
                    .map(|k| counts.quantile(log_s, (k as f64 + 0.5) / STEPS as f64))
                    .collect();
                let whole = law.log_density(total, 1.0, Method::Exact).value;
                let chance = |count| {
                    (law.log_density(total, 1.0, Method::Claims(count)).value - whole).exp()
                };
                for run in draws.chunk_by(|a, b| a == b) {
                    let found = run.len() as f64 / STEPS as f64;
                    assert!(
                        (found - chance(run[0])).abs() <= 1.0 / STEPS as f64,
                        "{index} {dispersion} {}",
                        run[0]
                    );
                }
                assert!(chance(1.0) >= 1.0 - (log_s + counts.log_first_ratio()).exp() - 1e-12);
            }
        }
    }

    #[test]
    fn no_input_makes_it_loop_or_panic() {
        let odd = [
            f64::NAN,
            f64::INFINITY,
            f64::NEG_INFINITY,
            -1e300,
            -1.0,
            0.0,
            1e-300,
            30.0,
            1e9,
            1e300,
        ];
        for (shape, log_s) in odd.into_iter().flat_map(|a| odd.map(|b| (a, b))) {
            let count = CountDistribution::new(shape).quantile(log_s, 0.5);
            assert!(count.is_nan() || count >= 1.0, "{shape} {log_s}");
        }
    }
}
