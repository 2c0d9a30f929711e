//! Policies whose claims differ in number and in size, each with a map of its own, and the runs on them.

use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson};
use tweedfield_numerics::tweedie::Tweedie;

use crate::book::Random;
use crate::portfolio::{COVERS, HOLDOUT, PORTFOLIO, Policy, Portfolio, SPATIAL};
use crate::support::{Folder, Table};

/// The two formulas differ in their terms and their offsets.
pub const MODEL: &str = r#"
[data]
path = "policies.csv"
response = "loss"
exposure = "exposure"
claim_count = "claims"
[sampler]
draws = 250
[model]
frequency = "cover + age"
severity = "cover + offset(log(limit))"
base_levels = { cover = "basic" }
"#;
const SHAPE: f64 = 2.0;

/// The shared portfolio with its outcomes drawn afresh. `maps` multiply the frequency's and the severity's.
pub fn simulate(maps: [f64; 2]) -> Portfolio {
    let mut rng = Random::seed_from_u64(3);
    let redrawn = |policy: &Policy| {
        let zip = PORTFOLIO.zips.iter().find(|zip| zip.0 == policy.zip);
        let (_, [x, y], effect) = zip.unwrap();
        let cover = COVERS.iter().find(|cover| cover.0 == policy.cover);
        let cover = cover.unwrap().1;
        let frequency = (0.7 + cover - 0.01 * policy.age + maps[0] * effect).exp();
        let wave = 0.4 * (0.8 * x).sin() * (0.6 * y).cos();
        let severity = policy.limit * (5.0 - 0.5 * cover + maps[1] * wave).exp();
        let claims: f64 = rng.sample(Poisson::new(policy.exposure * frequency).unwrap());
        let total = Gamma::new(claims * SHAPE, severity / SHAPE);
        Policy {
            claims,
            loss: total.map_or(0.0, |total| rng.sample(total)),
            true_rate: frequency * severity,
            ..policy.clone()
        }
    };
    Portfolio {
        policies: PORTFOLIO.policies.iter().map(redrawn).collect(),
        zips: PORTFOLIO.zips.clone(),
    }
}

pub static CLAIMS: LazyLock<Portfolio> = LazyLock::new(|| simulate([1.0; 2]));

static RUN: LazyLock<Folder> = LazyLock::new(|| {
    let folder = Folder::new("parts-run");
    CLAIMS.write(&folder);
    folder.fit("run", &[MODEL, HOLDOUT, SPATIAL].concat());
    folder
});

/// A folder with a copy of the spatial run `run`, and none of its data.
pub fn with_run(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.copy_in(&RUN.0.join("run"), "run");
    folder
}

/// A policy's claims under one draw.
#[derive(Clone, Copy)]
pub struct Claims {
    pub frequency: f64,
    pub severity: f64,
    pub index: f64,
}

impl Claims {
    pub fn rate(&self) -> f64 {
        self.frequency * self.severity
    }

    pub fn shape(&self) -> f64 {
        (2.0 - self.index) / (self.index - 1.0)
    }

    pub fn simulate_total(&self, rng: &mut Random, exposure: f64) -> f64 {
        let claims: f64 = rng.sample(Poisson::new(exposure * self.frequency).unwrap());
        Gamma::new(claims * self.shape(), self.severity / self.shape())
            .map_or(0.0, |total| rng.sample(total))
    }

    /// By way of its variance, λ m² (1 + 1/a) = φ μ^ξ.
    pub fn tweedie(&self) -> Tweedie {
        let variance = self.rate() * self.severity * (1.0 + self.shape().recip());
        Tweedie {
            mean: self.rate(),
            dispersion: variance / self.rate().powf(self.index),
            index: self.index,
        }
    }
}

/// Under each of the exported draws of `MODEL`. A zip that is not in the fit adds nothing.
pub fn under_each_draw(draws: &Table, policy: &Policy) -> Vec<Claims> {
    let column = |name: String| match draws.header.contains(&name) {
        true => draws.numbers(&name),
        false => vec![0.0; draws.rows.len()],
    };
    let [frequency, severity] = ["frequency", "severity"].map(|part| {
        let intercept = draws.numbers(&format!("{part}[Intercept]"));
        let cover = column(format!("{part}[cover={}]", policy.cover));
        let age = column(format!("{part}[age]"));
        let zip = column(format!("w_{part}[{}]", policy.zip));
        let log = |draw: usize| intercept[draw] + cover[draw] + age[draw] * policy.age + zip[draw];
        Vec::from_iter((0..intercept.len()).map(|draw| log(draw).exp()))
    });
    let claims = |(draw, index): (usize, f64)| Claims {
        frequency: frequency[draw],
        severity: policy.limit * severity[draw],
        index,
    };
    let indices = draws.numbers("xi").into_iter();
    indices.enumerate().map(claims).collect()
}
