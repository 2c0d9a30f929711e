//! The run folder: all that a finished fit leaves, and all that later commands read.

mod draws;
mod field;
mod record;
mod summary;

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub use draws::Draws;
pub use field::{FIELD_FILE, FieldReader, FieldWriter};
pub use record::{ProcessRecord, Record, SamplingRecord, StoredDesign, Timings};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use summary::{SummaryRow, write_summary};

use crate::{Error, Result};

pub const FORMAT_VERSION: u32 = 1;

pub const RECORD_FILE: &str = "run.json";
const DESIGN_FILE: &str = "design.json";

/// A finished run, opened for reading.
pub struct Run {
    pub folder: PathBuf,
    pub record: Record,
}

impl Run {
    pub fn open(folder: &Path) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Version {
            format_version: u32,
        }
        let path = folder.join(RECORD_FILE);
        if !path.is_file() {
            return Err(Error::Input(format!(
                "{} is not a finished run: it has no {RECORD_FILE}",
                folder.display()
            )));
        }
        match read_json::<Version>(&path)?.format_version {
            1..=FORMAT_VERSION => Ok(Self {
                folder: folder.to_owned(),
                record: read_json(&path)?,
            }),
            other => Err(Error::Input(format!(
                "{} has format version {other}, and this tweedfield reads up to {FORMAT_VERSION}: upgrade it",
                path.display()
            ))),
        }
    }

    pub fn design(&self) -> Result<StoredDesign> {
        read_json(&self.folder.join(DESIGN_FILE))
    }

    /// One row for each parameter: β, γ, ξ, the process's, and then w.
    pub fn summary(&self) -> Result<Vec<SummaryRow>> {
        summary::read(&self.folder)
    }

    /// The draws of every parameter but w.
    pub fn draws(&self) -> Result<Draws> {
        Draws::read(&self.folder, &self.record.sampling)
    }

    /// The draws of w; `None` without a spatial effect.
    pub fn field(&self) -> Result<Option<FieldReader>> {
        let draws = self
            .record
            .sampling
            .chains
            .saturating_mul(self.record.sampling.draws);
        self.record
            .process
            .as_ref()
            .map(|_| FieldReader::open(&self.folder, draws))
            .transpose()
    }
}

impl Record {
    pub fn write(&self, folder: &Path) -> Result<()> {
        write_json(&folder.join(RECORD_FILE), self)
    }
}

impl StoredDesign {
    pub fn write(&self, folder: &Path) -> Result<()> {
        write_json(&folder.join(DESIGN_FILE), self)
    }
}

/// For `map_err`: a file of the run that is missing or is not what the run wrote.
fn damaged<E: std::fmt::Display>(path: &Path) -> impl Fn(E) -> Error {
    move |cause| Error::Input(format!("cannot read {}: {cause}", path.display()))
}

/// For `map_err`: a library's failure to write a file of the run.
fn unwritten<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
    path: &Path,
) -> impl Fn(E) -> Error {
    move |cause| Error::io("write", path)(std::io::Error::other(cause))
}

fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let bytes = fs::read(path).map_err(damaged(path))?;
    serde_json::from_slice(&bytes).map_err(damaged(path))
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    let mut file = BufWriter::new(File::create(path).map_err(unwritten(path))?);
    serde_json::to_writer_pretty(&mut file, value).map_err(unwritten(path))?;
    writeln!(file)
        .and_then(|()| file.flush())
        .map_err(unwritten(path))
}
