//! For any formula, a policy's entries in `relativities.csv` multiply to the exponential of the
//! posterior mean of its linear predictor. The product here reads the table alone, as a user would.
//! The rate table of frequency times severity must do so for the sum of their two predictors. So must the plan,
//! but for its balance.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tweedfield_common::layout::{Layout, Predictor, Rows};
use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Design, EncodeOptions, Encoded, encode};
use tweedfield_folder::RunFolder;
use tweedfield_synthetic::{Rng, loss};
use tweedfield_table::{SourceFile, Sources};

use crate::support::{Folder, Table, number};

/// Of each kind of variable. Every value of a curve is a whole number, which its table lists.
const VARIABLES: [&str; 14] = [
    "a",
    "C(k)",
    "I(x > 4)",
    "cut(z, c(0, 3, 9))",
    "x",
    "year",
    "log(z)",
    "I(x^2)",
    "scale(z)",
    "ns(x, df=2)",
    "bs(z, df=3)",
    "poly(year, 2)",
    "poly(z, 1)",
    "poly(x, 2, raw=TRUE)",
];

#[derive(Clone, Copy)]
struct Policy {
    a: &'static str,
    k: f64,
    x: f64,
    z: f64,
    year: f64,
}

impl Policy {
    fn draw(rng: &mut Rng) -> Self {
        let a = ["p", "q", "r"].choose(rng).unwrap();
        let mut between = |low: i32, high: i32| f64::from(rng.random_range(low..=high));
        Self {
            a,
            k: between(1, 2),
            x: between(1, 9),
            z: between(1, 9),
            year: between(2016, 2024),
        }
    }

    fn month(&self) -> f64 {
        202_400.0 + self.x
    }

    /// The value that a variable's table is entered with.
    fn number(&self, variable: &str) -> f64 {
        let column = variable
            .split(['(', ',', ')', '^'])
            .nth(usize::from(variable.contains('(')));
        let value = match column.unwrap() {
            "x" => self.x,
            "z" => self.z,
            "k" => self.k,
            "year" => self.year,
            "month" => self.month(),
            other => panic!("no column is named {other}"),
        };
        match variable {
            _ if variable.starts_with("log(") => value.ln(),
            _ if variable.ends_with("^2)") => value * value,
            _ => value,
        }
    }

    fn level(&self, variable: &str) -> String {
        match variable {
            "a" => self.a.into(),
            "I(x > 4)" => (self.x > 4.0).to_string().to_uppercase(),
            "cut(z, c(0, 3, 9))" => if self.z <= 3.0 { "(0,3]" } else { "(3,9]" }.into(),
            _ => self.number(variable).to_string(),
        }
    }

    /// A cell of the column `power`.
    fn power(&self, text: &str) -> f64 {
        let factor = |text: &str| match text.strip_prefix("((z) - ") {
            Some(rest) => {
                let (centre, spread) = rest.split_once(") / ").unwrap();
                (self.z - centre.parse::<f64>().unwrap()) / spread.parse::<f64>().unwrap()
            }
            None => self.number(text),
        };
        text.split(" * ").map(factor).product()
    }

    fn log_product(&self, table: &Table, sub_model: &str) -> f64 {
        let [models, terms, levels, kinds, powers] =
            ["model", "term", "level", "kind", "power"].map(|name| table.texts(name));
        let relativities = table.numbers("relativity");
        let mut entered: BTreeMap<&str, usize> = BTreeMap::new();
        let mut total = 0.0;
        for row in (0..terms.len()).filter(|&row| models[row] == sub_model) {
            let log = relativities[row].ln();
            match kinds[row] {
                "intercept" => total += log,
                "aliased" if powers[row].is_empty() && !levels[row].is_empty() => {
                    assert_eq!(log, 0.0);
                    entered.insert(terms[row], usize::MAX);
                }
                "offset" | "per unit" => {
                    let is_own = |part: &str| match part.rsplit_once('=') {
                        Some((variable, level)) if !level.ends_with(')') => {
                            self.level(variable) == level
                        }
                        _ => true,
                    };
                    if levels[row].split(':').all(is_own) {
                        total += log * self.power(powers[row]);
                    }
                }
                _ => {
                    let count = entered.entry(terms[row]).or_default();
                    if self.key(terms[row], levels[row].split(':').count()) == levels[row] {
                        total += log;
                        *count = count.saturating_add(1);
                    }
                }
            }
        }
        assert!(
            entered
                .values()
                .all(|&count| count == 1 || count == usize::MAX),
            "{entered:?}"
        );
        total
    }

