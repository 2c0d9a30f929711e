//! The servers, and the commands that talk to a coordinator.

mod connection;
mod download;
mod duration;
mod limits;
mod listing;
mod process;
mod restart;
mod runs;
mod search;
mod servers;
mod terms;
mod variables;

use std::process::ExitCode;

pub use connection::Connection;
pub use download::fetch;
pub use search::findings;
pub use terms::{FilterFlags, TermFlags};
use tweedfield_common::{Error, Result};

#[derive(clap::Subcommand)]
pub(super) enum Command {
    #[command(flatten)]
    Runs(runs::Command),
    /// Serve likelihood passes to a coordinator
    Worker(servers::Worker),
    /// Serve runs, with workers and a store
    Coordinator(Box<servers::Coordinator>),
}

impl Command {
    pub(super) fn is_server(&self) -> bool {
        matches!(self, Self::Worker(_) | Self::Coordinator(_))
    }
}

pub(super) fn run(command: Command) -> Result<ExitCode> {
    if command.is_server() {
        crate::cli::exhaustion::survive_absurd_requests(true);
    }
    let commands =
        || <Command as clap::Subcommand>::augment_subcommands(clap::Command::new("tweedfield"));
    match command {
        Command::Worker(worker) => worker.serve(&commands()).map(|()| ExitCode::SUCCESS),
        Command::Coordinator(coordinator) => {
            coordinator.serve(&commands()).map(|()| ExitCode::SUCCESS)
        }
        Command::Runs(command) => runs::run(command),
    }
}

/// Reads one group of a command's flags, with their variables, for the Python package.
pub fn from_flags<T: clap::Args>(flags: Vec<String>) -> Result<T> {
    let command = T::augment_args(clap::Command::new("tweedfield")).no_binary_name(true);
    let parsed =
        (command.try_get_matches_from(flags)).and_then(|found| T::from_arg_matches(&found));
    parsed.map_err(|refusal| {
        let message = refusal.to_string();
        let first_line = message.lines().next().unwrap_or_default();
        Error::Usage(first_line.trim_start_matches("error: ").into())
    })
}
