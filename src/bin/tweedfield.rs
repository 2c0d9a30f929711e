//! The command. Its code is in the library, so that the Python package can offer it too.

use std::process::ExitCode;

use tweedfield::cli;

#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

fn main() -> ExitCode {
    cli::main(std::env::args_os().collect())
}