    /// The `level` of this policy's row in a term's table, which runs along `count` variables.
    fn key(&self, term: &str, count: usize) -> String {
        // A table of several terms runs along the bare column of the first.
        let first = term.split(" + ").next().unwrap();
        let parts: Vec<String> = first
            .split(':')
            .map(|variable| self.level(variable))
            .collect();
        parts[..count].join(":")
    }
}

fn write(folder: &Folder, name: &str, rows: usize, rng: &mut Rng) -> Vec<Policy> {
    let policies: Vec<Policy> = (0..rows).map(|_| Policy::draw(rng)).collect();
    let mut text = String::from("a,k,x,z,year,month,loss\n");
    for policy @ Policy { a, k, x, z, year } in &policies {
        let log_mean = 4.0 + 0.1 * x - 0.03 * (z - 5.0).powi(2) - 0.02 * (year - 2020.0).powi(2);
        let total = loss(rng, log_mean, 1.5, 1.5, 1.0).1;
        text += &format!("{a},{k},{x},{z},{year},{},{total}\n", policy.month());
    }
    folder.write(name, &text);
    policies
}

/// The posterior mean of each row's linear predictor, from the encoded rows and the summary.
fn linear_predictor(
    layout: &Layout,
    predictor: &Predictor,
    means: &[f64],
    rows: &Rows,
) -> Vec<f64> {
    let scaled = predictor
        .coefficients
        .iter()
        .zip(means)
        .map(|(c, mean)| mean * c.scale);
    let slopes = predictor.slopes(&scaled.collect::<Vec<_>>(), layout.feature_count());
    let of_row = |row: usize| {
        let blocks = layout.blocks.iter().zip(&rows.blocks);
        let parts = blocks.filter_map(|(block, column)| {
            let cell = column.codes.get(row).unwrap_or(&1).checked_sub(1)?;
            let slope = slopes[block.first_feature as usize + usize::from(cell)];
            Some(slope * column.values.get(row).unwrap_or(&1.0))
        });
        parts.sum()
    };
    (0..rows.len()).map(of_row).collect()
}

fn assert_multiplies_out(folder: &Folder, mean: &str, dispersion: &str, new: &[Policy]) {
    let model = format!("mean = '{mean}'\ndispersion = '{dispersion}'");
    assert_model_multiplies_out(folder, &model, new);
}

fn assert_parts_multiply_out(folder: &Folder, frequency: &str, severity: &str, new: &[Policy]) {
    let model = format!("frequency = '{frequency}'\nseverity = '{severity}'");
    assert_model_multiplies_out(folder, &model, new);
}

/// `model` is the inside of `[model]`.
fn assert_model_multiplies_out(folder: &Folder, model: &str, new: &[Policy]) {
    // The product holds for any draws, so a few will do.
    folder.write(
        "spec.toml",
        &format!(
            "[data]\npath = 'policies.csv'\nresponse = 'loss'\n[model]\n{model}\n\
             [sampler]\nchains = 1\nwarmup = 5\ndraws = 10"
        ),
    );
    folder.run("fit spec.toml --out run --force");
    let balance = number(&folder.json("tables run --out rates"), "/base_rate/balance");
    let table = folder.table("rates/relativities.csv");
    let run = RunFolder::open(&folder.0.join("run")).unwrap();
    let design: Design = run.design().unwrap().design;
    let means: Vec<f64> = run.summary().unwrap().iter().map(|row| row.mean).collect();
    let sources = Sources {
        data: vec![SourceFile::on_disk(
            "new.csv".into(),
            folder.0.join("new.csv"),
        )],
        ..Sources::default()
    };
    let mut rows = Rows::default();
    let keep = |encoded: Encoded| {
        rows = encoded.rows;
        Ok(())
    };
    encode(&design, None, &sources, &EncodeOptions::default(), keep).unwrap();
    assert_eq!(rows.len(), new.len());
    let layout = &design.layout;
    let mut means = &means[..];
    let mut wanted: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for sub_model in design.sub_models() {
        let predictor = layout.predictor(sub_model);
        let own = linear_predictor(layout, predictor, means, &rows);
        means = &means[predictor.coefficients.len()..];
        if SubModel::FREQUENCY_SEVERITY.contains(&sub_model) {
            let sums = wanted.entry("mean").or_insert(vec![0.0; own.len()]);
            sums.iter_mut().zip(&own).for_each(|(sum, own)| *sum += own);
        }
        wanted.insert(sub_model.name(), own);
    }
    let prices = folder
        .csv("predict run new.csv --tables rates")
        .numbers("table_rate");
    for (price, wanted) in prices.iter().zip(&wanted["mean"]) {
        let found = (price / balance).ln();
        assert!(
            (found - wanted).abs() < 1e-6,
            "{model}: the plan has {found}, not {wanted}"
        );
    }
    for (name, wanted) in wanted {
        for (policy, wanted) in new.iter().zip(wanted) {
            let found = policy.log_product(&table, name);
            assert!(
                (found - wanted).abs() < 1e-6,
                "{model}: {name} is {found}, not {wanted}"
            );
        }
    }
    let keys: BTreeSet<_> = table.rows.iter().map(|row| &row[..4]).collect();
    assert_eq!(keys.len(), table.rows.len(), "{model}: a row is repeated");
}

