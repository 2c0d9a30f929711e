//! What a validation is asked for.

use std::path::PathBuf;

use tweedfield_common::bounds::{checked_draws, checked_index, count};
use tweedfield_common::{Error, Result};
use tweedfield_posterior::UnseenLevels;

use crate::current_plan::CurrentPlan;

const MAX_BINS: usize = 100;

/// For `Run::validate` and `Plan::validate`. `docs/reference/validation.md` defines the measures.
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
    /// A folder of `Run::write_tables`, whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
    /// Variables that a run's plan is not to rate by, as in `TableOptions`.
    pub hold: Vec<String>,
    /// For a plan, the column of periods. The default is the spec's `spatial.time`, or else a column named `period` or `year`.
    pub period_column: Option<String>,
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self {
            plan: None,
            by: Vec::new(),
            bins: 10,
            index: None,
            all_rows: false,
            uncapped: false,
            drop_invalid: false,
            unseen_levels: UnseenLevels::default(),
            draws: None,
            tables: None,
            hold: Vec::new(),
            period_column: None,
        }
    }
}

pub fn check_options(options: &ValidateOptions, has_data: bool) -> Result<()> {
    if !has_data && (options.plan.is_some() || !options.by.is_empty() || options.all_rows) {
        return Err(Error::Usage(
            "`plan`, `by` and `all_rows` need the data, since a run keeps only its model's columns"
                .into(),
        ));
    }
    if options.period_column.is_some() {
        return Err(Error::Usage(
            "`period_column` is for a plan; for a run, name the column with `by`".into(),
        ));
    }
    check_measures(options)
}

pub fn check_measures(options: &ValidateOptions) -> Result<()> {
    count("bins", options.bins, MAX_BINS)?;
    checked_index(options.index)?;
    checked_draws(options.draws).map(drop)
}
