//! What scoring is asked for.

use std::path::PathBuf;

use tweedfield_common::Result;
use tweedfield_common::bounds::{between, checked_draws};
use tweedfield_posterior::UnseenLevels;

/// For `Run::predict`. `Plan::predict` takes only `keep`, `unseen_levels` and `explain`. `docs/reference/scoring.md` describes the columns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PredictOptions {
    /// The mass of the rate's credible interval. The default is 0.95.
    pub level: f64,
    /// Shares between 0 and 1, at which to give the predictive quantiles of each row's total.
    pub quantiles: Vec<f64>,
    /// Control variables to hold at their base level or their mean, or as `year=2025` at a value.
    pub hold: Vec<String>,
    /// Columns to copy from the data, as text.
    pub keep: Vec<String>,
    /// What becomes of a level that the fit never saw.
    pub unseen_levels: UnseenLevels,
    /// The most draws to use, evenly spaced. The default is 4,000.
    pub draws: Option<usize>,
    /// A folder of `Run::write_tables`, whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
    /// The period of every row, such as `2025`, `2025Q1` or `next`, in place of the column of `spatial.time`.
    pub period: Option<String>,
    /// Whether to add the plan's base rate, and the relativity from each of its tables.
    pub explain: bool,
}

impl Default for PredictOptions {
    fn default() -> Self {
        Self {
            level: 0.95,
            quantiles: Vec::new(),
            hold: Vec::new(),
            keep: Vec::new(),
            unseen_levels: UnseenLevels::default(),
            draws: None,
            tables: None,
            period: None,
            explain: false,
        }
    }
}

impl PredictOptions {
    pub(crate) fn check(&self) -> Result<()> {
        between("`level`", self.level, 0.0, 1.0)?;
        for &share in &self.quantiles {
            between("each of `quantiles`", share, 0.0, 1.0)?;
        }
        checked_draws(self.draws).map(drop)
    }
}
