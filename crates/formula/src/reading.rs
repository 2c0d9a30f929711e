//! What a column held at the fit, where that was not plain numbers. New rows are held to it.

use serde::{Deserialize, Serialize};
use tweedfield_table::calendar::DateFormat;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reading {
    /// TRUE and FALSE, for which 1 and 0 may stand.
    Flag,
    /// Days since 1970-01-01.
    Date(DateFormat),
    Percent {
        /// Of those that the column was recognised by, as a fraction.
        largest: f64,
    },
    Currency(String),
    Unit(String),
}
