//! A small simulated portfolio with awkward level names, and the runs on it that the tests share.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_numerics::tweedie::Tweedie;

use crate::support::{Folder, Table};

pub const SCRIPT: &str = "<script>alert(1)</script>";
/// Each with its effect on log μ. The first is the base.
pub const COVERS: [(&str, f64); 4] = [("basic", 0.0), ("full", 0.5), (SCRIPT, -0.4), ("=1+1", 0.0)];
pub const HEADER: &str = "id,zip,cover,age,limit,exposure,claims,loss,true_rate,flat";
pub const MODEL: &str = r#"
[data]
path = "policies.csv"
response = "loss"
exposure = "exposure"
[model]
mean = "cover + age + offset(log(limit))"
dispersion = "age"
base_levels = { cover = "basic" }
[sampler]
draws = 250
"#;
pub const SPATIAL: &str =
    "[spatial]\nlocation = \"zip\"\ntable = \"zips.csv\"\nxy = [\"x\", \"y\"]\n";
pub const HOLDOUT: &str = "[holdout]\nfraction = 0.4\nby = \"zip\"\n";

#[derive(Clone)]
pub struct Policy {
    pub zip: String,
    pub cover: &'static str,
    pub age: f64,
    pub limit: f64,
    pub exposure: f64,
    pub claims: f64,
    pub loss: f64,
    pub true_rate: f64,
}

pub struct Portfolio {
    /// Each with its place and its effect. Every tenth has no policy.
    pub zips: Vec<(String, [f64; 2], f64)>,
    pub policies: Vec<Policy>,
}

pub fn true_rate(cover: usize, age: f64, limit: f64, effect: f64) -> f64 {
    limit * (4.0 + COVERS[cover].1 - 0.01 * age + effect).exp()
}

impl Portfolio {
    pub fn simulate(zips: usize, rows: usize) -> Self {
        const WAVES: usize = 2000;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        // Waves with Cauchy frequencies sum to a field with covariance 0.16 exp(−d / 3).
        let wave = |_| {
            let [x, y, divisor]: [f64; 3] = [(); 3].map(|()| rng.sample(StandardNormal));
            [
                x / (3.0 * divisor),
                y / (3.0 * divisor),
                TAU * rng.random::<f64>(),
            ]
        };
        let waves: Vec<[f64; 3]> = (0..WAVES).map(wave).collect();
        let side = (zips as f64).sqrt();
        let zip = |at: usize| {
            let [x, y] = [(); 2].map(|()| side * rng.random::<f64>());
            let sum: f64 = waves
                .iter()
                .map(|wave| (wave[0] * x + wave[1] * y + wave[2]).cos())
                .sum();
            let id = match at {
                1 => SCRIPT.into(),
                2 => "=1+1".into(),
                _ => format!("{at:05}"),
            };
            (id, [x, y], 0.4 * sum * (2.0 / WAVES as f64).sqrt())
        };
        let zips: Vec<_> = (0..zips).map(zip).collect();
        let inhabited: Vec<_> = zips
            .iter()
            .enumerate()
            .filter(|zip| zip.0 % 10 > 0)
            .collect();
        let policy = |row: usize| {
            let (zip, _, effect) = inhabited[row % inhabited.len()].1;
            let cover = rng.random_range(0..COVERS.len());
            let age = f64::from(rng.random_range(18..80));
            let limit = f64::from(rng.random_range(1..3));
            let exposure = f64::from(rng.random_range(1..=8)) / 8.0;
            let true_rate = true_rate(cover, age, limit, *effect);
            let dispersion = (2.5 + 0.005 * age).exp();
            // With ξ = 1.5 the claims are exponential.
            let claims: f64 =
                rng.sample(Poisson::new(2.0 * exposure * true_rate.sqrt() / dispersion).unwrap());
            let loss = Gamma::new(claims, 0.5 * dispersion * true_rate.sqrt())
                .map_or(0.0, |total| rng.sample(total));
            Policy {
                zip: zip.clone(),
                cover: COVERS[cover].0,
                age,
                limit,
                exposure,
                claims,
                loss,
                true_rate,
            }
        };
        Self {
            policies: (0..rows).map(policy).collect(),
            zips,
        }
    }

    pub fn write(&self, folder: &Folder) {
        let zips: String = self
            .zips
            .iter()
            .map(|(id, [x, y], _)| format!("{id},{x},{y}\n"))
            .collect();
        folder.write("zips.csv", &format!("zip,x,y\n{zips}"));
        folder.write("policies.csv", &as_csv(&self.policies));
    }
}

pub fn as_csv(policies: &[Policy]) -> String {
    let line = |(id, policy): (usize, &Policy)| {
        let Policy {
            zip,
            cover,
            age,
            limit,
            exposure,
            claims,
            loss,
            true_rate,
        } = policy;
        format!("P{id},{zip},{cover},{age},{limit},{exposure},{claims},{loss},{true_rate},70\n")
    };
    format!(
        "{HEADER}\n{}",
        policies.iter().enumerate().map(line).collect::<String>()
    )
}

pub static PORTFOLIO: LazyLock<Portfolio> = LazyLock::new(|| Portfolio::simulate(50, 6000));

static RUNS: LazyLock<Folder> = LazyLock::new(|| {
    let folder = Folder::new("runs");
    PORTFOLIO.write(&folder);
    folder.fit("m1", &[MODEL, HOLDOUT].concat());
    folder.fit("m4", &[MODEL, HOLDOUT, SPATIAL, "[selection]\n"].concat());
    folder
});

/// A folder with copies of the runs `m1` and `m4`, and none of their data.
pub fn with_runs(name: &str) -> Folder {
    let folder = Folder::new(name);
    for run in ["m1", "m4"] {
        folder.copy_in(&RUNS.0.join(run), run);
    }
    folder
}

/// The policy's distribution under each of the exported draws, worked from the model's definition.
pub fn under_each_draw(draws: &Table, policy: &Policy) -> Vec<Tweedie> {
    let column = |name: String| match draws.header.contains(&name) {
        true => draws.numbers(&name),
        false => vec![0.0; draws.rows.len()],
    };
    let names = [
        "beta[Intercept]",
        "beta[age]",
        "gamma[Intercept]",
        "gamma[age]",
        "xi",
    ];
    let [beta, beta_age, gamma, gamma_age, index] = names.map(|name| draws.numbers(name));
    let [cover, zip] = [
        format!("beta[cover={}]", policy.cover),
        format!("w[{}]", policy.zip),
    ]
    .map(column);
    let distribution = |draw: usize| Tweedie {
        mean: policy.limit
            * (beta[draw] + cover[draw] + beta_age[draw] * policy.age + zip[draw]).exp(),
        dispersion: (gamma[draw] + gamma_age[draw] * policy.age).exp(),
        index: index[draw],
    };
    (0..draws.rows.len()).map(distribution).collect()
}
