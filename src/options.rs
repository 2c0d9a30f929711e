//! The options of what is done with a finished run. Start from `default()`, and set fields.

use std::path::PathBuf;

use tweedfield_analysis as analysis;
use tweedfield_common::{Error, Result};

use crate::data::Data;
use crate::table_options::TableOptions;

const MAX_BINS: usize = 100;

/// What becomes of a row with a level that the fit never saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnseenLevels {
    /// The call fails, and names the level.
    #[default]
    Error,
    /// The row is scored at the factor's base level, and flagged.
    Base,
    /// The row is left unscored.
    Skip,
}

/// For [`Run::predict`](crate::Run::predict). `docs/scoring.md` describes the columns.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PredictOptions {
    /// The mass of the rate's credible interval. The default is 0.95.
    pub level: f64,
    /// Shares between 0 and 1, at which to give the predictive quantiles of each row's total.
    pub quantiles: Vec<f64>,
    /// Control variables to hold at their base level, or at their mean.
    pub hold: Vec<String>,
    /// Columns to copy from the data, as text.
    pub keep: Vec<String>,
    /// What becomes of a level that the fit never saw.
    pub unseen_levels: UnseenLevels,
    /// The most draws to use, evenly spaced. The default is 4,000.
    pub draws: Option<usize>,
    /// A folder of [`Run::write_tables`](crate::Run::write_tables), whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
    /// The period of every row, such as `2025`, `2025Q1` or `next`, in place of the column of `spatial.time`.
    pub period: Option<String>,
}

/// The column that holds what the current rating plan expects.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum CurrentPlan {
    /// For each unit of exposure.
    Rate(String),
    /// For the whole row.
    Total(String),
}

/// For [`Run::validate`](crate::Run::validate). `docs/validation.md` defines the measures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ValidateOptions {
    /// The plan to compare with, by double lift.
    pub plan: Option<CurrentPlan>,
    /// Columns to give actual against expected by, beside the model's factors.
    pub by: Vec<String>,
    /// The number of bins for lift, from 1 to 100. The default is 10.
    pub bins: usize,
    /// The Tweedie index of the deviance. The default is its posterior mean.
    pub index: Option<f64>,
    /// Whether to score the fitted rows too, when the data is the fit's own.
    pub all_rows: bool,
    /// Whether to judge against the responses before the spec's cap.
    pub uncapped: bool,
    /// Whether to leave invalid rows out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level that the fit never saw.
    pub unseen_levels: UnseenLevels,
    /// The most draws to use, evenly spaced. The default is 4,000.
    pub draws: Option<usize>,
    /// A folder of [`Run::write_tables`](crate::Run::write_tables), whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
}

/// For [`compare`](crate::compare).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The data that the runs were fitted to, for those that do not keep their rows.
    pub data: Option<Data>,
    /// Rows to use in place of the runs' holdout.
    pub holdout: Option<Data>,
    /// Whether to leave out AIC, WAIC and LOO, so that any runs of the same losses can be compared.
    pub holdout_only: bool,
    /// Whether to judge against the responses before the specs' cap. Runs with different caps always are.
    pub uncapped: bool,
    /// Whether to leave the invalid rows of `holdout` out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level in `holdout` that a fit never saw.
    pub unseen_levels: UnseenLevels,
    /// The Tweedie index of every deviance. The default is the mean over the runs.
    pub index: Option<f64>,
    /// The most draws to use, evenly spaced. The default is 2,000 for LOO and WAIC.
    pub draws: Option<usize>,
}

/// For [`Run::dislocation`](crate::Run::dislocation).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DislocationOptions {
    /// Columns to give the changes by, beside the model's variables.
    pub by: Vec<String>,
    /// Whether to take the new rates as they are. By default their total is first brought to the current one.
    pub keep_level: bool,
    /// Whether to leave invalid rows out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level that the fit never saw.
    pub unseen_levels: UnseenLevels,
    /// A folder of [`Run::write_tables`](crate::Run::write_tables), whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
}

/// For [`Run::write_report`](crate::Run::write_report).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The heading. The default names the response and the data.
    pub title: Option<String>,
    /// How its tables are made.
    pub tables: TableOptions,
    /// Rows to validate on, in place of the run's holdout.
    pub data: Option<Data>,
    /// How they are judged.
    pub validation: ValidateOptions,
}

