//! A finished run, opened for reading.

use std::path::{Path, PathBuf};

use tweedfield_common::record::Record;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

use crate::design::StoredDesign;
use crate::draws::Draws;
use crate::field::{FieldReader, StoredField};
use crate::files::{DESIGN, OPTIONAL, RECORD, REQUIRED, read_json, write_json};
use crate::summary::{self, SummaryRow};

const FORMAT_VERSION: u32 = 2;

/// The oldest format that can hold a run of this spec.
pub fn format_version(spec: &Spec) -> u32 {
    if spec.is_papers_model() {
        1
    } else {
        FORMAT_VERSION
    }
}

#[derive(Clone)]
pub struct RunFolder {
    pub folder: PathBuf,
    pub record: Record,
}

impl RunFolder {
    pub fn open(folder: &Path) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Version {
            format_version: u32,
        }
        let path = folder.join(RECORD);
        if !path.is_file() {
            return Err(Error::Damaged(format!(
                "{} is not a finished run: it has no {RECORD}",
                folder.display()
            )));
        }
        match read_json::<Version>(&path)?.format_version {
            1..=FORMAT_VERSION => Ok(Self {
                folder: folder.to_owned(),
                record: read_json(&path)?,
            }),
            other => Err(Error::Damaged(format!(
                "{} has format version {other}, and this tweedfield reads up to {FORMAT_VERSION}: upgrade it",
                path.display()
            ))),
        }
    }

    /// It has been checked, so no use of it can panic.
    pub fn design(&self) -> Result<StoredDesign> {
        let stored: StoredDesign = read_json(&self.folder.join(DESIGN))?;
        stored.design.validate()?;
        match stored.agrees_with_itself() {
            true => Ok(stored),
            false => Err(self.mismatch("the design")),
        }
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
        self.stored_field(StoredField::Whole)
    }

    /// The frequency's part of w, in the same blocks; `None` unless the model has a frequency and a spatial effect.
    pub fn frequency_field(&self) -> Result<Option<FieldReader>> {
        match self.record.spec.model.is_frequency_severity() {
            true => self.stored_field(StoredField::Frequency),
            false => Ok(None),
        }
    }

    fn stored_field(&self, field: StoredField) -> Result<Option<FieldReader>> {
        let sampling = &self.record.sampling;
        let open = |_| {
            FieldReader::open(
                &self.folder,
                field,
                sampling.chains.saturating_mul(sampling.draws),
            )
        };
        self.record.process.as_ref().map(open).transpose()
    }

    /// The paths of the run's files, whether it has them or not.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        REQUIRED
            .iter()
            .chain(&OPTIONAL)
            .map(|name| self.folder.join(name))
    }

    /// The error for files that disagree about `what`.
    pub fn mismatch(&self, what: &str) -> Error {
        let folder = self.folder.display();
        Error::Damaged(format!(
            "{folder} is damaged or mixes two runs: its files disagree about {what}"
        ))
    }
}

pub fn write_record(folder: &Path, record: &Record) -> Result<()> {
    write_json(&folder.join(RECORD), record)
}
