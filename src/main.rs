//! The command line: arguments, progress and exit status.

mod allocator;
mod analysis;
mod check;
mod exhaustion;
mod fit;
mod local;
mod service;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::Parser;
use tweedfield_common::Error;

/// Bayesian Tweedie double GLMs with a spatial effect and variable selection.
#[derive(Parser)]
#[command(version, about)]
enum Command {
    #[command(flatten)]
    Check(check::Command),
    #[command(flatten)]
    Fit(fit::Command),
    #[command(flatten)]
    Local(local::Command),
    #[command(flatten)]
    Analysis(analysis::Command),
    #[command(flatten)]
    Service(service::Command),
}

fn main() -> ExitCode {
    exhaustion::prepare();
    let outcome = match Command::parse() {
        Command::Check(command) => check::run(command),
        Command::Fit(command) => fit::run(command),
        Command::Local(command) => local::run(command),
        Command::Analysis(command) => analysis::run(command),
        Command::Service(command) => service::run(command),
    };
    outcome.unwrap_or_else(|error| {
        // A reader such as `head` that has seen enough is no failure.
        if matches!(&error, Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        let _ = writeln!(io::stderr(), "error: {error}");
        ExitCode::from(exit_status(&error))
    })
}

/// The statuses above 63 are those of `sysexits.h`, and the shell's for Ctrl-C.
fn exit_status(error: &Error) -> u8 {
    match error {
        Error::Usage(_) => 2,
        Error::Input(_) => 65,
        Error::Unavailable(_) => 69,
        Error::Io { source, .. } if source.kind() == io::ErrorKind::OutOfMemory => {
            exhaustion::EXIT_STATUS
        }
        Error::Io { .. } => 74,
        Error::Interrupted => 130,
    }
}

/// Writes a command's result to standard output. Unlike `print!`, it does not panic on a closed pipe.
pub fn print(text: &str) -> tweedfield_common::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes())
        .and_then(|()| out.flush())
        .map_err(Error::io("write", "standard output".as_ref()))
}

/// Writes a line of progress to standard error.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes a warning to standard error, unless this process has written it already.
pub fn warn(warning: &str) {
    static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SHOWN
        .lock()
        .is_ok_and(|mut shown| shown.insert(warning.to_owned()))
    {
        let lines: Vec<String> = warning.lines().map(local::printable).collect();
        note(&format!("warning: {}", lines.join("\n")));
    }
}
