//! A motor portfolio whose losses are like real ones. Most factors, and most of the map, act on the
//! number of claims, and the claims' sizes have a heavy tail.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson};
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::spatial::Covariance;

use crate::book::{Book, LevelEffects, Policy, Portfolio, base_levels_and_zips, factor_terms};
use crate::draw::{Rng, normal, thinning};
use crate::drift::Drift;
use crate::output::{Format, Truth, write_spec_and_truth};

const LOG_BASE_SEVERITY: f64 = 7.3;
/// On the frequency alone.
const SCORE_EFFECT: f64 = 0.15;
/// It gives a coefficient of variation of 2.5.
const SD_OF_LOG_SIZE: f64 = 1.4;
const GAMMA_SHAPE: f64 = 1.5;
const FREQUENCY_PROCESS: Covariance = Covariance {
    variance: 0.12,
    nugget: 0.0,
    decay: 0.08,
    smoothness: 0.5,
};
const SEVERITY_PROCESS: Covariance = Covariance {
    variance: 0.005,
    ..FREQUENCY_PROCESS
};

const FREQUENCY_DRIFT: Drift = Drift {
    variance: 0.04,
    persistence: 0.7,
};
const SEVERITY_DRIFT: Drift = Drift {
    variance: 0.002,
    ..FREQUENCY_DRIFT
};

/// On log λ and log m.
const EFFECTS: &[(&str, [f64; 2])] = &[
    ("car_age=0", [-0.3, 0.0]),
    ("car_age=6", [-0.15, 0.0]),
    ("car_age=7", [-0.25, 0.0]),
    ("car_age=8+", [-0.4, 0.0]),
    ("risk=high", [0.3, 0.35]),
    ("driver_age=18-25", [0.6, 0.25]),
    ("driver_age=26-35", [0.3, 0.0]),
    ("driver_age=56-70", [-0.2, 0.0]),
    ("gender=M", [0.2, 0.0]),
    ("gender=U", [-0.4, 0.0]),
    ("deductible=A", [0.5, 0.0]),
    ("deductible=B", [0.4, 0.0]),
    ("deductible=C", [0.3, 0.0]),
    ("deductible=D", [0.2, 0.0]),
    ("deductible=G", [-0.2, 0.0]),
    ("deductible=H", [-0.4, 0.0]),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClaimSizes {
    /// Heavier in the tail than the model assumes, so ξ has no true value.
    Lognormal,
    /// As the model assumes.
    Gamma,
}

impl ClaimSizes {
    /// One claim, with a mean of 1.
    fn draw(self, rng: &mut Rng) -> f64 {
        match self {
            Self::Lognormal => (SD_OF_LOG_SIZE * (normal(rng) - 0.5 * SD_OF_LOG_SIZE)).exp(),
            Self::Gamma => rng.sample(
                Gamma::new(GAMMA_SHAPE, GAMMA_SHAPE.recip()).expect("the shape is positive"),
            ),
        }
    }

    /// The number of claims and their total. Each is a whole number of cents, and at least one.
    fn loss(self, rng: &mut Rng, expected_claims: f64, mean_size: f64) -> (f64, f64) {
        let claims = Poisson::new(expected_claims).map_or(0.0, |law| rng.sample(law));
        let cents: u64 = (0..claims as u64)
            .map(|_| ((100.0 * mean_size * self.draw(rng)).round() as u64).max(1))
            .sum();
        (claims, cents as f64 / 100.0)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Pricing {
    pub portfolio: Portfolio,
    pub sizes: ClaimSizes,
}

impl Pricing {
    pub fn write(&self, folder: &Path, format: Format) -> Result<Truth> {
        let Self { portfolio, sizes } = *self;
        let rng = &mut Rng::seed_from_u64(portfolio.seed);
        let book = Book::new(
            rng,
            portfolio,
            [
                (FREQUENCY_PROCESS, FREQUENCY_DRIFT),
                (SEVERITY_PROCESS, SEVERITY_DRIFT),
            ],
        )?;
        let effects = LevelEffects::new(EFFECTS);
        // The expected claims without the frequency's intercept, and their mean size.
        let row = |policy: &Policy| {
            let [frequency, severity] = book.effects(policy);
            let start = [
                frequency + SCORE_EFFECT * policy.score,
                severity + LOG_BASE_SEVERITY,
            ];
            let [frequency, severity] = effects.added_to(start, policy).map(f64::exp);
            (policy.exposure * frequency, severity)
        };
        let trial: Vec<_> = book.trial(rng).map(|policy| row(&policy).0).collect();
        let log_base_frequency = -thinning(&trial, portfolio.zeros);
        let data = book.write(rng, folder, format, |rng, policy| {
            let (claims, size) = row(policy);
            sizes.loss(rng, log_base_frequency.exp() * claims, size)
        })?;

        let mut scalars = vec![
            ("frequency[Intercept]", log_base_frequency),
            ("severity[Intercept]", LOG_BASE_SEVERITY),
        ];
        if portfolio.continuous {
            scalars.extend([("frequency[score]", SCORE_EFFECT), ("severity[score]", 0.0)]);
        }
        if sizes == ClaimSizes::Gamma {
            scalars.push(("xi", (GAMMA_SHAPE + 2.0) / (GAMMA_SHAPE + 1.0)));
        }
        let mut truth = effects.truth(SubModel::FREQUENCY_SEVERITY);
        truth.extend(
            scalars
                .into_iter()
                .map(|(name, value)| (name.into(), value)),
        );
        book.add_truth(&mut truth, SubModel::FREQUENCY_SEVERITY);
        write_spec_and_truth(folder, &self.spec(&data), &truth)?;
        Ok(truth)
    }

    fn spec(&self, data: &str) -> String {
        let (factors, bases_and_zips) = (factor_terms(), base_levels_and_zips(&self.portfolio));
        let score = if self.portfolio.continuous {
            " + score"
        } else {
            ""
        };
        format!(
            "[data]\npath = \"{data}\"\nresponse = \"payment\"\nexposure = \"exposure\"\nclaim_count = \"claims\"\n\n\
             [model]\nfrequency = \"{factors}{score}\"\n{bases_and_zips}"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn losses_have_their_mean_and_zeros_whatever_the_tail() {
        let rng = &mut Rng::seed_from_u64(1);
        for sizes in [ClaimSizes::Lognormal, ClaimSizes::Gamma] {
            let losses: Vec<_> = (0..200_000).map(|_| sizes.loss(rng, 0.7, 1500.0)).collect();
            assert!(losses.iter().all(|loss| (loss.0 == 0.0) == (loss.1 == 0.0)));
            let errors = losses.iter().map(|&(claims, total)| {
                [
                    claims - 0.7,
                    total - 0.7 * 1500.0,
                    f64::from(total == 0.0) - (-0.7f64).exp(),
                ]
            });
            for statistic in 0..3 {
                let errors = errors.clone().map(|errors| errors[statistic]);
                let spread = errors
                    .clone()
                    .map(|error| error * error)
                    .sum::<f64>()
                    .sqrt();
                assert!(
                    errors.sum::<f64>().abs() < 4.0 * spread,
                    "{sizes:?} {statistic}"
                );
            }
        }
    }
}
