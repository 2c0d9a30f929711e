//! The distribution function and the quantiles of a mixture of Tweedie distributions.

use std::ops::Range;

use tweedfield_numerics::special::{ln_gamma, normal_cdf};

/// A count this much less likely than the likeliest, on the log scale, is left out.
const NEGLIGIBLE: f64 = 23.0;
/// Beyond this shape, Wilson and Hilferty's cube root is within 1e-7 of the gamma distribution.
const NEARLY_NORMAL: f64 = 1e5;
/// Larger counts are not whole numbers in double precision, and their sum hardly varies.
const MAX_CLAIMS: f64 = 1e9;
const MAX_STEPS: usize = 5000;

/// A Poisson number of gamma claims.
#[derive(Clone, Copy, Debug)]
pub struct Compound {
    pub claims: f64,
    pub shape: f64,
    /// Of the total.
    pub mean: f64,
}

impl Compound {
    /// Without a frequency, the number of claims follows from the chance of none.
    pub fn new(chance_of_zero: f64, expected_claims: Option<f64>, mean: f64, index: f64) -> Self {
        let claims = expected_claims.unwrap_or_else(|| {
            -chance_of_zero
                .clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON)
                .ln()
        });
        Self {
            claims,
            shape: (2.0 - index) / (index - 1.0),
            mean,
        }
    }
}

struct Gamma {
    weight: f64,
    shape: f64,
    log_scale: f64,
    log_gamma: f64,
}

/// A total that is 0 with some chance, and otherwise follows a mixture of gamma distributions.
pub struct Mixture {
    zero: f64,
    /// Their weights sum to 1.
    parts: Vec<Gamma>,
    /// The parts of the compound that has the most weight.
    heaviest: Range<usize>,
}

impl Mixture {
    /// Given that it is positive, the total follows the mixture of `compounds`, given the same.
    /// Each comes with its weight.
    pub fn new(zero: f64, compounds: impl Iterator<Item = (Compound, f64)>) -> Self {
        let mut parts: Vec<Gamma> = Vec::new();
        let mut heaviest = 0..0;
        let mut heaviest_weight = 0.0;
        for (
            Compound {
                claims,
                shape,
                mean,
            },
            weight,
        ) in compounds
        {
            let start = parts.len();
            let claims = claims.clamp(f64::MIN_POSITIVE, MAX_CLAIMS);
            let log_scale = mean.ln() - (claims * shape).ln();
            // The summand is smooth on this scale, so every stride-th count stands for those between.
            let stride = (0.5 * (claims / shape.max(1.0)).sqrt()).floor();
            let stride = if claims > 100.0 { stride.max(1.0) } else { 1.0 };
            let log_chance = |count: f64| count * claims.ln() - claims - ln_gamma(count + 1.0);
            let mode = claims.floor().max(1.0);
            let least = log_chance(mode) - NEGLIGIBLE;
            for (first, step) in [(mode, -stride), (mode + stride, stride)] {
                let counts = (0..MAX_STEPS).map(|k| first + step * k as f64);
                let chances = counts.take_while(|&n| n >= 1.0).map(|n| (n, log_chance(n)));
                parts.extend(
                    chances
                        .take_while(|c| c.1 >= least)
                        .map(|(count, log)| Gamma {
                            weight: weight * stride * log.exp(),
                            shape: count * shape,
                            log_scale,
                            log_gamma: ln_gamma(count * shape),
                        }),
                );
            }
            let own: f64 = parts[start..].iter().map(|part| part.weight).sum();
            if own > heaviest_weight || start == 0 {
                heaviest = start..parts.len();
                heaviest_weight = own;
            }
        }
        let total: f64 = parts.iter().map(|part| part.weight).sum();
        parts.iter_mut().for_each(|part| part.weight /= total);
        Self {
            zero,
            parts,
            heaviest,
        }
    }

    /// The sum of independent totals. It is exact where one of them alone has claims, which is most of a policy's losses. The
    /// rest is one gamma distribution with the right mean and variance.
    pub fn of_sum(addends: &[Compound]) -> Self {
        /// A compound of so few claims has only one.
        const RARE: f64 = 1e-12;
        let sum = |of: &dyn Fn(&Compound) -> f64| addends.iter().map(of).sum::<f64>();
        let (claims, mean) = (sum(&|own| own.claims), sum(&|own| own.mean));
        let alone = |own: &Compound| (own.claims - claims).exp();
        let variance =
            |own: &Compound| own.mean * own.mean * (1.0 + own.shape.recip()) / own.claims;
        let chance = -(-claims).exp_m1() - sum(&|own| -alone(own) * (-own.claims).exp_m1());
        let first = (mean - sum(&|own| alone(own) * own.mean)) / chance;
        let second = (sum(&variance) + mean * mean
            - sum(&|own| alone(own) * (variance(own) + own.mean * own.mean)))
            / chance;
        let shape = first * first / (second - first * first);
        let several = (chance > RARE && first > 0.0 && shape > 0.0).then_some((
            Compound {
                claims: RARE,
                shape,
                mean: RARE * first,
            },
            chance / RARE,
        ));
        Self::new(
            (-claims).exp(),
            addends.iter().map(|own| (*own, alone(own))).chain(several),
        )
    }

    /// At 0 it is that of the chance of no claim.
    pub fn log_density(&self, total: f64) -> f64 {
        if total == 0.0 {
            return self.zero.ln();
        }
        let log = |part: &Gamma| {
            let x = total.ln() - part.log_scale;
            part.weight.ln() + part.shape * x - x.exp() - part.log_gamma
        };
        let most = self.parts.iter().map(log).fold(f64::MIN, f64::max);
        (1.0 - self.zero).ln()
            + most
            + self
                .parts
                .iter()
                .map(|part| (log(part) - most).exp())
                .sum::<f64>()
                .ln()
            - total.ln()
    }

