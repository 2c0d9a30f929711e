//! What `predict` counts as it goes.

use std::collections::BTreeMap;
use tweedfield_common::{Error, Result};

use serde::Serialize;
use tweedfield_common::words::{counted, grouped};
use tweedfield_posterior::draws::{Sum, interval};
use tweedfield_posterior::stats::mean;

use crate::flags::{self, Finding};

#[derive(Default, Serialize)]
pub struct Predicted {
    pub rows: u64,
    pub rows_scored: u64,
    pub rows_at_new_locations: u64,
    /// The scored rows with a level of a credibility term that the fit never saw.
    pub rows_with_unseen_levels: u64,
    /// The rows with at least one flag.
    pub rows_flagged: u64,
    /// The number of rows with each status.
    pub statuses: BTreeMap<String, u64>,
    /// The number of rows with each flag.
    pub flags: BTreeMap<String, u64>,
    /// The sum of the scored rows' totals.
    pub total: f64,
    /// The same without the flagged rows.
    pub total_unflagged: f64,
    /// In a run with perils, each one's part of that total, and last their sum.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub perils: Vec<PerilTotal>,
    pub draws: usize,
    pub warnings: Vec<String>,
    /// The first row with each flag, and its value.
    #[serde(skip)]
    examples: BTreeMap<String, String>,
}

/// The expected losses of all the scored rows, with their credible interval.
#[derive(Serialize)]
pub struct PerilTotal {
    /// `None` for the sum.
    pub peril: Option<String>,
    pub total: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Predicted {
    pub(super) fn new(draws: usize) -> Self {
        Self {
            draws,
            ..Self::default()
        }
    }

    /// `total` is `None` for a row without figures.
    pub(crate) fn add(&mut self, file: &str, line: u64, total: Option<f64>, findings: &[Finding]) {
        self.rows_scored += u64::from(total.is_some());
        self.total += total.unwrap_or(0.0);
        if findings.is_empty() {
            self.total_unflagged += total.unwrap_or(0.0);
            return;
        }
        self.rows_flagged += 1;
        self.rows_with_unseen_levels +=
            u64::from(total.is_some() && findings.iter().any(Finding::is_new_level));
        flags::count(&mut self.flags, findings);
        for finding in findings {
            if !self.examples.contains_key(&finding.flag) {
                let example = format!("{file}, row {line}: {}", finding.evidence);
                self.examples.insert(finding.flag.clone(), example);
            }
        }
    }

    pub(super) fn add_perils<'a>(
        &mut self,
        names: impl Iterator<Item = &'a str>,
        Sum { tail, totals }: Sum,
    ) {
        let whole = Vec::from_iter(
            (0..totals[0].len()).map(|draw| totals.iter().map(|own| own[draw]).sum::<f64>()),
        );
        for (peril, mut draws) in names
            .map(|name| Some(name.into()))
            .zip(totals)
            .chain([(None, whole)])
            .filter(|own| !own.1.is_empty())
        {
            let [lower, upper] = interval(&mut draws, tail);
            self.perils.push(PerilTotal {
                peril,
                total: mean(&draws),
                lower,
                upper,
            });
        }
    }

    /// Counts some rows by their statuses, and returns their places in the data.
    pub(super) fn count(&mut self, statuses: &[&str]) -> std::ops::Range<i64> {
        let first = self.rows as i64 + 1;
        self.rows += statuses.len() as u64;
        for run in statuses.chunk_by(|a, b| a == b) {
            *self.statuses.entry(run[0].into()).or_default() += run.len() as u64;
        }
        first..first + statuses.len() as i64
    }

    /// Refuses data of which no row has figures. `if_empty` is for data with no rows at all.
    pub(super) fn finish(&self, if_empty: impl FnOnce() -> Result<()>) -> Result<()> {
        match (self.rows, self.rows_scored) {
            (0, _) => if_empty(),
            (_, 0) => Err(Error::Data(format!(
                "no row can be scored\n{}",
                self.warnings.join("\n")
            ))),
            _ => Ok(()),
        }
    }

    /// `column` is the name of the output's column of flags, if it has one.
    pub(crate) fn flag_warning(&self, column: Option<&str>) -> Option<String> {
        let marked = column.map_or(String::new(), |column| {
            format!(", and marked in the column `{column}`")
        });
        let lines = self.flags.iter().zip(self.examples.values());
        let lines: String = lines
            .map(|((flag, &rows), example)| {
                format!("\n    {flag}: {}, such as {example}", counted(rows, "row"))
            })
            .collect();
        let verb = if self.rows_flagged == 1 { "is" } else { "are" };
        (self.rows_flagged > 0).then(|| {
            format!(
                "{} of {} {verb} outside what the fit knows{marked}{lines}\n  \
                 Check their values and units, and how much data the fit had for them, before you use their rates.",
                grouped(self.rows_flagged),
                counted(self.rows, "row"),
            )
        })
    }
}
