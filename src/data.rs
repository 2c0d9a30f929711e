//! Finding the tables at a path, which may mean a download.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::unfinished::Unfinished;
use tweedfield_table::{Data, SourceFile, Sources, local_files};

/// Keeps what comes from buckets on this machine, for as long as it lives.
#[derive(Default)]
pub struct Downloads(Vec<Unfinished>);

impl Downloads {
    pub fn open(&mut self, data: &Data) -> Result<Sources> {
        self.fetch(data)?.sources()
    }

    /// Puts the files of an option's data in the place of its paths.
    pub fn fetch_into(&mut self, data: &mut Option<Data>) -> Result<()> {
        *data = data.as_ref().map(|data| self.fetch(data)).transpose()?;
        Ok(())
    }

    fn fetch(&mut self, data: &Data) -> Result<Data> {
        data.found(&mut |path| {
            if !path.contains("://") {
                return local_files(path, Path::new(""));
            }
            let folder = scratch_folder()?;
            let files = files_at(path, Path::new(""), folder.path());
            self.0.push(folder);
            files
        })
    }
}

/// The tables at a path as a spec writes it, which is relative to `folder`.
pub fn files_at(path: &str, folder: &Path, scratch: &Path) -> Result<Vec<SourceFile>> {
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
        true => Err(tweedfield_common::Error::Usage(format!(
            "{path} is in a bucket, and this tweedfield was built without its default features: \
             download the data, or build with them"
        ))),
        false => Ok(None),
    }
}

pub fn scratch_folder() -> Result<Unfinished> {
    Unfinished::folder_in(&std::env::temp_dir(), "tweedfield-")
}
