//! What a command gives back: results on standard output, remarks on standard error, and a status.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::Mutex;

use tweedfield_common::output::printable;

use crate::{Error, Result};

pub const NOT_CONVERGED: u8 = 3;
pub const OUT_OF_MEMORY: u8 = 71;

pub fn status_of_fit(gave_up: bool) -> ExitCode {
    ExitCode::from(if gave_up { NOT_CONVERGED } else { 0 })
}

/// The statuses above 63 are those of `sysexits.h`, and the shell's for Ctrl-C.
pub fn exit_status(error: &Error) -> u8 {
    match error {
        Error::Usage(_) => 2,
        Error::Unavailable(_) => 69,
        Error::Memory(_) => OUT_OF_MEMORY,
        Error::Io { source, .. } if source.kind() == io::ErrorKind::OutOfMemory => OUT_OF_MEMORY,
        Error::Io { .. } => 74,
        Error::Interrupted => 130,
        _ => 65,
    }
}

/// Writes a command's result to standard output. Unlike `print!`, it does not panic on a closed pipe.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes())
        .and_then(|()| out.flush())
        .map_err(Error::io("write", "standard output".as_ref()))
}

/// Prints a result for a reader, or its JSON.
pub fn show<T: Display>(result: &T, as_json: bool, to_json: fn(&T) -> String) -> Result<()> {
    print(&if as_json {
        to_json(result) + "\n"
    } else {
        result.to_string()
    })
}

/// Writes a line of progress to standard error.
pub fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Writes warnings to standard error, but for those that this process has written already.
pub fn warn(warnings: &[String]) {
    static SHOWN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    for warning in warnings {
        if SHOWN
            .lock()
            .is_ok_and(|mut shown| shown.insert(warning.clone()))
        {
            let lines: Vec<String> = warning.lines().map(printable).collect();
            note(&format!("warning: {}", lines.join("\n")));
        }
    }
}

pub fn note_written(path: &Path) {
    note(&format!("wrote {}", path.display()));
}
