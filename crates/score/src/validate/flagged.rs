//! The rows that lie outside what the fit knows, and what the totals are without them.

use std::collections::BTreeMap;

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::words::{counted, grouped};

use crate::flags::{self, Finding, joined};
use crate::stats::lift::Totals;

pub const MAX_NAMED_ROWS: usize = 10;
/// Flagged rows drive the totals if leaving them out moves one, for a unit of exposure, by this share,
/// or if they hold `MAX_QUIET_EXPOSURE` of the exposure.
const MAX_QUIET_CHANGE: f64 = 0.05;
const MAX_QUIET_EXPOSURE: f64 = 0.25;

/// The flagged rows met so far. Only those that may be named are kept whole.
#[derive(Default)]
pub struct FlaggedRows {
    /// For every row.
    pub is_flagged: Vec<bool>,
    pub(crate) counts: BTreeMap<String, u64>,
    pub candidates: Vec<NamedRow>,
}

#[derive(Clone, Serialize)]
pub struct NamedRow {
    /// The row's place among those that were judged, from 1.
    pub position: usize,
    /// With `row`, `None` for a row of a stored holdout whose data cannot be found.
    pub file: Option<String>,
    pub row: Option<u64>,
    pub flags: String,
    pub values: String,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    /// At the posterior mean of ξ.
    #[serde(skip)]
    pub(crate) deviance: f64,
}

#[derive(Serialize)]
pub struct Flagged {
    pub rows: u64,
    /// The number of rows with each flag.
    pub flags: BTreeMap<String, u64>,
    pub drives_totals: bool,
    /// If they drive the totals: those with the largest shares of the expected total or the deviance.
    pub largest: Vec<NamedRow>,
    /// `None` if no row is flagged, or every row is.
    pub without: Option<Subtotal>,
}

/// The main measures, on some of the rows.
#[derive(Clone, Serialize)]
pub struct Subtotal {
    pub rows: u64,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    pub actual_over_expected: f64,
    pub deviance: f64,
    pub mean_deviance: f64,
    pub log_predictive_density: f64,
    pub gini: Option<f64>,
}

impl FlaggedRows {
    /// Takes in another peril's flags of the same rows. Most are alike, so each flag keeps its highest count.
    pub fn join(&mut self, other: Self) {
        self.candidates.extend(
            other
                .candidates
                .into_iter()
                .filter(|own| !self.is_flagged[own.position - 1]),
        );
        self.is_flagged
            .iter_mut()
            .zip(other.is_flagged)
            .for_each(|(own, other)| *own |= other);
        for (flag, count) in other.counts {
            let own = self.counts.entry(flag).or_default();
            *own = count.max(*own);
        }
    }

    /// Is called for every row, in order. `place` is its file and its number there.
    pub fn add(
        &mut self,
        findings: &[Finding],
        place: Option<(&str, u64)>,
        totals: Totals,
        deviance: impl FnOnce() -> f64,
    ) {
        self.is_flagged.push(!findings.is_empty());
        if findings.is_empty() {
            return;
        }
        flags::count(&mut self.counts, findings);
        self.candidates.push(NamedRow {
            position: self.is_flagged.len(),
            file: place.map(|place| place.0.into()),
            row: place.map(|place| place.1),
            flags: joined(findings, |finding| &finding.flag),
            values: joined(findings, |finding| &finding.evidence),
            exposure: totals.exposure,
            actual: totals.actual,
            expected: totals.expected,
            deviance: deviance(),
        });
        if self.candidates.len() > 20 * MAX_NAMED_ROWS {
            sort_down(&mut self.candidates, |row| row.expected);
            sort_down(&mut self.candidates[MAX_NAMED_ROWS..], |row| row.deviance);
            self.candidates.truncate(2 * MAX_NAMED_ROWS);
        }
    }
}

/// A size that is no number has overflowed, and so comes first.
pub fn sort_down(rows: &mut [NamedRow], size: impl Fn(&NamedRow) -> f64) {
    rows.sort_by(|a, b| size(b).abs().total_cmp(&size(a).abs()));
}

