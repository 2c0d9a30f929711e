//! One table to read: a file, or Arrow batches that stand in for one.

use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;

use crate::derived::Derivation;

#[derive(Clone, Debug, PartialEq)]
pub struct SourceFile {
    /// What messages show, and where Hive's `key=value` folders are read from.
    pub name: String,
    pub(crate) content: Content,
    pub(crate) derivations: Vec<Arc<dyn Derivation>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Content {
    OnDisk(PathBuf),
    InMemory(Arc<[RecordBatch]>),
}

impl SourceFile {
    pub fn on_disk(name: String, path: PathBuf) -> Self {
        let content = Content::OnDisk(path);
        Self {
            name,
            content,
            derivations: Vec::new(),
        }
    }

    pub fn in_memory(name: String, batches: Arc<[RecordBatch]>) -> Self {
        let content = Content::InMemory(batches);
        Self {
            name,
            content,
            derivations: Vec::new(),
        }
    }

    /// With these further columns.
    #[must_use]
    pub fn deriving(mut self, derivation: Arc<dyn Derivation>) -> Self {
        self.derivations.push(derivation);
        self
    }

    /// `None` for batches.
    pub fn path(&self) -> Option<&Path> {
        match &self.content {
            Content::OnDisk(path) => Some(path),
            Content::InMemory(_) => None,
        }
    }

    /// A pipe cannot.
    pub fn can_be_read_again(&self) -> bool {
        self.path().is_none_or(Path::is_file)
    }

    pub(super) fn metadata(&self) -> Option<Metadata> {
        fs::metadata(self.path()?).ok()
    }
}

const TEXT_EXTENSIONS: [&str; 7] = ["csv", "tsv", "psv", "tab", "txt", "dat", "gz"];

/// Whether a path ends as those of delimited text do.
pub fn is_text(path: &str) -> bool {
    let extension = path.rsplit('.').next().unwrap_or_default();
    TEXT_EXTENSIONS.contains(&extension.to_lowercase().as_str())
}
