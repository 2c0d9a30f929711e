//! The commands that read a finished run.

use std::process::ExitCode;

use tweedfield_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {}
}