impl Subtotal {
    pub(crate) fn is_like(&self, all: &Self) -> bool {
        let measures = |of: &Self| {
            let density = of.log_predictive_density / of.rows as f64;
            [
                of.expected / of.exposure,
                of.actual_over_expected,
                of.mean_deviance,
                density,
            ]
        };
        let mut pairs = measures(self).into_iter().zip(measures(all));
        self.exposure > (1.0 - MAX_QUIET_EXPOSURE) * all.exposure
            && pairs.all(|(part, whole)| (whole - part).abs() <= MAX_QUIET_CHANGE * part.abs())
    }

    pub fn gini_text(&self) -> String {
        self.gini.map_or("–".into(), |gini| format!("{gini:.4}"))
    }

    pub fn exhibit(&self) -> Exhibit {
        let rows = [
            ("Exposure", figure(self.exposure, 4)),
            ("Actual", figure(self.actual, 4)),
            ("Expected", figure(self.expected, 4)),
            (
                "Actual / expected",
                format!("{:.3}", self.actual_over_expected),
            ),
            ("Deviance", figure(self.deviance, 6)),
            ("Mean deviance", figure(self.mean_deviance, 6)),
            (
                "Log predictive density",
                figure(self.log_predictive_density, 5),
            ),
            ("Gini", self.gini_text()),
        ];
        Exhibit::new(
            format!("On the {} without a flag", counted(self.rows, "row")),
            &["Measure", "Value"],
            rows.map(|(name, value)| vec![name.into(), value]),
        )
    }
}

impl NamedRow {
    fn place(&self) -> String {
        match (&self.file, self.row) {
            (Some(file), Some(row)) => format!("{file}, row {row}"),
            _ => format!("held-out row {}", self.position),
        }
    }
}

impl Flagged {
    fn counts(&self) -> String {
        let each = |(flag, &rows): (&String, &u64)| format!("{flag} in {}", grouped(rows));
        self.flags.iter().map(each).collect::<Vec<_>>().join(", ")
    }

    /// For flagged rows that do not drive the totals. In new data they may be misspelt or in other units.
    pub fn notice(&self) -> Option<String> {
        (self.rows > 0 && !self.drives_totals).then(|| {
            format!(
                "the data has {} outside what the fit knows ({}), with little effect on the totals; `predict` marks each in its column `flags`",
                counted(self.rows, "row"),
                self.counts()
            )
        })
    }

    /// `None` unless they drive the totals.
    pub fn warning(&self) -> Option<String> {
        let first = self.largest.first()?;
        let without = self
            .without
            .as_ref()
            .map_or("No row is without a flag".into(), |rest| {
                format!(
                    "On the {} without a flag, expected is {} against an actual of {}",
                    counted(rest.rows, "row"),
                    figure(rest.expected, 4),
                    figure(rest.actual, 4)
                )
            });
        Some(format!(
            "the totals are driven by {} outside what the fit knows ({}). The largest is {}, which is expected to cost {}: {}. {without}",
            counted(self.rows, "row"),
            self.counts(),
            first.place(),
            figure(first.expected, 4),
            first.values,
        ))
    }

    /// The rows that drive the totals, if any do. `whose` goes on the end of the title.
    pub fn exhibit(&self, whose: &str) -> Option<Exhibit> {
        let rows = self.largest.iter().map(|row| {
            let amounts = [row.actual, row.expected].map(|amount| figure(amount, 4));
            [
                &[row.place(), row.flags.clone(), row.values.clone()],
                &amounts[..],
            ]
            .concat()
        });
        let title = match self.largest.len() as u64 == self.rows {
            true => format!("Flagged rows{whose}"),
            false => format!(
                "The largest of {}{whose}",
                counted(self.rows, "flagged row")
            ),
        };
        self.drives_totals.then(|| {
            Exhibit::new(
                title,
                &["Where", "Flags", "Values", "Actual", "Expected"],
                rows,
            )
        })
    }

    /// The rows that drive the totals and the totals without them, or else nothing.
    pub fn exhibits(&self) -> Vec<Exhibit> {
        let without = self.without.iter().filter(|_| self.drives_totals);
        self.exhibit("")
            .into_iter()
            .chain(without.map(Subtotal::exhibit))
            .collect()
    }
}
