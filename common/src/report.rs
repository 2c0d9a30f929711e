//! What reading the data found. It is stored in `run.json`.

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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Loss {
    pub file: String,
    pub row: u64,
    pub response: f64,
    pub exposure: f64,
}
