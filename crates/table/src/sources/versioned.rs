//! Delta, Iceberg and Hudi tables. Their files also hold deleted rows, and only a log says which.

use std::fs;
use std::path::Path;

use rustc_hash::FxHashSet;
use tweedfield_common::{Error, Result};

use super::file::SourceFile;

/// The folder in which a table format keeps its log, directly inside the table's own.
pub struct TableLog {
    pub folder: &'static str,
    table: &'static str,
    /// Recognises the log's files, where ordinary folders can have its name too.
    holds: Option<fn(&str) -> bool>,
}

pub static LOGS: [TableLog; 3] = [
    TableLog {
        folder: "_delta_log",
        table: "a Delta table",
        holds: None,
    },
    TableLog {
        folder: ".hoodie",
        table: "a Hudi table",
        holds: None,
    },
    TableLog {
        folder: "metadata",
        table: "an Iceberg table",
        holds: Some(is_iceberg_file),
    },
];

/// Such as `v3.metadata.json`, `00003-UUID.metadata.json`, `snap-ID.avro` and `UUID-m0.avro`.
fn is_iceberg_file(name: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let stem = name.split('.').next().unwrap_or_default();
    if name.contains(".metadata.json") {
        stem.strip_prefix('v').is_some_and(is_number)
            || (stem.split_once('-')).is_some_and(|(count, _)| count.len() >= 5 && is_number(count))
    } else if name.ends_with(".avro") {
        stem.starts_with("snap-") || stem.rsplit_once("-m").is_some_and(|(_, n)| is_number(n))
    } else {
        name == "version-hint.text"
    }
}

impl TableLog {
    /// Whether a file of this name in the folder shows it to be the log.
    pub fn is_marked_by(&self, file_name: &str) -> bool {
        self.holds.is_none_or(|holds| holds(file_name))
    }

    pub fn refusal(&self, name: &str) -> Error {
        Error::Data(format!(
            "{name} belongs to {} (its log is the folder `{}`), whose files also hold deleted and \
             replaced rows; export the current rows as plain Parquet, outside the table's folder",
            self.table, self.folder
        ))
    }

    fn is_in(&self, table: &Path) -> bool {
        let folder = table.join(self.folder);
        match self.holds {
            None => folder.is_dir(),
            Some(holds) => fs::read_dir(folder)
                .into_iter()
                .flatten()
                .flatten()
                .any(|entry| holds(&entry.file_name().to_string_lossy())),
        }
    }
}

pub fn refuse_table(folder: &Path, name: &str) -> Result<()> {
    match LOGS.iter().find(|log| log.is_in(folder)) {
        Some(log) => Err(log.refusal(name)),
        None => Ok(()),
    }
}

/// Refuses a file that has such a table's folder anywhere above it, with or without following links.
pub fn refuse_parts(files: &[SourceFile]) -> Result<()> {
    let mut seen = FxHashSet::default();
    for file in files {
        let Some(path) = file.path() else { continue };
        let beside = path.parent().map(|folder| Path::new(".").join(folder));
        let real = fs::canonicalize(path).ok();
        let starts = [beside.and_then(|f| fs::canonicalize(f).ok()), real];
        for folder in starts.iter().flatten().flat_map(|start| start.ancestors()) {
            if folder.is_dir() && seen.insert(folder.to_owned()) {
                refuse_table(folder, &file.name)?;
            }
        }
    }
    Ok(())
}
