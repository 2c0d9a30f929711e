//! The lines of a difference between plans, as files and for a reader.

use std::path::{Path, PathBuf};

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::exhibit::{Exhibit, figure, percent, signed_percent};
use tweedfield_common::output::StagedFolder;
use tweedfield_common::words::{counted, grouped, natural_order};
use tweedfield_table::writing::write_table;

/// So many of the levels that move the total most are printed.
const SHOWN: usize = 15;

#[derive(Serialize)]
pub struct Diff {
    pub files: Vec<PathBuf>,
    pub rows: u64,
    pub exposure: f64,
    /// The totals of the rates.
    pub current: f64,
    pub indicated: Option<f64>,
    pub selected: f64,
    /// What the book pays under the selected plan over what it pays now, less 1. Any premium counts.
    pub change: f64,
    /// The base rate comes first.
    pub tables: Vec<Line>,
    pub levels: Vec<Line>,
    pub warnings: Vec<String>,
}

/// A level, or a whole table. Its relativities are geometric means over its exposure.
#[derive(Clone, Default, Serialize)]
pub struct Line {
    pub table: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub level: String,
    pub rows: u64,
    pub exposure: f64,
    pub current: Option<f64>,
    pub indicated: Option<f64>,
    pub selected: Option<f64>,
    /// The selected relativity over the current one, less 1.
    pub change: Option<f64>,
    /// The share by which this change alone would move the current total.
    pub off_balance: f64,
    /// The share by which the selection alone would move the indicated total.
    pub selection_off_balance: Option<f64>,
    pub reason: String,
}

impl Diff {
    pub fn write(&mut self, folder: &Path) -> Result<()> {
        let header = [
            "table",
            "level",
            "rows",
            "exposure",
            "current",
            "indicated",
            "selected",
            "change",
            "off_balance",
            "selection_off_balance",
            "reason",
        ];
        let staged = StagedFolder::new(folder)?;
        for (name, lines) in [("tables.csv", &self.tables), ("levels.csv", &self.levels)] {
            let cells = |own: &Line| {
                let figures = [
                    Some(own.exposure),
                    own.current,
                    own.indicated,
                    own.selected,
                    own.change,
                    Some(own.off_balance),
                    own.selection_off_balance,
                ];
                let figures =
                    figures.map(|figure| figure.map_or(String::new(), |figure| figure.to_string()));
                [
                    &[own.table.clone(), own.level.clone(), own.rows.to_string()][..],
                    &figures,
                    std::slice::from_ref(&own.reason),
                ]
                .concat()
            };
            write_table(&staged.path().join(name), &header, lines.iter().map(cells))
                .map_err(|error| staged.explain(error))?;
            self.files.push(folder.join(name));
        }
        staged.publish(&[])
    }

    pub fn headline(&self) -> String {
        format!(
            "The selected plan changes what {} pay by {}.",
            counted(self.rows, "row"),
            signed_percent(self.change)
        )
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let exhibit = |title: String, lines: &[&Line]| {
            let has_levels = lines.iter().any(|own| !own.level.is_empty());
            let has_indication = self.indicated.is_some();
            let shown = [
                true,
                has_levels,
                has_levels,
                true,
                has_indication,
                true,
                true,
                true,
                has_indication,
            ];
            let pick = |cells: [String; 9]| {
                Vec::from_iter(
                    cells
                        .into_iter()
                        .zip(shown)
                        .filter(|own| own.1)
                        .map(|own| own.0),
                )
            };
            let header = [
                "Table",
                "Level",
                "Exposure",
                "Current",
                "Indicated",
                "Selected",
                "Change",
                "Off-balance",
                "Of selecting",
            ];
            let header = Vec::from_iter(
                header
                    .into_iter()
                    .zip(shown)
                    .filter(|own| own.1)
                    .map(|own| own.0),
            );
            let row = |own: &&Line| {
                let [current, indicated, selected] = [own.current, own.indicated, own.selected]
                    .map(|own| own.map_or("–".into(), |own| figure(own, 4)));
                let [change, off_balance, of_selecting] =
                    [own.change, Some(own.off_balance), own.selection_off_balance]
                        .map(|own| own.map_or("–".into(), signed_percent));
                pick([
                    own.table.clone(),
                    own.level.clone(),
                    percent(own.exposure / self.exposure),
                    current,
                    indicated,
                    selected,
                    change,
                    off_balance,
                    of_selecting,
                ])
            };
            Exhibit::new(title, &header, lines.iter().map(row))
        };
        let title = "Each table's mean, and what its change alone would do".into();
        let mut largest = Vec::from_iter(
            self.levels
                .iter()
                .filter(|own| own.off_balance.abs() > 1e-12),
        );
        largest.sort_by(|a, b| {
            b.off_balance
                .abs()
                .total_cmp(&a.off_balance.abs())
                .then_with(|| natural_order(&a.level, &b.level))
        });
        let count = grouped(largest.len() as u64);
        largest.truncate(SHOWN);
        let levels = (!largest.is_empty()).then(|| {
            exhibit(
                format!("The levels that move the total most, of {count} that move it"),
                &largest,
            )
        });
        [exhibit(title, &Vec::from_iter(&self.tables))]
            .into_iter()
            .chain(levels)
            .collect()
    }
}
