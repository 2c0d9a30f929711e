//! The commands that need neither a spec nor a server.

mod density;
mod simulate;
mod summary;

use std::path::PathBuf;
use std::process::ExitCode;

pub use summary::{NOT_CONVERGED, print_summary, printable};
use tweedfield_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a run's tables and its verdict on convergence
    Summary {
        /// A run folder
        run: PathBuf,
        /// Print the run's record and every parameter as JSON
        #[arg(long)]
        json: bool,
    },
    /// Add the Tweedie log-density and its derivatives to a table with the columns y, mu, phi and xi
    Density(density::Arguments),
    /// Write simulated data, its true parameters and a spec that fits it
    Simulate(simulate::Arguments),
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        // Printing succeeded, whatever the verdict.
        Command::Summary { run, json } => print_summary(&run, json).map(drop),
        Command::Density(arguments) => density::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
    }
    .map(|()| ExitCode::SUCCESS)
}
