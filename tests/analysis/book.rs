//! Small books of policies with whatever covariates a test needs.

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_numerics::tweedie::Tweedie;

use crate::support::Folder;

pub type Random = Xoshiro256PlusPlus;

pub fn simulate_total(rng: &mut Random, tweedie: &Tweedie, exposure: f64) -> f64 {
    let power = 2.0 - tweedie.index;
    let rest = tweedie.index - 1.0;
    let expected = exposure * tweedie.mean.powf(power) / (tweedie.dispersion * power);
    let claims: f64 = rng.sample(Poisson::new(expected).unwrap());
    let scale = tweedie.dispersion * rest * tweedie.mean.powf(rest);
    Gamma::new(claims * power / rest, scale).map_or(0.0, |total| rng.sample(total))
}

/// A table of a year's policies. `policy` gives a row's covariates, in the order of `header`, and its rate.
pub fn book(
    header: &str,
    rows: usize,
    policy: impl Fn(usize, &mut Random) -> (String, f64),
) -> String {
    let mut rng = Random::seed_from_u64(1);
    let mut text = format!("years,loss,{header}\n");
    for row in 0..rows {
        let (covariates, mean) = policy(row, &mut rng);
        let tweedie = Tweedie {
            mean,
            dispersion: 40.0,
            index: 1.5,
        };
        text += &format!(
            "1,{},{covariates}\n",
            simulate_total(&mut rng, &tweedie, 1.0)
        );
    }
    text
}

impl Folder {
    /// Fits `book.csv`. `model` starts inside `[model]`.
    pub fn fit_book(&self, run: &str, model: &str) {
        let data = "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'";
        self.fit(
            run,
            &format!("{data}\n[sampler]\ndraws = 250\n[model]\n{model}\n"),
        );
    }

    /// Takes from a run its hashes, as releases before 0.4 had none, so that a test may change its files.
    pub fn remove_hashes(&self, run: &str) {
        let path = format!("{run}/run.json");
        let mut record: serde_json::Value = serde_json::from_str(&self.read(&path)).unwrap();
        record
            .as_object_mut()
            .unwrap()
            .retain(|key, _| key != "files" && key != "hash");
        self.write(&path, &format!("{record:#}"));
    }

    /// Takes from a run's design what the first release did not store.
    pub fn make_version_1(&self, run: &str) {
        self.remove_hashes(run);
        let path = format!("{run}/design.json");
        let mut stored: serde_json::Value = serde_json::from_str(&self.read(&path)).unwrap();
        let design = stored["design"].as_object_mut().unwrap();
        design.remove("coverage").unwrap();
        design["format_version"] = 1.into();
        self.write(&path, &stored.to_string());
    }
}

/// A table of a year's policies with their claims. `policy` gives a row's covariates, its expected number of claims,
/// and the mean and the standard deviation of the log of their sizes.
pub fn claims_book(
    header: &str,
    rows: usize,
    seed: u64,
    policy: impl Fn(usize, &mut Random) -> (String, f64, [f64; 2]),
) -> String {
    let mut rng = Random::seed_from_u64(seed);
    let mut text = format!("years,claims,loss,{header}\n");
    for row in 0..rows {
        let (covariates, frequency, [centre, spread]) = policy(row, &mut rng);
        let claims: f64 = rng.sample(Poisson::new(frequency).unwrap());
        let size = rand_distr::LogNormal::new(centre, spread).unwrap();
        let loss = (0..claims as u32).fold(0.0, |sum, _| sum + rng.sample(size));
        text += &format!("1,{claims},{loss:.2},{covariates}\n");
    }
    text
}

/// The start of a spec for such a table in `book.csv`.
pub const WITH_CLAIMS: &str =
    "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'\nclaim_count = 'claims'\n";
