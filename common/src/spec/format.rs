//! How a file is read, where that cannot be told from the file.

use serde::{Deserialize, Serialize};

/// Settings for a file that can be read in two ways. What is `None` is found from the file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Format {
    pub decimal: Option<Decimal>,
    pub delimiter: Option<char>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    /// The words that stand for a missing value, in place of the usual ones.
    pub missing: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}
