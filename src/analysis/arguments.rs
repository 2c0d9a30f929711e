//! The flags that several of these commands share.

use std::num::NonZeroUsize;
use std::path::Path;

use clap::builder::RangedU64ValueParser;
use tweedfield_analysis::{Plan, UnseenLevels, ValidateOptions};
use tweedfield_common::{Error, Result};
use tweedfield_input::{Sources, local_files};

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
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, NonZeroUsize::get));
        builder
            .build()
            .map_err(|cause| Error::Usage(format!("cannot start the threads: {cause}")))?
            .install(work)
    }
}

#[derive(clap::Args)]
pub struct NewRows {
    /// A location table, for locations that neither the fit's table nor the data gives coordinates for
    #[arg(long, value_name = "FILE", requires = "data")]
    table: Option<String>,
    /// For a level that the fit never saw: stop, use the base level, or leave the row unscored
    #[arg(long, value_parser = ["error", "base", "skip"], default_value = "error")]
    unseen_levels: String,
}

impl NewRows {
    pub fn sources(&self, data: &str) -> Result<Sources> {
        sources(data, self.table.as_deref())
    }

    pub fn unseen_levels(&self) -> UnseenLevels {
        match self.unseen_levels.as_str() {
            "base" => UnseenLevels::Base,
            "skip" => UnseenLevels::Skip,
            _ => UnseenLevels::Error,
        }
    }
}

#[derive(clap::Args)]
pub struct Judging {
    /// The column with the current plan's rate for a unit of exposure, for double lift
    #[arg(long, value_name = "COLUMN", requires = "data")]
    plan: Option<String>,
    /// As --plan, for a column with the row's whole premium
    #[arg(
        long,
        value_name = "COLUMN",
        requires = "data",
        conflicts_with = "plan"
    )]
    plan_total: Option<String>,
    /// Give actual against expected by this column too; may be repeated
    #[arg(long, value_name = "COLUMN", requires = "data")]
    by: Vec<String>,
    /// The number of bins for lift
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

impl Judging {
    pub fn options(&self) -> ValidateOptions {
        ValidateOptions {
            plan: self
                .plan
                .clone()
                .map(Plan::Rate)
                .or(self.plan_total.clone().map(Plan::Total)),
            by: self.by.clone(),
            bins: self.bins,
            index: self.index,
            all_rows: self.all_rows,
            uncapped: self.uncapped,
            drop_invalid: self.drop_invalid,
            unseen_levels: self.new_rows.unseen_levels(),
            draws: self.effort.draws,
        }
    }
}

pub fn sources(data: &str, table: Option<&str>) -> Result<Sources> {
    let files = |path: &str| local_files(path, Path::new(""));
    Ok(Sources::new(
        files(data)?,
        table.map(files).transpose()?.unwrap_or_default(),
    ))
}

fn between(text: &str, low: f64, high: f64) -> std::result::Result<f64, String> {
    let number = text.trim().parse().ok().filter(|&x| x > low && x < high);
    number.ok_or(format!(
        "it must be a number strictly between {low} and {high}"
    ))
}

pub fn share(text: &str) -> std::result::Result<f64, String> {
    between(text, 0.0, 1.0)
}

pub fn index(text: &str) -> std::result::Result<f64, String> {
    between(text, 1.0, 2.0)
}

pub fn territories() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=200)
}
