//! The command line: a shell around the library, for arguments, progress and exit statuses.

mod allocator;
mod analysis;
mod arguments;
mod check;
mod cross_validate;
mod density;
mod exhaustion;
mod fit;
mod progress;
mod search;
#[cfg(feature = "service")]
pub mod service;
mod signals;
mod simulate;
mod summary;
mod terminal;

use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use crate::{Error, Result};
pub use allocator::Allocator;
use clap::Parser;
pub use exhaustion::survive_absurd_requests;

const PURPOSE: &str = "\
Price insurance: go from policies and claims to a rating plan, a rate change and a filing.

tweedfield works out what each rating factor and each location should cost, and how sure you can be.
The commands are in the order of a rate review. The plan in force is called current, the model's is
called indicated, and the one that you file is called selected.";

#[derive(Parser)]
#[command(version, about = PURPOSE, long_about = None)]
enum Command {
    /// Read a spec's data, and report what it holds and what is wrong with it
    Check(check::Arguments),
    /// Chart the exposure, frequency and severity by every column, before any fit
    Explore(search::ExploreArguments),
    /// Find the terms and interactions that a spec lacks, and write the spec that has them
    Search(search::SearchArguments),
    /// Fit a model on this machine
    Fit(fit::Arguments),
    /// Print a run's relativities again, and whether it converged
    Summary(summary::Arguments),
    /// Fit specs once for each of K folds, and compare them on the rows that each fit left out
    CrossValidate(cross_validate::Arguments),
    #[command(flatten)]
    Analysis(Box<analysis::Command>),
    /// Write simulated data, its true parameters and a spec that fits it
    Simulate(simulate::Arguments),
    /// Add the Tweedie log-density and its derivatives to a table with the columns y, mu, phi and xi
    Density(density::Arguments),
    #[cfg(feature = "service")]
    #[command(flatten)]
    Service(service::Command),
}

/// The first argument is the program's name. It takes over the process's signals, and may end it.
pub fn main(arguments: Vec<OsString>) -> ExitCode {
    exhaustion::prepare();
    signals::survive_file_size_limit();
    run(Command::parse_from(arguments)).unwrap_or_else(|error| {
        // A reader such as `head` that has seen enough is no failure.
        if matches!(&error, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        terminal::note(&format!("error: {error}"));
        ExitCode::from(terminal::exit_status(&error))
    })
}

fn run(command: Command) -> Result<ExitCode> {
    let has_own_handler = match &command {
        Command::Fit(_) | Command::Search(_) | Command::CrossValidate(_) => true,
        Command::Analysis(command) => command.refits(),
        #[cfg(feature = "service")]
        Command::Service(command) => command.is_server(),
        _ => false,
    };
    if !has_own_handler {
        signals::tidy_before_ending()?;
    }
    match command {
        Command::Fit(arguments) => return fit::run(arguments),
        Command::CrossValidate(arguments) => return cross_validate::run(arguments),
        #[cfg(feature = "service")]
        Command::Service(command) => return service::run(command),
        Command::Check(arguments) => check::run(arguments),
        Command::Explore(arguments) => search::explore(arguments),
        Command::Search(arguments) => search::search(arguments),
        Command::Summary(arguments) => summary::run(arguments),
        Command::Density(arguments) => density::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Analysis(command) => analysis::run(*command),
    }
    .map(|()| ExitCode::SUCCESS)
}
