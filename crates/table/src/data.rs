//! Tables to fit or to score, as a caller of the library gives them.

use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatch;

use tweedfield_common::Result;

use crate::sources::{SourceFile, Sources, local_files};

/// What messages and a run's record call rows that came from no file.
pub const IN_MEMORY: &str = "(batches)";
pub const CLAIMS_IN_MEMORY: &str = "(claim batches)";

/// Rows to fit or to score, and perhaps a table of their locations and one of their claims.
#[derive(Clone, Debug)]
pub struct Data {
    rows: Table,
    locations: Option<Table>,
    claims: Option<Table>,
}

#[derive(Clone, Debug)]
enum Table {
    Path(String),
    Batches(Arc<[RecordBatch]>),
    /// What a path has turned out to name.
    Found(Vec<SourceFile>),
}

/// Gives the tables at a path.
pub type Find<'a> = &'a mut dyn FnMut(&str) -> Result<Vec<SourceFile>>;

impl Data {
    /// A file, a folder, a glob or an `s3://`, `gs://` or `az://` URL, in any format of `docs/reference/data.md`.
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

    /// Adds the table of these policies' claims, for a spec with `[claims]`. It takes the place of `claims.path`.
    #[must_use]
    pub fn with_claims(self, claims: Self) -> Self {
        Self {
            claims: Some(claims.rows),
            ..self
        }
    }

    fn of(rows: Table) -> Self {
        Self {
            rows,
            locations: None,
            claims: None,
        }
    }
}

#[doc(hidden)]
impl Data {
    pub fn of_sources(
        Sources {
            data,
            table,
            claims,
            ..
        }: Sources,
    ) -> Self {
        Self {
            rows: Table::Found(data),
            locations: Some(Table::Found(table)),
            claims: Some(Table::Found(claims)),
        }
    }

    pub fn name(&self) -> &str {
        self.rows.name(IN_MEMORY)
    }

    pub fn locations_name(&self) -> Option<&str> {
        self.locations
            .as_ref()
            .map(|table| table.name("(location batches)"))
    }

    pub fn rows(&self, find: Find) -> Result<Vec<SourceFile>> {
        self.rows.files(self.name(), find)
    }

    /// Empty without a location table.
    pub fn locations(&self, find: Find) -> Result<Vec<SourceFile>> {
        let table = self.locations.as_ref().zip(self.locations_name());
        table.map_or(Ok(Vec::new()), |(table, name)| table.files(name, find))
    }

    pub fn claims_name(&self) -> Option<&str> {
        self.claims
            .as_ref()
            .map(|table| table.name(CLAIMS_IN_MEMORY))
    }

    /// Empty without a table of claims.
    pub fn claims(&self, find: Find) -> Result<Vec<SourceFile>> {
        let table = self.claims.as_ref().zip(self.claims_name());
        table.map_or(Ok(Vec::new()), |(table, name)| table.files(name, find))
    }

    /// With each path replaced by what `find` makes of it, which may be a download.
    pub fn found(&self, find: Find) -> Result<Self> {
        Ok(Self {
            rows: Table::Found(self.rows(find)?),
            locations: Some(Table::Found(self.locations(find)?)),
            claims: Some(Table::Found(self.claims(find)?)),
        })
    }

    /// A path that has not been [found](Self::found) is taken to be on this machine.
    pub fn sources(&self) -> Result<Sources> {
        let find = &mut |path: &str| local_files(path, Path::new(""));
        Ok(Sources::new(self.rows(find)?, self.locations(find)?).with_claims(self.claims(find)?))
    }
}

pub fn sources_of(data: &Option<Data>) -> Result<Option<Sources>> {
    data.as_ref().map(Data::sources).transpose()
}

impl Table {
    fn name<'a>(&'a self, otherwise: &'a str) -> &'a str {
        match self {
            Self::Path(path) => path,
            Self::Batches(_) | Self::Found(_) => otherwise,
        }
    }

    fn files(&self, name: &str, find: Find) -> Result<Vec<SourceFile>> {
        match self {
            Self::Path(path) => find(path),
            Self::Batches(batches) => Ok(vec![SourceFile::in_memory(name.into(), batches.clone())]),
            Self::Found(files) => Ok(files.clone()),
        }
    }
}
