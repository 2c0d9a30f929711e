//! `fit`: a run on this machine.

pub mod destination;
mod job;
pub mod progress;
mod workspace;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use tweedfield_common::run::Run;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

use crate::local::print_summary;
use crate::service::process;
use destination::Destination;
use job::Job;
use workspace::Workspace;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Fit a model on this machine
    Fit(Arguments),
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The spec, a TOML file
    spec: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Continue an interrupted fit from its last checkpoint
    #[arg(long)]
    resume: bool,
    /// Replace a run that is already in the folder; without --resume, discard checkpoints too
    #[arg(long)]
    force: bool,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = process::seconds)]
    checkpoint_interval: Duration,
    /// Keep no encoded rows in the run folder; `compare` and the holdout then need the data
    #[arg(long)]
    no_rows: bool,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Command::Fit(arguments): Command) -> Result<ExitCode> {
    let spec = Spec::read(&arguments.spec)?;
    let out = &arguments.out;
    let is_done = || Run::open(out).is_ok_and(|run| run.record.spec == spec);
    if arguments.resume && !arguments.force && is_done() {
        crate::note(&format!("{} has already finished", out.display()));
        return print_summary(out, arguments.json);
    }
    let destination = Destination::new(out, arguments.force)?;
    let runtime = process::runtime(1)?;
    let signals = process::Signals::listen(&runtime)?;
    let workspace = Workspace::open(&destination.partial(), &runtime)?;
    match (workspace.has_checkpoint()?, arguments.resume) {
        (true, false) if arguments.force => workspace.discard_checkpoints()?,
        (true, false) => {
            return Err(Error::Usage(format!(
                "{} holds an interrupted fit: give --resume to continue it, or --force to start again",
                workspace.folder.display()
            )));
        }
        (false, true) => {
            crate::note("there is no checkpoint, so the fit starts from the beginning")
        }
        _ => {}
    }

    let job = Arc::new(Job::new(workspace));
    runtime.spawn(job.clone().obey(signals));
    let outcome = (job.fit(&spec, &arguments)).and_then(|staged| destination.publish(&staged));
    job.close(outcome.is_ok());
    outcome?;
    print_summary(destination.folder(), arguments.json)
}
