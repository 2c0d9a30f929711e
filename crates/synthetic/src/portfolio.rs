//! A motor portfolio in the shape of the paper's Connecticut study, with Tweedie losses.

use std::path::Path;

use rand::SeedableRng;
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::spatial::Covariance;

use crate::book::{Book, LevelEffects, Policy, Portfolio, base_levels_and_zips, factor_terms};
use crate::draw::{Rng, dispersion_shift, loss};
use crate::drift::Drift;
use crate::output::{Format, Truth, write_spec_and_truth};

const INDEX: f64 = 1.667;
const LOG_BASE_RATE: f64 = 6.0;
const SCORE_EFFECT: f64 = 0.15;
const PROCESS: Covariance = Covariance {
    variance: 0.05,
    nugget: 0.0,
    decay: 0.04,
    smoothness: 0.5,
};

const DRIFT: Drift = Drift {
    variance: 0.02,
    persistence: 0.7,
};

/// On log μ and log φ.
const EFFECTS: &[(&str, [f64; 2])] = &[
    ("car_age=0", [-0.35, 0.9]),
    ("car_age=1", [0.0, 0.2]),
    ("car_age=6", [-0.15, 0.0]),
    ("car_age=7", [-0.25, 0.15]),
    ("car_age=8+", [-0.4, 0.25]),
    ("risk=high", [0.3, -0.15]),
    ("driver_age=18-25", [0.6, 0.0]),
    ("driver_age=26-35", [0.3, 0.0]),
    ("driver_age=56-70", [-0.2, 0.0]),
    ("driver_age=71+", [0.0, -0.3]),
    ("gender=M", [0.2, 0.0]),
    ("gender=U", [-0.5, 0.0]),
    ("deductible=A", [-0.7, 0.4]),
    ("deductible=B", [0.3, -0.5]),
    ("deductible=C", [-0.4, 0.0]),
    ("deductible=D", [-0.2, -0.2]),
    ("deductible=G", [0.0, 0.4]),
    ("deductible=H", [0.0, 0.8]),
];

impl Portfolio {
    /// With Tweedie losses, and a spec for M4.
    pub fn write(&self, folder: &Path, format: Format) -> Result<Truth> {
        let rng = &mut Rng::seed_from_u64(self.seed);
        let book = Book::new(rng, *self, [(PROCESS, DRIFT)])?;
        let effects = LevelEffects::new(EFFECTS);
        // log μ, log φ without its intercept, and the exposure.
        let row = |policy: &Policy| {
            let start = LOG_BASE_RATE + book.effects(policy)[0] + SCORE_EFFECT * policy.score;
            let [mean, dispersion] = effects.added_to([start, 0.0], policy);
            [mean, dispersion, policy.exposure]
        };
        let trial: Vec<_> = book.trial(rng).map(|policy| row(&policy)).collect();
        let log_dispersion = dispersion_shift(&trial, INDEX, self.zeros);
        let data = book.write(rng, folder, format, |rng, policy| {
            let [mean, dispersion, exposure] = row(policy);
            loss(rng, mean, dispersion + log_dispersion, INDEX, exposure)
        })?;

        let scalars = [
            ("beta[Intercept]", LOG_BASE_RATE),
            ("gamma[Intercept]", log_dispersion),
            ("xi", INDEX),
        ];
        let mut truth = effects.truth(SubModel::TWEEDIE);
        truth.extend(scalars.map(|(name, value)| (name.into(), value)));
        truth.extend(
            self.continuous
                .then(|| ("beta[score]".into(), SCORE_EFFECT)),
        );
        book.add_truth(&mut truth, [SubModel::Mean]);
        write_spec_and_truth(folder, &self.spec(&data), &truth)?;
        Ok(truth)
    }

    fn spec(&self, data: &str) -> String {
        let (factors, bases_and_zips) = (factor_terms(), base_levels_and_zips(self));
        let score = if self.continuous { " + score" } else { "" };
        format!(
            "[data]\npath = \"{data}\"\nresponse = \"payment\"\nexposure = \"exposure\"\n\n\
             [model]\nmean = \"{factors}{score}\"\ndispersion = \"{factors}\"\n\
             {bases_and_zips}decay = [0.003, 0.3]\n\n[selection]\n"
        )
    }
}
