//! Publishing a run. Its files are made elsewhere, and appear in its folder only once all are complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use tweedfield_common::output::refuse_input;

use tweedfield_common::output::sync_folder;
use tweedfield_common::unfinished::{Unfinished, uninterrupted};
use tweedfield_common::{Error, Result};

use crate::files::{DESIGN, DRAWS, PERILS, run_files};
use crate::files::{OPTIONAL, RECORD};
use crate::reading::RunFolder;

const PARTIAL: &str = ".partial";

pub struct Destination {
    folder: PathBuf,
    force: bool,
    /// A folder that exists may be a mount point or the working directory, so it is never renamed.
    existed: bool,
}

impl Destination {
    /// Refuses a folder that holds anything, unless `force`. Even then, only a run's own files are
    /// replaced.
    pub fn new(folder: &Path, force: bool) -> Result<Self> {
        let existed = folder.symlink_metadata().is_ok();
        let shown = folder.display();
        if existed && !folder.is_dir() || !existed && folder.file_name().is_none() {
            return Err(Error::Usage(format!("{shown} is not a folder")));
        }
        let destination = Self {
            folder: folder.components().collect(),
            force,
            existed,
        };
        if existed {
            destination.check_free()?;
        }
        Ok(destination)
    }

    fn check_free(&self) -> Result<()> {
        let mut entries = fs::read_dir(&self.folder).map_err(Error::io("read", &self.folder))?;
        let is_ours =
            |entry: fs::DirEntry| entry.file_name().to_string_lossy().starts_with(PARTIAL);
        if self.force || entries.all(|entry| entry.is_ok_and(is_ours)) {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{} already exists: choose another --out, or give --force to replace the run in it",
            self.folder.display()
        )))
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where an unfinished fit keeps its checkpoints: `RUN.partial`, or `RUN/.partial`.
    pub fn partial(&self) -> PathBuf {
        let mut beside = self.folder.clone().into_os_string();
        beside.push(PARTIAL);
        match self.existed {
            true => self.folder.join(PARTIAL),
            false => beside.into(),
        }
    }

    /// A temporary folder from which files can be renamed into place.
    pub fn staging(&self) -> Result<Unfinished> {
        let partial = self.partial();
        let parent = parent(&partial);
        fs::create_dir_all(parent).map_err(Error::io("create", parent))?;
        let prefix = partial.file_name().unwrap_or_default().to_string_lossy();
        Unfinished::folder_in(parent, &prefix)
    }

    pub fn publish(&self, staged: &Path) -> Result<()> {
        if self.existed {
            self.check_free()?;
        }
        uninterrupted(|| self.move_in(staged)).map_err(Error::io("write", &self.folder))
    }

    fn move_in(&self, staged: &Path) -> io::Result<()> {
        let names = fs::read_dir(staged)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        for name in &names {
            sync_all_in(&staged.join(name))?;
        }
        if !self.existed {
            sync_folder(staged);
            // It fails if another process has put files there meanwhile.
            fs::rename(staged, &self.folder)?;
            sync_folder(parent(&self.folder));
            return Ok(());
        }
        // The record makes a folder a run, so it goes first and comes last. The optional files are
        // those that the new run may not replace.
        if fs::remove_file(self.folder.join(RECORD)).is_ok() {
            for optional in OPTIONAL {
                let _ = fs::remove_file(self.folder.join(optional));
            }
            // A run with perils lacks these two, and the one before it may have had other perils.
            [DESIGN, DRAWS]
                .into_iter()
                .for_each(|name| _ = fs::remove_file(self.folder.join(name)));
            for peril in fs::read_dir(self.folder.join(PERILS))
                .into_iter()
                .flatten()
                .flatten()
                .filter(|own| own.path().join(RECORD).is_file())
            {
                run_files()
                    .into_iter()
                    .for_each(|name| _ = fs::remove_file(peril.path().join(name)));
                let _ = fs::remove_dir(peril.path());
            }
            let _ = fs::remove_dir(self.folder.join(PERILS));
        }
        names.sort_by_key(|name| name == RECORD);
        for name in names {
            move_over(&staged.join(&name), &self.folder.join(&name))?;
        }
        sync_folder(&self.folder);
        Ok(())
    }
}

fn sync_all_in(path: &Path) -> io::Result<()> {
    if !path.is_dir() {
        return File::open(path)?.sync_all();
    }
    fs::read_dir(path)?.try_for_each(|entry| sync_all_in(&entry?.path()))?;
    sync_folder(path);
    Ok(())
}

/// A folder that is there keeps whatever else a user has put into it.
fn move_over(from: &Path, to: &Path) -> io::Result<()> {
    if !(from.is_dir() && to.is_dir()) {
        return fs::rename(from, to);
    }
    fs::read_dir(from)?.try_for_each(|entry| {
        entry.and_then(|own| move_over(&own.path(), &to.join(own.file_name())))
    })
}

fn parent(path: &Path) -> &Path {
    (path.parent().filter(|parent| *parent != "")).unwrap_or(Path::new("."))
}

/// Refuses to write over one of the `inputs`, or over a file of the run.
pub fn check_output<'a>(
    path: &Path,
    run: &RunFolder,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    refuse_input(
        path,
        run.files().chain(inputs.into_iter().map(Path::to_owned)),
    )
}
