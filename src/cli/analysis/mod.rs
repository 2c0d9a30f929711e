//! The commands that read a finished run or a plan.

mod arguments;
mod dislocation;
mod plan;
mod report;
mod review;
mod tables;

use std::path::{Path, PathBuf};

use tweedfield_table::Data;

use super::terminal::note_written;
use crate::cli::arguments::{index, share};
use crate::cli::terminal::{note, print, show, warn};
use crate::{CompareOptions, Comparison, ExportFormat, PredictOptions, Result, Run, Validation};
use crate::{Error, Monitoring, Plan, Spec};
use arguments::{NewRows, TablesFlag, UnseenFlag, ValidationFlags};

pub(crate) use arguments::Effort;

/// In the order of a review.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Measure how well a run predicts losses that it has not seen, or monitor a filed plan
    Validate(Validate),
    /// Find which of several runs on the same data predicts best
    Compare(Compare),
    /// Find the overall change that the experience calls for, against the current premium
    Indication(review::IndicationArguments),
    /// Write the indicated plan as CSV, Excel and SQL, with its relativities and territories
    #[command(visible_alias = "relativities")]
    Tables(tables::Arguments),
    /// Build the selected plan from its tables and balance it, or set it beside the current one
    #[command(subcommand)]
    Plan(plan::Command),
    /// Show how the selected plan would change what each policy pays, with any caps
    Dislocation(dislocation::Arguments),
    /// Compare prices by a protected column, and find the variables that stand in for it
    Fairness(review::FairnessArguments),
    /// Write a run's report, or with --filing the filing for a regulator
    Report(Box<report::Arguments>),
    /// Price policies under a plan, or under a run with intervals
    Predict(Predict),
    /// Write a run's draws for ArviZ or R
    Export(Export),
}

impl Command {
    /// Whether it makes fits, and so watches for signals itself.
    pub fn refits(&self) -> bool {
        matches!(self, Self::Fairness(_)) || matches!(self, Self::Report(own) if own.is_filing())
    }
}

#[derive(clap::Args)]
pub struct Predict {
    /// A run folder, or a plan's
    #[arg(value_name = "RUN_OR_PLAN")]
    run: PathBuf,
    /// The rows to score: a file, a folder or a glob
    data: String,
    /// A .csv or .parquet file, or - for CSV on standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Score every row in this period, such as 2025, 2025Q1 or next, and carry any trend there [default: each row's own]
    #[arg(long)]
    period: Option<String>,
    /// The mass of the rate's credible interval
    #[arg(long, default_value = "0.95", value_parser = share)]
    level: f64,
    /// Add predictive quantiles of the total, such as 0.95,0.99
    #[arg(long, value_name = "SHARES", value_delimiter = ',', value_parser = share)]
    quantiles: Vec<f64>,
    /// Add the plan's base rate, and the relativity from each of its tables
    #[arg(long)]
    explain: bool,
    /// Copy a column of the data to the output; may be repeated
    #[arg(long, value_name = "COLUMN")]
    keep: Vec<String>,
    #[command(flatten)]
    tables: TablesFlag,
    #[command(flatten)]
    new_rows: NewRows,
    #[command(flatten)]
    effort: Effort,
    /// Print the counts of rows as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("policies").arg("data"))]
pub struct Validate {
    /// A run folder, or a plan's
    #[arg(value_name = "RUN_OR_PLAN")]
    run: PathBuf,
    /// Rows with their responses. Of the fit's own data, only the held-out rows count [default: the run's holdout]
    data: Option<String>,
    /// For a plan: the spec that names the losses, the exposure and the data
    #[arg(long, value_name = "SPEC")]
    spec: Option<PathBuf>,
    /// For a plan: the column of periods [default: the spec's `spatial.time`, or a column named period or year]
    #[arg(long, value_name = "COLUMN", requires = "spec")]
    period_column: Option<String>,
    #[command(flatten)]
    validation: ValidationFlags,
    /// Print the measures as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Compare {
    /// Run folders
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// The data that the runs were fitted to, if their folders do not keep its rows
    #[arg(long)]
    data: Option<String>,
    /// The claims of the rows of --holdout, or else of --data, for runs with [claims]
    #[arg(long, value_name = "FILE")]
    claims: Option<String>,
    /// Compare any runs of the same losses: on their own holdout, or on these rows
    #[arg(long, value_name = "DATA")]
    holdout: Option<Option<String>>,
    /// Do not apply the specs' cap to the held-out responses
    #[arg(long)]
    uncapped: bool,
    /// Leave the invalid rows of --holdout out, in place of stopping
    #[arg(long)]
    drop_invalid: bool,
    #[command(flatten)]
    unseen: UnseenFlag,
    /// The Tweedie index of every deviance [default: the mean over the runs]
    #[arg(long, value_parser = index)]
    index: Option<f64>,
    #[command(flatten)]
    effort: Effort,
    /// Print the comparison as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Export {
    /// A run folder
    run: PathBuf,
    /// zarr: for arviz.from_zarr. csv: for posterior::as_draws_df in R
    #[arg(long, value_parser = ["zarr", "csv"])]
    format: String,
    /// The Zarr folder or the CSV file
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Leave out the effects of the locations and of the credibility terms' levels
    #[arg(long, visible_alias = "no-effects")]
    no_w: bool,
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Predict(arguments) => predict(arguments),
        Command::Validate(arguments) => validate(arguments),
        Command::Compare(arguments) => compare(arguments),
        Command::Tables(arguments) => tables::run(arguments),
        Command::Dislocation(arguments) => dislocation::run(arguments),
        Command::Plan(command) => plan::run(command),
        Command::Report(arguments) => report::run(*arguments),
        Command::Indication(arguments) => review::indication(arguments),
        Command::Fairness(arguments) => review::fairness(arguments),
        Command::Export(arguments) => export(arguments),
    }
}

