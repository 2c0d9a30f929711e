//! Bringing a run's tables to the scratch disk, from its uploads or from where its spec may read.

use std::path::Path;
use std::time::Instant;

use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::storage::Storage;
use tweedfield_table::{SourceFile, Sources};

use super::execution::Execution;
use super::record::{UPLOADS, prefix};
use crate::sources::Role;

impl Execution {
    pub(super) fn sources(&self, spec: &Spec, scratch: &Path) -> Result<Sources> {
        Sources::of_spec(spec, |role, path| self.files(role, path, scratch))
    }

    fn files(&self, role: Role, path: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        let context = &self.runs.context;
        let prefix = prefix(&self.run.id, UPLOADS);
        let mut files = Vec::new();
        for (index, upload) in self.record.uploads.iter().enumerate() {
            if upload.role == role && role.answers(path, &upload.name) {
                let path = scratch.join(index.to_string());
                self.retrying(|| context.store.get_file(&prefix, &upload.content, &path))?;
                files.push(SourceFile::on_disk(upload.name.clone(), path));
            }
        }
        match files.is_empty() {
            true => self.allowed_files(path, scratch),
            false => Ok(files),
        }
    }

    /// A run does not wait for ever for a bucket, since it holds a slot meanwhile.
    fn allowed_files(&self, path: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        let context = &self.runs.context;
        let allowed = context.locations.of(self.run.owner.as_deref());
        let patience = context.limits.source_patience;
        let mut first_failure = None;
        self.retrying(|| {
            // What a failed try has downloaded goes with its folder.
            let folder = tempfile::tempdir_in(scratch).map_err(Error::io("write in", scratch))?;
            match allowed.files(path, folder.path(), &self.interrupt) {
                Ok(files) => {
                    drop(folder.keep());
                    Ok(files)
                }
                Err(Error::Unavailable(cause))
                    if first_failure.get_or_insert_with(Instant::now).elapsed() >= patience =>
                {
                    let patience = humantime::format_duration(patience);
                    Err(Error::Data(format!(
                        "{cause}. It was tried for {patience}; `resume` tries again"
                    )))
                }
                Err(error) => Err(error),
            }
        })
    }
}

pub(super) fn total_bytes(sources: &Sources) -> u64 {
    let files = [
        &sources.data,
        &sources.table,
        &sources.claims,
        &sources.plans,
    ];
    let size = |file: &SourceFile| Some(file.path()?.metadata().ok()?.len());
    files.into_iter().flatten().filter_map(size).sum()
}
