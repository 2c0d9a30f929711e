use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use tempfile::TempDir;

pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// A folder with `spec.toml` and `data.csv`.
pub struct Project(pub TempDir);

/// A parameter's posterior mean, and the Monte Carlo error of that mean.
pub type Estimates = BTreeMap<String, (f64, f64)>;

impl Project {
    pub fn new(spec: &str, data: &str) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("spec.toml"), spec).unwrap();
        fs::write(folder.path().join("data.csv"), data).unwrap();
        Self(folder)
    }

    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> Outcome {
        let outcome = self.try_run(arguments);
        assert_eq!(outcome.status, status, "{}{}", outcome.out, outcome.err);
        outcome
    }

    pub fn try_run(&self, arguments: &str) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tweedfield"));
        let output = command
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// What `check` warns of.
    #[track_caller]
    pub fn warnings(&self) -> Vec<String> {
        let report: Value =
            serde_json::from_str(&self.run("check spec.toml --json", 0).out).unwrap();
        serde_json::from_value(report["warnings"].clone()).unwrap()
    }

    #[track_caller]
    pub fn assert_warns(&self, parts: &[&str]) {
        assert_mentions(&self.warnings().join("\n"), parts);
    }

    #[track_caller]
    pub fn assert_quiet(&self) {
        assert_eq!(self.warnings(), [""; 0]);
    }

    /// Fits with default settings, which must converge. Returns the record and the estimates.
    #[track_caller]
    pub fn converged(&self) -> (Value, Estimates) {
        let record: Value =
            serde_json::from_str(&self.run("fit spec.toml --out run --json", 0).out).unwrap();
        assert_eq!(record["converged"], true);
        let estimates = record["parameters"].as_array().unwrap().iter().map(|row| {
            let figure = |key: &str| {
                row[key]
                    .as_f64()
                    .unwrap_or_else(|| panic!("no {key} in {row}"))
            };
            (
                row["name"].as_str().unwrap().to_string(),
                (figure("mean"), figure("mcse_mean")),
            )
        });
        let estimates = estimates.collect();
        (record, estimates)
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    let squeezed = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in parts {
        assert!(squeezed.contains(part), "`{part}` is not in:\n{text}");
    }
}

#[derive(Clone)]
pub struct Policy {
    pub loss: f64,
    pub x: f64,
    pub z: f64,
    pub group: &'static str,
    pub zip: usize,
    pub point: [f64; 2],
}

/// Compound Poisson-gamma losses at ξ = 1.5, in 25 zips 10 km apart. The log mean has 0.5 x − 0.3 z.
pub fn policies() -> Vec<Policy> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let policy = |at: usize| {
        let x = rng.random::<f64>() * 2.0;
        let z = rng.random::<f64>() * 2.0;
        let zip = at % 25;
        let point = [
            500.0 + 10.0 * (zip % 5) as f64,
            4000.0 + 10.0 * (zip / 5) as f64,
        ];
        let root_mean = (2.0 + 0.25 * x - 0.15 * z + 0.2 * (point[0] / 15.0).sin()).exp();
        let claims: f64 = Poisson::new(root_mean / 15.0).unwrap().sample(&mut rng);
        let loss = Gamma::new(claims, 15.0 * root_mean).map_or(0.0, |total| total.sample(&mut rng));
        Policy {
            loss,
            x,
            z,
            group: ["a", "b", "c"][at % 3],
            zip,
            point,
        }
    };
    (0..1500).map(policy).collect()
}

pub const SPATIAL: &str = "[spatial]\nlocation = 'zip'\nxy = ['east', 'north']\n";

/// The policies, each changed by `change`, under a spec that ends with `rest`.
pub fn project(rest: &str, change: impl Fn(usize, &mut Policy)) -> Project {
    let mut data = String::from("loss,x,z,group,zip,east,north\n");
    for (at, mut policy) in policies().into_iter().enumerate() {
        change(at, &mut policy);
        let Policy {
            loss,
            x,
            z,
            group,
            zip,
            point: [east, north],
        } = policy;
        data += &format!("{loss},{x},{z},{group},{zip:05},{east},{north}\n");
    }
    let spec = "[data]\npath = 'data.csv'\nresponse = 'loss'\n[model]\nmean = 'x + z + group'\ndispersion = 'group'\n";
    Project::new(&format!("{spec}{rest}"), &data)
}
