//! `dislocation`.

use std::path::PathBuf;

use crate::{Dislocation, DislocationOptions, Plan, Result, Run};

use super::arguments::{CurrentFlags, NewRows, TablesFlag, caps, change};
use crate::cli::terminal::{note_written, show, warn};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("in_force").args(["plan", "plan_total", "current"]).required(true))]
#[command(group = clap::ArgGroup::new("policies").arg("data"))]
pub struct Arguments {
    /// A run folder, or the folder of the new plan
    #[arg(value_name = "RUN_OR_PLAN")]
    run: PathBuf,
    /// The policies; they need no losses
    data: String,
    #[command(flatten)]
    current: CurrentFlags,
    /// Give the changes by this column too; may be repeated
    #[arg(long, value_name = "COLUMN")]
    by: Vec<String>,
    /// Take a run's rates as they are, and do not first bring their total to the current one
    #[arg(long, conflicts_with = "change")]
    keep_level: bool,
    /// Scale the new rates so that the total changes by this much after any caps, such as 5%
    #[arg(long, value_parser = change, allow_hyphen_values = true)]
    change: Option<f64>,
    /// Hold each policy's change between these, such as -10%,15%
    #[arg(long, value_name = "LOWEST,HIGHEST", value_parser = caps, allow_hyphen_values = true)]
    cap: Option<[f64; 2]>,
    /// The policies' column of exposure [default: that of the run or the plan]
    #[arg(long, value_name = "COLUMN")]
    exposure: Option<String>,
    /// Write each policy's current, proposed and capped price to this .csv or .parquet file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Copy a column of the data to that file; may be repeated
    #[arg(long, value_name = "COLUMN", requires = "out")]
    keep: Vec<String>,
    /// Leave invalid rows out, in place of stopping
    #[arg(long)]
    drop_invalid: bool,
    #[command(flatten)]
    tables: TablesFlag,
    #[command(flatten)]
    new_rows: NewRows,
    /// Print the changes as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let current = arguments.current.required()?;
    let mut options = DislocationOptions::default();
    options.by = arguments.by;
    options.keep_level = arguments.keep_level;
    options.drop_invalid = arguments.drop_invalid;
    options.unseen_levels = arguments.new_rows.unseen_levels();
    options.tables = arguments.tables.tables;
    options.hold = arguments.tables.held.hold;
    options.change = arguments.change;
    options.cap = arguments.cap;
    options.exposure = arguments.exposure;
    options.out = arguments.out;
    options.keep = arguments.keep;
    let data = arguments.new_rows.data(&arguments.data);
    let found = match Plan::is_at(&arguments.run) {
        true => Plan::load(&arguments.run)?.dislocation(&data, &current, &options)?,
        false => Run::load(&arguments.run)?.dislocation(&data, &current, &options)?,
    };
    warn(found.warnings());
    match &options.out {
        Some(out) if out == "-" => return Ok(()),
        out => out.iter().for_each(|out| note_written(out)),
    }
    show(&found, arguments.json, Dislocation::to_json)
}