fn predict(arguments: Predict) -> Result<()> {
    let data = arguments.new_rows.data(&arguments.data);
    let mut options = PredictOptions::default();
    options.period = arguments.period;
    options.level = arguments.level;
    options.quantiles = arguments.quantiles;
    options.hold = arguments.tables.held.hold;
    options.explain = arguments.explain;
    options.keep = arguments.keep;
    options.tables = arguments.tables.tables;
    options.unseen_levels = arguments.new_rows.unseen_levels();
    options.draws = arguments.effort.draws;
    let counts = (arguments.effort).install(|| match Plan::is_at(&arguments.run) {
        true => Plan::load(&arguments.run)?.write_predictions(&data, &options, &arguments.out),
        false => Run::load(&arguments.run)?.write_predictions(&data, &options, &arguments.out),
    })?;
    warn(counts.warnings());
    note(&counts.to_string());
    match arguments.json && arguments.out != Path::new("-") {
        true => print(&(counts.to_json() + "\n")),
        false => Ok(()),
    }
}

fn validate(arguments: Validate) -> Result<()> {
    let flags = &arguments.validation;
    let data = arguments.data.map(|path| flags.new_rows.data(&path));
    let mut options = flags.options()?;
    options.period_column = arguments.period_column;
    if Plan::is_at(&arguments.run) {
        let spec = arguments.spec.ok_or(Error::Usage(
            "a plan does not know the columns of the losses: give --spec".into(),
        ))?;
        let (plan, spec) = (Plan::load(&arguments.run)?, Spec::read(spec)?);
        let found = flags
            .effort
            .install(|| plan.validate(&spec, data.as_ref(), &options))?;
        warn(found.warnings());
        return show(&found, arguments.json, Monitoring::to_json);
    }
    let run = Run::load(&arguments.run)?;
    if arguments.spec.is_some() {
        return Err(Error::Usage(
            "--spec is for a plan, and a run has its own".into(),
        ));
    }
    let validation = flags
        .effort
        .install(|| run.validate(data.as_ref(), &options))?;
    warn(validation.warnings());
    show(&validation, arguments.json, Validation::to_json)
}

fn compare(mut arguments: Compare) -> Result<()> {
    // In `compare --holdout A B`, the flag has taken a run for its data.
    let is_run = |path: &mut String| Run::load(path).is_ok();
    let taken = arguments
        .holdout
        .as_mut()
        .and_then(|data| data.take_if(is_run));
    arguments.runs.splice(..0, taken.map(PathBuf::from));
    let runs: Vec<Run> = arguments
        .runs
        .iter()
        .map(Run::load)
        .collect::<Result<_>>()?;
    let mut options = CompareOptions::default();
    options.data = arguments.data.map(Data::path);
    options.holdout_only = arguments.holdout == Some(None);
    options.holdout = arguments.holdout.flatten().map(Data::path);
    if let Some(claims) = arguments.claims {
        let rows = options
            .holdout
            .as_mut()
            .or(options.data.as_mut())
            .ok_or(Error::Usage(
                "--claims goes with the policies of --holdout or of --data".into(),
            ))?;
        *rows = rows.clone().with_claims(Data::path(claims));
    }
    options.uncapped = arguments.uncapped;
    options.drop_invalid = arguments.drop_invalid;
    options.unseen_levels = arguments.unseen.choice();
    options.index = arguments.index;
    options.draws = arguments.effort.draws;
    let started = |folder: &Path| note(&format!("scoring {}", folder.display()));
    let comparison =
        (arguments.effort).install(|| crate::compare(&Vec::from_iter(&runs), &options, started))?;
    warn(comparison.warnings());
    show(&comparison, arguments.json, Comparison::to_json)
}

fn export(arguments: Export) -> Result<()> {
    let format = match arguments.format.as_str() {
        "zarr" => ExportFormat::Zarr,
        _ => ExportFormat::Csv,
    };
    let run = Run::load(&arguments.run)?;
    run.export(format, !arguments.no_w, &arguments.out)?;
    run.export_paths(&arguments.out)
        .iter()
        .for_each(|path| note_written(path));
    Ok(())
}