    /// P(Y ≤ total), for a positive total.
    pub fn below(&self, total: f64) -> f64 {
        self.zero + (1.0 - self.zero) * positive_part(&self.parts, total.ln()).0
    }

    /// The same, given that there is a loss.
    pub fn below_among_losses(&self, total: f64) -> f64 {
        positive_part(&self.parts, total.ln()).0
    }

    /// The least total whose distribution function reaches `share`.
    pub fn quantile(&self, share: f64) -> f64 {
        if share <= self.zero {
            return 0.0;
        }
        let target = (share - self.zero) / (1.0 - self.zero);
        // The heaviest compound alone is quick to solve, and leaves the whole mixture a step or two.
        let heaviest = &self.parts[self.heaviest.clone()];
        let weight: f64 = heaviest.iter().map(|part| part.weight).sum();
        let means = heaviest
            .iter()
            .map(|part| part.weight * part.shape * part.log_scale.exp());
        let start = log_quantile(heaviest, target, (means.sum::<f64>() / weight).ln());
        log_quantile(&self.parts, target, start).exp()
    }
}

/// Newton's method on the log of the total, kept inside what is known to hold the root.
fn log_quantile(parts: &[Gamma], target: f64, start: f64) -> f64 {
    let mut low = -700.0;
    let mut high = 700.0;
    let mut at = start.clamp(low, high);
    let mut reach = 1.0;
    for _ in 0..100 {
        let (below, slope) = positive_part(parts, at);
        *(if below < target { &mut low } else { &mut high }) = at;
        let slope = slope.max(f64::MIN_POSITIVE);
        let above = 1.0 - below;
        // In the upper tail the log of the chance above is nearly straight in the total itself.
        let step = match target > 0.5 && below > 0.5 && above > 1e-12 {
            true => ((above / (1.0 - target)).ln() * above / slope)
                .max(-0.9)
                .ln_1p(),
            false => (target - below) / slope,
        };
        // Each step squares the relative error, so the last one needs no check.
        let is_near = (target - below).abs() < 1e-4 * target.min(1.0 - target) && step.abs() < 1e-2;
        if is_near || step.abs() < 1e-7 || high - low < 1e-12 {
            return (at + step).clamp(low, high);
        }
        at += step.clamp(-reach, reach);
        reach *= 2.0;
        if !(at > low && at < high) {
            at = 0.5 * (low + high);
        }
    }
    at
}

/// The distribution function of these parts' mixture, and its slope in the log of the total.
fn positive_part(parts: &[Gamma], log_total: f64) -> (f64, f64) {
    let [weight, below, slope] = parts.iter().fold([0.0; 3], |[weight, below, slope], part| {
        let (share, density) = part.at(log_total - part.log_scale);
        [
            weight + part.weight,
            below + part.weight * share,
            slope + part.weight * density,
        ]
    });
    (below / weight, slope / weight)
}

impl Gamma {
    /// The regularised incomplete gamma function P(a, x), and its slope in log x.
    fn at(&self, log_x: f64) -> (f64, f64) {
        let a = self.shape;
        let x = log_x.exp();
        let slope = (a * log_x - x - self.log_gamma).exp();
        if a > NEARLY_NORMAL {
            let spread = (9.0 * a).recip();
            return (
                normal_cdf(((x / a).cbrt() - 1.0 + spread) / spread.sqrt()),
                slope,
            );
        }
        if slope < 1e-18 * a.min(1.0) {
            return (f64::from(x > a), slope);
        }
        if x < a + 1.0 {
            let mut term = a.recip();
            let mut sum = a.recip();
            let mut n = a;
            while term > 1e-13 * sum {
                n += 1.0;
                term *= x / n;
                sum += term;
            }
            return (slope * sum, slope);
        }
        // Legendre's continued fraction for 1 − P, by Lentz's method.
        let mut b = x + 1.0 - a;
        let mut c = f64::MAX;
        let mut d = b.recip();
        let mut fraction = d;
        for step in 1..MAX_STEPS {
            let numerator = step as f64 * (a - step as f64);
            b += 2.0;
            (c, d) = (b + numerator / c, (b + numerator * d).recip());
            fraction *= c * d;
            if (c * d - 1.0).abs() < 1e-13 {
                break;
            }
        }
        (1.0 - slope * fraction, slope)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::stored_cases;
    use super::*;

    fn single(claims: f64, shape: f64, mean: f64) -> Mixture {
        Mixture::new(
            (-claims).exp(),
            [(
                Compound {
                    claims,
                    shape,
                    mean,
                },
                1.0,
            )]
            .into_iter(),
        )
    }

    #[test]
    fn the_distribution_agrees_with_the_full_sum_in_scipy() {
        for [claims, shape, total, expected] in stored_cases::<[f64; 4]>("distribution") {
            let found = single(claims, shape, 1.0).below(total);
            assert!(
                (found - expected).abs() < 2e-7,
                "{claims} {shape} {total}: {found} {expected}"
            );
        }
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(300))]

        #[test]
        fn the_quantile_inverts_the_distribution(
            log_claims in -6.0..10.0f64, log_shape in -2.0..4.0f64, log_mean in -9.0..15.0f64, share in 0.001..0.9999f64,
        ) {
            let mixture = single(log_claims.exp(), log_shape.exp(), log_mean.exp());
            match mixture.quantile(share) {
                0.0 => prop_assert!(share <= mixture.zero),
                total => prop_assert!((mixture.below(total) - share).abs() < 1e-7),
            }
        }
    }
}
