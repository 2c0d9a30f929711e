//! `dislocation`.

use std::path::PathBuf;

use crate::{Dislocation, DislocationOptions, Error, Result, Run};

use super::arguments::{CurrentFlags, NewRows, TablesFlag};
use crate::cli::terminal::{show, warn};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("current").args(["plan", "plan_total"]).required(true))]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    /// The policies, with their current premiums; they need no losses
    data: String,
    #[command(flatten)]
    current: CurrentFlags,
    /// Give the changes by this column too; may be repeated
    #[arg(long, value_name = "COLUMN")]
    by: Vec<String>,
    /// Take the new rates as they are, and do not first bring their total to the current one
    #[arg(long)]
    keep_level: bool,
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
    let current =
        (arguments.current.plan()).ok_or(Error::Usage("give --plan or --plan-total".into()))?;
    let mut options = DislocationOptions::default();
    options.by = arguments.by;
    options.keep_level = arguments.keep_level;
    options.drop_invalid = arguments.drop_invalid;
    options.unseen_levels = arguments.new_rows.unseen_levels();
    options.tables = arguments.tables.tables;
    let data = arguments.new_rows.data(&arguments.data);
    let found = Run::load(&arguments.run)?.dislocation(&data, &current, &options)?;
    warn(found.warnings());
    show(&found, arguments.json, Dislocation::to_json)
}
