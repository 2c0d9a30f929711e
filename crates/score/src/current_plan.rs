//! The plan that is in force, as a column of the user's data.

use tweedfield_common::words::{counted, listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_folder::rows::Observed;

/// The column that holds what the current rating plan expects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum CurrentPlan {
    /// For each unit of exposure.
    Rate(String),
    /// For the whole row.
    Total(String),
}

impl CurrentPlan {
    pub(crate) fn column(&self) -> &String {
        let (Self::Rate(name) | Self::Total(name)) = self;
        name
    }

    /// What it expects of a row that has come with its column. If that is no price, the row's line is noted.
    pub(crate) fn total(&self, observed: &Observed, row: usize, unpriced: &mut Vec<u64>) -> f64 {
        let total = match self {
            Self::Rate(_) => observed.numbers[0][row] * observed.batch.rows.exposure[row],
            Self::Total(_) => observed.numbers[0][row],
        };
        if !(total > 0.0 && total.is_finite()) {
            unpriced.push(observed.lines[row]);
        }
        total
    }

    pub(crate) fn require_prices(&self, unpriced: &[u64]) -> Result<()> {
        if unpriced.is_empty() {
            return Ok(());
        }
        Err(Error::Data(format!(
            "column `{}` is not a positive number in {}: {}. The plan needs a price for every row",
            shown(self.column()),
            counted(unpriced.len() as u64, "row"),
            listed(unpriced.iter().map(|line| format!("row {line}")), 5)
        )))
    }
}
