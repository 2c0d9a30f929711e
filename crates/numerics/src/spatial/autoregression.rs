//! How one location's effect varies over the periods: a lasting part, plus a drift that is an AR(1).

use ndarray::Array2;

use super::Covariance;

/// The share of the variance that is added to the diagonal, so that a drift near 0 keeps a Cholesky factor.
const JITTER: f64 = 1e-9;

/// lasting + drift · ρ^|t − t′|. Periods are counted in steps, so a gap is a longer lag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeCovariance {
    pub lasting: f64,
    pub drift: f64,
    /// ρ, from 0 to below 1.
    pub persistence: f64,
}

/// The law of the effect in one period, given those in others.
#[derive(Clone, Debug, PartialEq)]
pub struct Conditional {
    /// The mean is the known effects times these.
    pub weights: Vec<f64>,
    pub variance: f64,
}

impl Covariance {
    /// This lasting field, plus a drift with the same correlation in space. Returns that correlation, and the covariance in time.
    pub fn drifting(self, drift: f64, persistence: f64) -> (Self, TimeCovariance) {
        let lasting = self.variance + self.nugget;
        let correlation = Self {
            variance: self.variance / lasting,
            nugget: self.nugget / lasting,
            ..self
        };
        (
            correlation,
            TimeCovariance {
                lasting,
                drift,
                persistence,
            },
        )
    }
}

impl TimeCovariance {
    fn correlation(&self, first: u32, second: u32) -> f64 {
        self.persistence.powf(first.abs_diff(second).into())
    }

    pub fn variance(&self) -> f64 {
        self.lasting + self.drift
    }

    pub fn matrix(&self, periods: &[u32]) -> Array2<f64> {
        let count = periods.len();
        let mut matrix = Array2::from_diag_elem(count, (1.0 + JITTER) * self.variance());
        let links = self.links(periods);
        for first in 0..count {
            let mut drift = self.drift;
            for second in first + 1..count {
                drift *= links[second - 1];
                matrix[(first, second)] = self.lasting + drift;
                matrix[(second, first)] = self.lasting + drift;
            }
        }
        matrix
    }

    /// The drift's correlation between each period and the next.
    fn links(&self, periods: &[u32]) -> Vec<f64> {
        let pairs = periods.windows(2);
        pairs
            .map(|pair| self.correlation(pair[0], pair[1]))
            .collect()
    }

    /// `periods` rise, and `target` may lie before, among or after them. Given the lasting part the drift is Markov, so
    /// only the nearest period on each side counts. All periods count towards the lasting part.
    pub fn conditional(&self, periods: &[u32], target: u32) -> Conditional {
        let mut weights = vec![0.0; periods.len()];
        let next = match periods.binary_search(&target) {
            Ok(known) => {
                weights[known] = 1.0;
                return Conditional {
                    weights,
                    variance: 0.0,
                };
            }
            Err(next) => next,
        };
        let sides = [next.checked_sub(1), (next < periods.len()).then_some(next)];
        let [before, after] =
            sides.map(|side| side.map_or(0.0, |at| self.correlation(periods[at], target)));
        let unexplained = |correlation: f64| (1.0 - correlation * correlation).max(f64::EPSILON);
        let across = unexplained(before * after);
        let bridge = [
            before * unexplained(after) / across,
            after * unexplained(before) / across,
        ];

        // The inverse of the drift's correlation matrix, times a vector of ones.
        weights.fill(1.0);
        for (at, link) in self.links(periods).into_iter().enumerate() {
            (weights[at..at + 2].iter_mut()).for_each(|weight| *weight -= link / (1.0 + link));
        }
        let information: f64 = weights.iter().sum();
        let credibility = self.lasting / (self.drift + self.lasting * information);
        let lasting_share = 1.0 - bridge[0] - bridge[1];
        (weights.iter_mut()).for_each(|weight| *weight *= lasting_share * credibility);
        for (side, share) in sides.into_iter().zip(bridge) {
            side.inspect(|&at| weights[at] += share);
        }
        let of_bridge = unexplained(before) * unexplained(after) / across;
        Conditional {
            weights,
            variance: self.drift * (of_bridge + lasting_share * lasting_share * credibility),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::dense::Cholesky;
    use crate::vector::dot;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(200))]
        #[test]
        fn the_conditional_is_that_of_the_whole_covariance(
            periods in prop::collection::btree_set(5u32..25, 1..8),
            target in 0u32..30,
            lasting in 0.0..2.0,
            drift in 0.01..2.0,
            persistence in 0.0..0.98f64,
        ) {
            let periods = Vec::from_iter(periods);
            let covariance = TimeCovariance { lasting, drift, persistence };
            let with_target = |&period: &u32| lasting + drift * persistence.powi(period.abs_diff(target) as i32);
            let cross: Vec<f64> = periods.iter().map(with_target).collect();
            let mut weights = cross.clone();
            Cholesky::new(&covariance.matrix(&periods), &[]).unwrap().solve(&mut weights);

            let found = covariance.conditional(&periods, target);
            prop_assert!((found.variance - (lasting + drift - dot(&weights, &cross))).abs() < 1e-6);
            for (found, exact) in found.weights.iter().zip(weights) {
                prop_assert!((found - exact).abs() < 1e-4);
            }
        }
    }
}
