//! `summary`, which also ends a fit.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::{Result, Run, Summary};

use crate::cli::terminal::{show, status_of_fit, warn};

#[derive(clap::Args)]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    /// Show every parameter on the log scale, with its diagnostics, in place of the relativities
    #[arg(long, conflicts_with = "json")]
    full: bool,
    /// Print the run's record and every parameter as JSON
    #[arg(long)]
    json: bool,
}

/// Printing has succeeded, whatever the verdict.
pub fn run(Arguments { run, full, json }: Arguments) -> Result<()> {
    print_in(&Run::load(run)?, full, json).map(drop)
}

/// Prints the results, with their warnings on standard error. Returns the status that a fit ends with.
pub fn print_summary(run: &Run, json: bool) -> Result<ExitCode> {
    print_in(run, false, json)
}

fn print_in(run: &Run, full: bool, json: bool) -> Result<ExitCode> {
    let summary = run.summary()?.in_full(full);
    warn(run.warnings());
    show(&summary, json, Summary::to_json)?;
    Ok(status_of_fit(run.gave_up()))
}
