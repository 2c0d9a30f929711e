//! The flags that several of these commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use tweedfield_table::Data;

use crate::cli::arguments::index;
use crate::{CurrentPlan, Plan, Result, UnseenLevels, ValidateOptions, with_threads};

#[derive(clap::Args)]
pub struct Effort {
    /// Use at most this many draws, evenly spaced [default: 4000, or 2000 for LOO and WAIC]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    pub draws: Option<usize>,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Effort {
    pub fn install<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        with_threads(self.threads.map_or(0, NonZeroUsize::get), work)
    }
}

#[derive(clap::Args)]
pub struct NewRows {
    /// A location table, for locations that neither the fit's table nor the data gives coordinates for
    #[arg(long, value_name = "FILE", requires = "data")]
    table: Option<String>,
    /// The claims of these policies, for a spec with [claims] [default: the spec's own, if the data is its own]
    #[arg(long, value_name = "FILE", requires = "data")]
    claims: Option<String>,
    #[command(flatten)]
    unseen: UnseenFlag,
}

impl NewRows {
    pub fn data(&self, path: &str) -> Data {
        let rows = self.claims.iter().fold(Data::path(path), |rows, claims| {
            rows.with_claims(Data::path(claims))
        });
        match &self.table {
            Some(table) => rows.with_locations(Data::path(table)),
            None => rows,
        }
    }

    pub fn unseen_levels(&self) -> UnseenLevels {
        self.unseen.choice()
    }
}

#[derive(clap::Args)]
pub struct UnseenFlag {
    /// For a level that the fit never saw or that a table lacks: stop, use the base level, or leave the row unscored
    #[arg(long, value_parser = ["error", "base", "skip"], default_value = "error")]
    unseen_levels: String,
}

impl UnseenFlag {
    pub fn choice(&self) -> UnseenLevels {
        match self.unseen_levels.as_str() {
            "base" => UnseenLevels::Base,
            "skip" => UnseenLevels::Skip,
            _ => UnseenLevels::Error,
        }
    }
}

#[derive(clap::Args)]
pub struct TablesFlag {
    /// Use the plan that `tables` wrote to this folder, with its bands, groups and territories
    #[arg(long, value_name = "DIR")]
    pub tables: Option<PathBuf>,
    #[command(flatten)]
    pub held: HoldFlag,
}

#[derive(clap::Args)]
pub struct HoldFlag {
    /// Do not rate by this control. The plan keeps its total, or with a value such as year=2025 is at that level's cost; may be repeated
    #[arg(long, value_name = "VARIABLE[=VALUE]")]
    pub hold: Vec<String>,
}

#[derive(clap::Args)]
pub struct DialectFlag {
    /// The database that the SQL is for: duckdb, sqlite, postgresql, mysql, spark, snowflake, bigquery or sqlserver; standard suits the first three
    #[arg(long, value_name = "DATABASE", default_value = "standard")]
    pub dialect: crate::Dialect,
}

/// `5%` or `0.05`. A bare number above 1 is too likely to be meant in percent.
pub fn change(text: &str) -> std::result::Result<f64, String> {
    let (number, scale) = text
        .trim()
        .strip_suffix('%')
        .map_or((text, 1.0), |number| (number, 100.0));
    match number.trim().replace('−', "-").parse::<f64>() {
        Ok(value) if value.is_finite() && (scale > 1.0 || value.abs() < 1.0) => Ok(value / scale),
        _ => Err("it must be a change such as 5% or -2.5%".into()),
    }
}

pub fn caps(text: &str) -> std::result::Result<[f64; 2], String> {
    let (lowest, highest) = text
        .split_once(',')
        .ok_or("it must be two changes, such as -10%,15%")?;
    Ok([change(lowest)?, change(highest)?])
}

/// A command that has these needs a group `policies`, of the arguments that name the rows to price.
#[derive(clap::Args)]
pub struct CurrentFlags {
    /// The column with the current plan's rate for a unit of exposure
    #[arg(long, value_name = "COLUMN", requires = "policies")]
    plan: Option<String>,
    /// As --plan, for a column with the row's whole premium
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "policies",
        conflicts_with = "plan"
    )]
    plan_total: Option<String>,
    /// The folder of the current plan's tables
    #[arg(long, value_name = "PLAN", requires = "policies", conflicts_with_all = ["plan", "plan_total"])]
    pub current: Option<PathBuf>,
}

impl CurrentFlags {
    pub fn required(&self) -> Result<CurrentPlan> {
        self.plan()?.ok_or(crate::Error::Usage(
            "give --current, --plan or --plan-total".into(),
        ))
    }

    pub fn plan(&self) -> Result<Option<CurrentPlan>> {
        let tables = self
            .current
            .as_ref()
            .map(Plan::load)
            .transpose()?
            .as_ref()
            .map(CurrentPlan::from);
        let total = self.plan_total.clone().map(CurrentPlan::Total);
        Ok(self
            .plan
            .clone()
            .map(CurrentPlan::Rate)
            .or(total)
            .or(tables))
    }
}

#[derive(clap::Args)]
pub struct ValidationFlags {
    #[command(flatten)]
    pub current: CurrentFlags,
    #[command(flatten)]
    tables: TablesFlag,
    /// Give actual against expected by this column too; many numbers are banded, unless it is C(COLUMN); for a plan, a:b crosses two; may be repeated
    #[arg(long, value_name = "COLUMN")]
    by: Vec<String>,
    /// The number of bins for lift, and of bands for a number
    #[arg(long, value_name = "N", default_value = "10", value_parser = RangedU64ValueParser::<usize>::new().range(1..=100))]
    bins: usize,
    /// The Tweedie index of the deviance [default: the posterior mean]
    #[arg(long, value_parser = index)]
    index: Option<f64>,
    /// Use the fitted rows too, when the data is the fit's own
    #[arg(long, requires = "data")]
    all_rows: bool,
    /// Do not apply the spec's cap to the responses
    #[arg(long)]
    uncapped: bool,
    /// Leave invalid rows out, in place of stopping
    #[arg(long)]
    drop_invalid: bool,
    #[command(flatten)]
    pub new_rows: NewRows,
    #[command(flatten)]
    pub effort: Effort,
}

impl ValidationFlags {
    pub fn options(&self) -> Result<ValidateOptions> {
        let mut options = ValidateOptions::default();
        options.plan = self.current.plan()?;
        options.hold = self.tables.held.hold.clone();
        options.tables = self.tables.tables.clone();
        options.by = self.by.clone();
        options.bins = self.bins;
        options.index = self.index;
        options.all_rows = self.all_rows;
        options.uncapped = self.uncapped;
        options.drop_invalid = self.drop_invalid;
        options.unseen_levels = self.new_rows.unseen_levels();
        options.draws = self.effort.draws;
        Ok(options)
    }
}