/// For [`Run::export`](crate::Run::export).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// A folder for ArviZ's `from_zarr`.
    Zarr,
    /// A file for R's `posterior::as_draws_df`.
    Csv,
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
        }
    }
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self {
            plan: None,
            by: Vec::new(),
            bins: analysis::ValidateOptions::default().bins,
            index: None,
            all_rows: false,
            uncapped: false,
            drop_invalid: false,
            unseen_levels: UnseenLevels::default(),
            draws: None,
            tables: None,
        }
    }
}

impl UnseenLevels {
    pub(crate) fn inner(self) -> analysis::UnseenLevels {
        match self {
            Self::Error => analysis::UnseenLevels::Error,
            Self::Base => analysis::UnseenLevels::Base,
            Self::Skip => analysis::UnseenLevels::Skip,
        }
    }
}

impl PredictOptions {
    pub(crate) fn checked(&self) -> Result<analysis::PredictOptions> {
        let quantile = |&share: &f64| between("each of `quantiles`", share, 0.0, 1.0);
        Ok(analysis::PredictOptions {
            level: between("`level`", self.level, 0.0, 1.0)?,
            quantiles: self.quantiles.iter().map(quantile).collect::<Result<_>>()?,
            hold: self.hold.clone(),
            keep: self.keep.clone(),
            unseen_levels: self.unseen_levels.inner(),
            draws: checked_draws(self.draws)?,
            tables: self.tables.clone(),
            period: self.period.clone(),
        })
    }
}

impl ValidateOptions {
    pub(crate) fn checked(&self, has_data: bool) -> Result<analysis::ValidateOptions> {
        if !has_data && (self.plan.is_some() || !self.by.is_empty() || self.all_rows) {
            return Err(Error::Usage(
                "`plan`, `by` and `all_rows` need the data, since a run keeps only its model's columns".into(),
            ));
        }
        Ok(analysis::ValidateOptions {
            plan: self.plan.as_ref().map(CurrentPlan::inner),
            by: self.by.clone(),
            bins: count("bins", self.bins, MAX_BINS)?,
            index: checked_index(self.index)?,
            all_rows: self.all_rows,
            uncapped: self.uncapped,
            drop_invalid: self.drop_invalid,
            unseen_levels: self.unseen_levels.inner(),
            draws: checked_draws(self.draws)?,
            tables: self.tables.clone(),
        })
    }
}

impl CurrentPlan {
    fn inner(&self) -> analysis::RatingPlan {
        match self.clone() {
            Self::Rate(column) => analysis::RatingPlan::Rate(column),
            Self::Total(column) => analysis::RatingPlan::Total(column),
        }
    }
}

impl DislocationOptions {
    pub(crate) fn against(&self, current: &CurrentPlan) -> analysis::DislocationOptions {
        analysis::DislocationOptions {
            current: current.inner(),
            by: self.by.clone(),
            rescale: !self.keep_level,
            drop_invalid: self.drop_invalid,
            unseen_levels: self.unseen_levels.inner(),
            tables: self.tables.clone(),
        }
    }
}

pub(crate) fn checked_index(index: Option<f64>) -> Result<Option<f64>> {
    index
        .map(|index| between("`index`", index, 1.0, 2.0))
        .transpose()
}

pub(crate) fn checked_draws(draws: Option<usize>) -> Result<Option<usize>> {
    match draws {
        Some(0) => Err(Error::Usage("`draws` must be at least 1".into())),
        _ => Ok(draws),
    }
}

fn between(what: &str, value: f64, low: f64, high: f64) -> Result<f64> {
    let refusal = || {
        Error::Usage(format!(
            "{what} must be strictly between {low} and {high}, and not {value}"
        ))
    };
    (low < value && value < high)
        .then_some(value)
        .ok_or_else(refusal)
}

pub(crate) fn count(name: &str, value: usize, max: usize) -> Result<usize> {
    let refusal = || Error::Usage(format!("`{name}` must be from 1 to {max}, and not {value}"));
    (1..=max)
        .contains(&value)
        .then_some(value)
        .ok_or_else(refusal)
}
