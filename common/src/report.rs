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
    pub warnings: Vec<String>,
}
