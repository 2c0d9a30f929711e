//! Tables to fit or to score: files, or Arrow batches.

use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatch;
use tempfile::TempDir;
use tweedfield_common::system::make_private;
use tweedfield_common::{Error, Result};
use tweedfield_input::{SourceFile, Sources, local_files};

/// What messages and a run's record call rows that came from no file.
pub(crate) const IN_MEMORY: &str = "(batches)";

/// Rows to fit or to score, and perhaps a table of their locations.
#[derive(Clone, Debug)]
pub struct Data {
    rows: Table,
    locations: Option<Table>,
}

#[derive(Clone, Debug)]
enum Table {
    Path(String),
    Batches(Arc<[RecordBatch]>),
}

impl Data {
    /// A file, a folder, a glob or an `s3://`, `gs://` or `az://` URL, in any format of `docs/files.md`.
    pub fn path(path: impl AsRef<Path>) -> Self {
        Self::of(Table::Path(path.as_ref().to_string_lossy().into()))
    }

    /// Record batches of one schema. They are read where they lie, as an Arrow file would be.
    pub fn batches(batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        Self::of(Table::Batches(batches.into_iter().collect()))
    }

    /// Adds the table of the locations' coordinates. In a fit it takes the place of `spatial.table`, and
    /// in scoring it adds locations to those that the run knows.
    #[must_use]
    pub fn with_locations(self, table: Self) -> Self {
        Self {
            locations: Some(table.rows),
            ..self
        }
    }

    fn of(rows: Table) -> Self {
        Self {
            rows,
            locations: None,
        }
    }

    pub(crate) fn name(&self) -> &str {
        self.rows.name(IN_MEMORY)
    }

    pub(crate) fn locations_name(&self) -> Option<&str> {
        self.locations
            .as_ref()
            .map(|table| table.name("(location batches)"))
    }

    pub(crate) fn rows(&self, scratch: &Path) -> Result<Vec<SourceFile>> {
        self.rows.files(self.name(), scratch)
    }

    /// Empty without a location table.
    pub(crate) fn locations(&self, scratch: &Path) -> Result<Vec<SourceFile>> {
        let table = self.locations.as_ref().zip(self.locations_name());
        table.map_or(Ok(Vec::new()), |(table, name)| table.files(name, scratch))
    }

    pub(crate) fn open(&self) -> Result<Opened> {
        let is_remote = |table: &Table| matches!(table, Table::Path(path) if path.contains("://"));
        let needs_scratch = is_remote(&self.rows) || self.locations.iter().any(is_remote);
        let downloads = needs_scratch.then(scratch_folder).transpose()?;
        let scratch = downloads.as_ref().map_or(Path::new(""), TempDir::path);
        Ok(Opened {
            sources: Sources::new(self.rows(scratch)?, self.locations(scratch)?),
            _downloads: downloads,
        })
    }
}

/// Data that the readers can open, for as long as this lives.
pub(crate) struct Opened {
    pub sources: Sources,
    _downloads: Option<TempDir>,
}

impl Table {
    fn name<'a>(&'a self, of_batches: &'a str) -> &'a str {
        match self {
            Self::Path(path) => path,
            Self::Batches(_) => of_batches,
        }
    }

    fn files(&self, name: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        match self {
            Self::Path(path) => files_at(path, Path::new(""), scratch),
            Self::Batches(batches) => Ok(vec![SourceFile::in_memory(name.into(), batches.clone())]),
        }
    }
}

/// The tables at a path as a spec writes it, which is relative to `folder`.
pub(crate) fn files_at(path: &str, folder: &Path, scratch: &Path) -> Result<Vec<SourceFile>> {
    download(path, scratch)?.map_or_else(|| local_files(path, folder), Ok)
}

#[cfg(feature = "service")]
use tweedfield_coordinator::download;

/// `None` unless the path is a URL.
#[cfg(not(feature = "service"))]
fn download(path: &str, _: &Path) -> Result<Option<Vec<SourceFile>>> {
    match ["s3://", "gs://", "az://"]
        .iter()
        .any(|scheme| path.starts_with(scheme))
    {
        true => Err(Error::Usage(format!(
            "{path} is in a bucket, and this tweedfield was built without its default features: \
             download the data, or build with them"
        ))),
        false => Ok(None),
    }
}

pub(crate) fn scratch_folder() -> Result<TempDir> {
    let folder = tempfile::tempdir();
    let private = folder.and_then(|folder| make_private(folder.path()).map(|()| folder));
    private.map_err(Error::io("make a folder in", &std::env::temp_dir()))
}
