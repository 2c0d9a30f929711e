//! What a dislocation is asked for.

use std::path::PathBuf;

use tweedfield_common::{Error, Result};
use tweedfield_plan::rebalance::check_change;
use tweedfield_posterior::UnseenLevels;

/// For `Run::dislocation` and `Plan::dislocation`. Only a run takes `tables` and `hold`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DislocationOptions {
    /// Columns to give the changes by, beside the model's variables or the plan's tables.
    pub by: Vec<String>,
    /// Whether to take a run's rates as they are. By default their total is first brought to the current one. A plan's rates are
    /// always taken as they are, unless there is a `change`.
    pub keep_level: bool,
    /// The change that the book's total is to have after any caps, such as 0.05 for 5% more.
    pub change: Option<f64>,
    /// The lowest and the highest change that a policy may have, such as -0.1 and 0.15.
    pub cap: Option<[f64; 2]>,
    /// The column of the exposure, in place of the run's or the plan's own.
    pub exposure: Option<String>,
    /// A `.csv` or `.parquet` file for each policy's current, proposed and capped price.
    pub out: Option<PathBuf>,
    /// Columns to copy from the data into that file, as text.
    pub keep: Vec<String>,
    /// Whether to leave invalid rows out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level that the fit never saw, or that a table lacks.
    pub unseen_levels: UnseenLevels,
    /// A folder of `Run::write_tables`, whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
    /// Variables that the plan is not to rate by, as in `TableOptions`.
    pub hold: Vec<String>,
}

impl DislocationOptions {
    pub(super) fn check(&self) -> Result<()> {
        if self.keep_level && self.change.is_some() {
            return Err(Error::Usage(
                "give `change` or `keep_level`, and not both".into(),
            ));
        }
        if self.out.is_none() && !self.keep.is_empty() {
            return Err(Error::Usage(
                "`keep` needs `out`, the file to copy the columns to".into(),
            ));
        }
        check_change(self.change, self.cap)
    }
}
