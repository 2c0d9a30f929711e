//! The servers, and the commands that talk to a coordinator.

mod connection;
mod duration;
mod limits;
mod listing;
pub mod process;
mod runs;
mod servers;
mod terms;

use std::process::ExitCode;

use tweedfield_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Serve likelihood passes to a coordinator
    Worker(servers::Worker),
    /// Serve runs, with workers and a store
    Coordinator(Box<servers::Coordinator>),
    #[command(flatten)]
    Runs(runs::Command),
}

pub fn run(command: Command) -> Result<ExitCode> {
    if matches!(command, Command::Worker(_) | Command::Coordinator(_)) {
        crate::exhaustion::mark_as_server();
    }
    match command {
        Command::Worker(worker) => worker.serve().map(|()| ExitCode::SUCCESS),
        Command::Coordinator(coordinator) => coordinator.serve().map(|()| ExitCode::SUCCESS),
        Command::Runs(command) => runs::run(command),
    }
}
