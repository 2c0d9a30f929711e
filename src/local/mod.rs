//! The commands that need neither data nor a server.

use std::process::ExitCode;

use tweedfield_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {}
}