fn any_formula(rng: &mut Rng) -> String {
    let mut terms = vec![["0", "1", "1"].choose(rng).unwrap().to_string()];
    for order in [1, 1, 2, 3].into_iter().take(rng.random_range(1..=4)) {
        let variables: Vec<&str> = VARIABLES.sample(rng, order).copied().collect();
        terms.push(variables.join([":", "*"].choose(rng).unwrap()));
    }
    terms.join(" + ")
}

fn prepare(name: &str) -> (Folder, Vec<Policy>) {
    let folder = Folder::new(name);
    let rng = &mut Rng::seed_from_u64(1);
    write(&folder, "policies.csv", 400, rng);
    let new = write(&folder, "new.csv", 4, rng);
    (folder, new)
}

#[test]
fn every_pair_of_kinds_multiplies_out() {
    let (folder, new) = prepare("product-pairs");
    for (at, first) in VARIABLES.iter().enumerate() {
        for second in &VARIABLES[at + 1..] {
            let mean = format!("{first} * {second} + offset(log(z))");
            assert_multiplies_out(&folder, &mean, &format!("{second} / {first}"), &new);
        }
    }
}

#[test]
fn any_formula_multiplies_out() {
    let (folder, new) = prepare("product-any");
    let rng = &mut Rng::seed_from_u64(2);
    for _ in 0..25 {
        assert_multiplies_out(
            &folder,
            &any_formula(rng),
            "0 + a + offset(log(k)) + offset(log(z))",
            &new,
        );
    }
}

#[test]
fn parts_that_differ_in_terms_codings_aliasing_or_offsets_multiply_out() {
    let (folder, new) = prepare("product-parts");
    for (frequency, severity) in [
        ("a + x", "1"),
        ("0 + a", "a + C(k)"),
        ("a * C(k)", "C(k):a"),
        ("a * x", "x:a"),
        ("x * a", "a * ns(x, df=2)"),
        ("ns(x, df=2) * a", "a:ns(x, df=2) + bs(z, df=3)"),
        (
            "k + C(k) + x + I(x^2)",
            "C(k) + k + poly(x, 2, raw=TRUE) + x",
        ),
        ("z + scale(z)", "z + scale(z)"),
        ("a + offset(log(z))", "a + offset(log(k))"),
        ("offset(log(z)) + offset(log(k))", "log(z) + offset(log(z))"),
    ] {
        assert_parts_multiply_out(&folder, frequency, severity, &new);
    }
    let far = "frequency = 'a * month'\nseverity = 'x + I(x^2) + a'\nshrinkage = false";
    assert_model_multiplies_out(&folder, far, &new);
    let shrunk = "mean = 'a * x + C(k):a'\ndispersion = 'a'\nshrinkage = true\nrobust = true";
    assert_model_multiplies_out(&folder, shrunk, &new);
}

#[test]
fn any_two_parts_multiply_out() {
    let (folder, new) = prepare("product-any-parts");
    let rng = &mut Rng::seed_from_u64(3);
    for _ in 0..25 {
        assert_parts_multiply_out(&folder, &any_formula(rng), &any_formula(rng), &new);
        assert!(!folder.run("report run --out -").contains("NaN"));
    }
}

#[test]
fn a_number_whose_zero_is_out_of_reach_is_listed_by_value() {
    let (folder, new) = prepare("product-far");
    for mean in [
        "a*month",
        "a*(year + I(year^2)) + z",
        "a + poly(year, 3, raw=TRUE)",
    ] {
        assert_multiplies_out(&folder, mean, "1", &new);
        let table = folder.table("rates/relativities.csv");
        assert!(!table.texts("kind").contains(&"per unit"));
        assert!(
            table
                .numbers("relativity")
                .iter()
                .all(|r| (1e-3..1e3).contains(r)),
            "{mean}"
        );
    }
}
