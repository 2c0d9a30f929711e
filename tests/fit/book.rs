//! A simulated book of policies with known frequencies, claim sizes and map.

use std::fmt::Write;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, LogNormal, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::support::{Fitted, fit};

pub const ZIPS: usize = 36;
pub const PLANS: [&str; 3] = ["basic", "plus", "full"];
/// Of each plan, on the log frequency. The severity depends on nothing.
pub const PLAN_EFFECTS: [f64; 3] = [0.0, 0.3, 0.6];
pub const MEAN_SIZE: f64 = 1000.0;
pub const COUNTS: &str = "claim_count = 'claims'";
pub const SPATIAL: &str = "[spatial]\nlocation = 'zip'\nxy = ['x', 'y']";

#[derive(Clone, Copy)]
pub enum Sizes {
    /// With this shape, so that the totals are Tweedie.
    Gamma(f64),
    /// With this standard deviation of the logarithm.
    LogNormal(f64),
}

#[derive(Clone)]
pub struct Policy {
    pub years: f64,
    pub plan: usize,
    pub zip: usize,
    pub claims: f64,
    pub loss: f64,
}

#[derive(Clone)]
pub struct Book {
    pub policies: Vec<Policy>,
}

/// A smooth map of the log frequency, with a mean near 0.
pub fn wave(zip: usize) -> f64 {
    let [x, y] = [zip % 6, zip / 6].map(|place| place as f64 - 2.5);
    (0.6 * x).sin() + 0.3 * y
}

/// The number of claims and their total.
pub fn draw_claims(random: &mut Xoshiro256PlusPlus, expected: f64, sizes: Sizes) -> (f64, f64) {
    let claims: f64 = Poisson::new(expected).unwrap().sample(random);
    let size = |_| match sizes {
        Sizes::Gamma(shape) => Gamma::new(shape, 1.0 / shape).unwrap().sample(random),
        Sizes::LogNormal(sd) => LogNormal::new(-0.5 * sd * sd, sd).unwrap().sample(random),
    };
    let total = (0..claims as usize).map(size).fold(0.0, |a, b| a + b);
    (claims, MEAN_SIZE * total)
}

impl Book {
    /// The map is `strength` times [`wave`].
    pub fn new(rows: usize, sizes: Sizes, strength: f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let policy = |row: usize| {
            let (years, plan) = (random.random_range(0.5..1.0), random.random_range(0..3));
            let zip = row % ZIPS;
            let frequency = 0.2 * (PLAN_EFFECTS[plan] + strength * wave(zip)).exp();
            let (claims, loss) = draw_claims(&mut random, years * frequency, sizes);
            Policy {
                years,
                plan,
                zip,
                claims,
                loss,
            }
        };
        Self {
            policies: (0..rows).map(policy).collect(),
        }
    }

    pub fn total(&self, of: impl Fn(&Policy) -> f64) -> f64 {
        self.policies.iter().map(of).sum()
    }

    /// `data` has further keys of `[data]`, and `model` is the rest of the spec from `[model]` on.
    #[track_caller]
    pub fn fit(&self, data: &str, model: &str) -> Fitted {
        let mut text = String::from("loss,claims,years,plan,discount,zip,x,y\n");
        for policy in &self.policies {
            let Policy { zip, plan, .. } = *policy;
            let (name, discount) = (PLANS[plan], PLAN_EFFECTS[plan]);
            let amounts = format!("{},{},{}", policy.loss, policy.claims, policy.years);
            let place = format!("z{zip},{},{}", zip % 6, zip / 6);
            writeln!(text, "{amounts},{name},{discount},{place}").unwrap();
        }
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("book.csv");
        fs::write(&path, text).unwrap();
        fit(&format!(
            "[data]\npath = {path:?}\nresponse = 'loss'\nexposure = 'years'\n{data}\n\
             [model]\n{model}"
        ))
    }
}
