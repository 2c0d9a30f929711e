//! The names of a run's files, and the errors of reading and writing them.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tweedfield_common::{Error, Result};

/// It makes a folder a run, so it is written last.
pub const RECORD: &str = "run.json";
pub const DESIGN: &str = "design.json";
pub const SUMMARY: &str = "summary.csv";
pub const DRAWS: &str = "draws.parquet";
pub const FIELD: &str = "w.arrow";
pub const FREQUENCY_FIELD: &str = "w_frequency.arrow";
pub const FIELD_BY_PERIOD: &str = "w_time.arrow";
pub const FREQUENCY_FIELD_BY_PERIOD: &str = "w_time_frequency.arrow";
pub const LEVELS: &str = "levels.arrow";
pub const CREDIBILITY: &str = "credibility.csv";
pub const FITTED_ROWS: &str = "rows.arrow";
pub const HELD_OUT_ROWS: &str = "holdout.arrow";
/// It has a folder for each peril.
pub const PERILS: &str = "perils";

/// Those that every run has.
pub const REQUIRED: [&str; 4] = [RECORD, DESIGN, SUMMARY, DRAWS];
pub const OPTIONAL: [&str; 8] = [
    FIELD,
    FREQUENCY_FIELD,
    FIELD_BY_PERIOD,
    FREQUENCY_FIELD_BY_PERIOD,
    LEVELS,
    CREDIBILITY,
    FITTED_ROWS,
    HELD_OUT_ROWS,
];

/// Every name that a run's file can have, with the record last.
pub fn run_files() -> Vec<&'static str> {
    OPTIONAL
        .into_iter()
        .chain(REQUIRED.into_iter().rev())
        .collect()
}

/// For `map_err`: a file of the run that is missing or is not what the run wrote.
pub fn damaged<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Error {
    move |cause| Error::Damaged(format!("cannot read {}: {cause}", path.display()))
}

/// For `map_err`: a library's failure to write a file of the run.
pub fn unwritten<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
    path: &Path,
) -> impl Fn(E) -> Error {
    move |cause| Error::io("write", path)(std::io::Error::other(cause))
}

pub fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let bytes = fs::read(path).map_err(damaged(path))?;
    serde_json::from_slice(&bytes).map_err(damaged(path))
}

pub fn write_json(path: &Path, value: &impl Serialize, is_indented: bool) -> Result<()> {
    let mut file = BufWriter::new(File::create(path).map_err(unwritten(path))?);
    let write = if is_indented {
        serde_json::to_writer_pretty
    } else {
        serde_json::to_writer
    };
    write(&mut file, value).map_err(unwritten(path))?;
    writeln!(file)
        .and_then(|()| file.flush())
        .map_err(unwritten(path))
}
