//! A plan as people write it: `plan.toml`, and tables of cells. Nothing here has been checked.

mod manifest;
mod sheet;

use std::collections::BTreeMap;

pub use manifest::{
    ColumnSettings, DataSettings, FORMAT_VERSION, Manifest, Origin, Premium, Simplification,
    TableSettings,
};
pub use sheet::Sheet;

/// A plan's own folder, or that of one of its perils.
#[derive(Clone, Debug, Default)]
pub struct Part {
    /// Empty for the plan's own.
    pub peril: String,
    pub manifest: Manifest,
    /// By their files' names, without `.csv`.
    pub sheets: BTreeMap<String, Sheet>,
    /// What is known of some tables' rows, under the same names.
    pub evidence: BTreeMap<String, Sheet>,
}
