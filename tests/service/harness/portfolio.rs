//! A small simulated portfolio, and what an undisturbed local fit makes of it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use super::{Running, text, tweedfield};

const ZIPS: usize = 16;
const ROWS: usize = 1200;

const DATA: &str = r#"
[data]
path = "policies.csv"
exposure = "years"
"#;

const SPATIAL: &str = r#"
[spatial]
location = "zip"
table = "zips.csv"
xy = ["x", "y"]
"#;

const M4: &str = r#"response = "loss"

[model]
mean = "age + plan"
dispersion = "plan"

[selection]
"#;

/// A spec with its data. The model is M4, unless another is given.
pub struct Portfolio {
    folder: TempDir,
    recipe: Recipe,
}

/// The rows, the model, the sampler, and whether the rows have periods.
type Recipe = (usize, &'static str, String, bool);

/// Short, but with many rounds in both phases.
pub fn standard() -> Portfolio {
    Portfolio::new("warmup = 100\ndraws = 300")
}

impl Portfolio {
    /// `sampler` is the body of the spec's `[sampler]` table.
    pub fn new(sampler: &str) -> Self {
        Self::sized(ROWS, sampler)
    }

    /// Rows beyond the usual number all go to one zip, and so to one shard.
    pub fn sized(rows: usize, sampler: &str) -> Self {
        Self::from_recipe((rows, M4, sampler.into(), false))
    }

    /// `model` has the response and other keys of `[data]`, and then `[model]`.
    pub fn with_model(model: &'static str, sampler: &str) -> Self {
        Self::from_recipe((ROWS, model, sampler.into(), false))
    }

    /// As [`Self::with_model`], over five quarters with a gap. Some zips lack some of them.
    pub fn with_periods(model: &'static str, sampler: &str) -> Self {
        Self::from_recipe((ROWS, model, sampler.into(), true))
    }

    fn from_recipe(recipe: Recipe) -> Self {
        let (rows, model, sampler, has_periods) = recipe.clone();
        let folder = TempDir::new().unwrap();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
        let mut zips = String::from("zip,x,y\n");
        for zip in 0..ZIPS {
            writeln!(zips, "0{},{},{}", 6000 + zip, zip % 4, zip / 4).unwrap();
        }
        let mut policies = String::from("loss,years,age,plan,claims,tied_loss,zip\n");
        for row in 0..rows {
            let zip = if row < ROWS { row % ZIPS } else { 0 };
            let plan = random.random_range(0..3);
            let (years, age): (f64, f64) = (random.random_range(0.5..1.0), random.random());
            let rate = (0.8 * age + 0.3 * plan as f64 + 0.4 * (zip as f64).sin() - 1.5).exp();
            let claims: f64 = Poisson::new(years * rate).unwrap().sample(&mut random);
            let loss = Gamma::new(2.0 * claims, 50.0).map_or(0.0, |size| size.sample(&mut random));
            // Smaller where claims are more frequent.
            let tied_loss = loss * (-0.3 * (zip as f64).sin()).exp();
            let plan = ["basic", "plus", "full"][plan];
            writeln!(
                policies,
                "{loss:.2},{years:.3},{age:.3},{plan},{claims},{tied_loss:.2},0{}",
                6000 + zip
            )
            .unwrap();
        }
        if has_periods {
            let quarter = |row: usize| {
                ["2023Q3", "2023Q4", "2024Q1", "2024Q3", "2024Q4"]
                    [row * row / 100 % (3 + row % ZIPS % 3)]
            };
            let cells = ["quarter"].into_iter().chain((0..).map(quarter));
            policies = (cells
                .zip(policies.lines())
                .map(|(cell, line)| format!("{cell},{line}\n")))
            .collect();
        }
        let time = if has_periods {
            "time = 'quarter'\n"
        } else {
            ""
        };
        fs::write(folder.path().join("zips.csv"), zips).unwrap();
        fs::write(folder.path().join("policies.csv"), policies).unwrap();
        let spec = format!("{DATA}{model}{SPATIAL}{time}\n[sampler]\n{sampler}\n");
        fs::write(folder.path().join("spec.toml"), spec).unwrap();
        Self { folder, recipe }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    pub fn spec(&self) -> String {
        text(&self.path("spec.toml")).into()
    }

    /// The policies as twelve CSV files, so that `10` must sort after `2`.
    pub fn parts(&self) -> Vec<String> {
        let policies = fs::read_to_string(self.path("policies.csv")).unwrap();
        let lines: Vec<_> = policies.lines().collect();
        let part = |rows: &[&str]| format!("{}\n{}\n", lines[0], rows.join("\n"));
        lines[1..].chunks(ROWS / 12).map(part).collect()
    }

    #[track_caller]
    pub fn edit(&self, file: &str, from: &str, to: &str) {
        let content = fs::read_to_string(self.path(file)).unwrap();
        assert!(content.contains(from));
        fs::write(self.path(file), content.replacen(from, to, 1)).unwrap();
    }

    /// Holds a run folder against an undisturbed `fit` of the unedited portfolio.
    #[track_caller]
    pub fn assert_same_results(&self, run: &Path) {
        type Contents = [Vec<u8>; 4];
        static FITTED: Mutex<BTreeMap<Recipe, Contents>> = Mutex::new(BTreeMap::new());
        const FILES: [&str; 4] = ["summary.csv", "draws.parquet", "w.arrow", "levels.arrow"];
        // Only a model with a credibility term has the last.
        let read = |run: &Path| FILES.map(|file| fs::read(run.join(file)).unwrap_or_default());
        let fit = || {
            let fresh = Self::from_recipe(self.recipe.clone());
            let out = fresh.path("run");
            tweedfield(&["fit", &fresh.spec(), "--out", text(&out)])
                .run()
                .ok();
            read(&out)
        };
        let mut fitted = FITTED.lock().unwrap_or_else(PoisonError::into_inner);
        let expected = fitted.entry(self.recipe.clone()).or_insert_with(fit);
        assert!(expected[..3].iter().all(|file| !file.is_empty()));
        assert!(expected[0].iter().filter(|byte| **byte == b'\n').count() > ZIPS);
        for ((found, expected), file) in read(run).iter().zip(&*expected).zip(FILES) {
            assert!(found == expected, "{file} differs from the local fit's");
        }
    }
}
