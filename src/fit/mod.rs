//! `fit`: a run on this machine.

use std::process::ExitCode;

use tweedfield_common::Result;

#[derive(clap::Subcommand)]
pub enum Command {}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {}
}
