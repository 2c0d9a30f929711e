//! A review that starts from an insurer's own tables.

mod adjustments;
mod blanks;
mod claims;
mod controls;
mod given;
mod perils;

use serde_json::Value;

use crate::support::{Folder, number};

/// For tests of what follows exactly from any draws.
pub const BRIEF: &str = "[sampler]\nchains = 2\nwarmup = 60\ndraws = 60\n";

/// The claims and the losses of a line of the reconciliation. It also checks that the lines add up.
#[track_caller]
fn line(report: &Value, name: &str) -> [f64; 2] {
    let lines = report["reconciliation"].as_array().unwrap();
    for figure in ["/rows", "/exposure", "/claims", "/response"] {
        let rest: f64 = lines[1..].iter().map(|own| number(own, figure)).sum();
        assert!(
            (number(&lines[0], figure) - rest).abs() < 1e-6,
            "{figure} in {lines:#?}"
        );
    }
    let found = lines
        .iter()
        .find(|own| own["line"] == name)
        .unwrap_or_else(|| panic!("no {name} in {lines:#?}"));
    ["/claims", "/response"].map(|figure| (number(found, figure) * 1e6).round() / 1e6)
}

impl Folder {
    #[track_caller]
    fn replace(&self, file: &str, from: &str, to: &str) {
        let text = self.read(file);
        assert!(text.contains(from), "{file} lacks {from}");
        self.write(file, &text.replacen(from, to, 1));
    }

    /// `simulate`'s book in `book`, with this `[model]` and whatever follows it.
    pub fn with_review(name: &str, rows: usize, model: &str) -> Self {
        let folder = Self::new(name);
        folder.run(&format!(
            "simulate --design review --rows {rows} --locations 8 --out book"
        ));
        folder.set_model(model);
        folder
    }

    /// Replaces the book's `[model]` and whatever follows it.
    pub fn set_model(&self, model: &str) {
        let spec = self.read("book/spec.toml");
        self.write(
            "book/spec.toml",
            &format!("{}[model]\n{model}", spec.split_once("[model]").unwrap().0),
        );
    }

    /// The posterior mean and standard deviation.
    fn estimate(&self, run: &str, name: &str) -> [f64; 2] {
        let summary = self.table(&format!("{run}/summary.csv"));
        ["mean", "sd"].map(|column| summary.numbers(column)[summary.find(&[("name", name)])])
    }

    /// The plan's price of each of these rows.
    fn prices(&self, plan: &str, rows: &str) -> Vec<f64> {
        self.write("priced.csv", rows);
        self.csv(&format!("predict {plan} priced.csv"))
            .numbers("table_rate")
    }
}
