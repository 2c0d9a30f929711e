//! `summary`, which also ends a fit.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::{Result, Run, Summary};

use crate::cli::terminal::{show, status_of_fit, warn};

#[derive(clap::Args)]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    /// Print the run's record and every parameter as JSON
    #[arg(long)]
    json: bool,
}

/// Printing has succeeded, whatever the verdict.
pub fn run(Arguments { run, json }: Arguments) -> Result<()> {
    print_summary(&Run::load(run)?, json).map(drop)
}

/// Prints the results, with their warnings on standard error. Returns the status that a fit ends with.
pub fn print_summary(run: &Run, json: bool) -> Result<ExitCode> {
    let summary = run.summary()?;
    warn(run.warnings());
    show(&summary, json, Summary::to_json)?;
    Ok(status_of_fit(run.gave_up()))
}
