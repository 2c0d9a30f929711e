//! What reading the data found. It is stored in `run.json`.

use crate::exhibit::{Exhibit, amount};
use crate::words::grouped;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DataReport {
    /// A hash of the responses and exposures that were used, in order.
    pub fingerprint: String,
    pub rows_read: u64,
    pub rows_used: u64,
    /// The number of rows left out, by cause.
    pub rows_dropped: BTreeMap<String, u64>,
    /// Used rows whose response is above 0.
    pub positive_rows: u64,
    pub total_exposure: f64,
    pub total_response: f64,
    /// Valid rows that the holdout keeps out of the fit. They are neither used nor dropped.
    pub rows_held_out: u64,
    /// Like `fingerprint`, of those rows; empty without a holdout.
    pub holdout_fingerprint: String,
    /// Used rows whose response was above the cap.
    pub rows_capped: u64,
    /// What the cap took off those rows. `total_response` is without it.
    pub amount_capped: f64,
    /// The largest responses among the valid rows, before the cap, largest first.
    pub largest_losses: Vec<Loss>,
    pub warnings: Vec<String>,
    /// Where every response is a small multiple of one amount, that amount. It is 1 for counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub response_unit: Option<f64>,
    /// From what was read to what is fitted. The first line is the sum of all the others. Releases before 0.4 have none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reconciliation: Vec<ReconciliationLine>,
    /// The overall rate with the invalid rows, over that without them. `None` if no row was invalid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dropped_load: Option<f64>,
    /// The losses with the claims that match no policy term, over those without them. `None` if there are no such claims.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmatched_load: Option<f64>,
}

/// These lines of a reconciliation add to the losses, so their amounts are negative.
pub const DEVELOPED: &str = "developed";
pub const TRENDED: &str = "trended";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReconciliationLine {
    pub line: String,
    #[serde(flatten)]
    pub amounts: RowTotals,
}

/// What some rows hold. A cell that has no usable number counts as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RowTotals {
    pub rows: u64,
    pub exposure: f64,
    /// 0 where the spec names no claim count.
    pub claims: f64,
    pub response: f64,
}

impl std::ops::AddAssign for RowTotals {
    fn add_assign(&mut self, other: Self) {
        self.rows += other.rows;
        self.exposure += other.exposure;
        self.claims += other.claims;
        self.response += other.response;
    }
}

impl DataReport {
    /// `None` unless something was left out of the fit.
    pub fn reconciliation_exhibit(&self) -> Option<Exhibit> {
        let has_claims = self.reconciliation.first()?.amounts.claims != 0.0;
        let shown = |mut cells: Vec<String>| {
            if !has_claims {
                cells.remove(3);
            }
            cells
        };
        let has_additions = self
            .reconciliation
            .iter()
            .any(|own| [DEVELOPED, TRENDED].contains(&&*own.line));
        let rows = self.reconciliation.iter().enumerate().map(|(at, own)| {
            let RowTotals {
                rows,
                exposure,
                claims,
                response,
            } = own.amounts;
            // Where some lines add, the others show their minus signs, so that each column sums to the last line.
            let is_between = has_additions && at > 0 && at + 1 < self.reconciliation.len();
            let amounts = [exposure, claims, response]
                .map(|own| amount(if is_between { 0.0 - own } else { own }));
            shown([&[own.line.clone(), grouped(rows)], &amounts[..]].concat())
        });
        let header = ["Line", "Rows", "Exposure", "Claims", "Losses"].into_iter();
        let header = Vec::from_iter(header.filter(|&name| has_claims || name != "Claims"));
        (self.reconciliation.len() > 2)
            .then(|| Exhibit::new("From the data to the fit", &header, rows))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Loss {
    pub file: String,
    pub row: u64,
    pub response: f64,
    pub exposure: f64,
}
