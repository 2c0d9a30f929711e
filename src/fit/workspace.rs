//! The folder of an unfinished fit. It outlives the process only if it holds a checkpoint.

use std::fs;
use std::path::{Path, PathBuf};

use tokio::runtime::Runtime;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::sampling::Checkpoints;
use tweedfield_coordinator::store::{LOCK_FILE, Store};

/// The checkpoints' prefix in the store.
pub const RUN: &str = "run";
const SCRATCH: &str = "scratch";

#[derive(Clone)]
pub struct Workspace {
    pub folder: PathBuf,
    pub store: Store,
}

impl Workspace {
    /// Keeps any other fit out of the folder.
    pub fn open(folder: &Path, runtime: &Runtime) -> Result<Self> {
        let is_empty = fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none());
        if !is_empty && !folder.join(LOCK_FILE).exists() {
            return Err(Error::Usage(format!(
                "{} is in the way: a fit keeps its checkpoints there",
                folder.display()
            )));
        }
        let store = runtime.block_on(Store::open_folder(folder))?;
        let _ = fs::remove_dir_all(folder.join(SCRATCH));
        let folder = folder.into();
        Ok(Self { folder, store })
    }

    pub fn has_checkpoint(&self) -> Result<bool> {
        Checkpoints::exist(&self.store, RUN)
    }

    pub fn discard_checkpoints(&self) -> Result<()> {
        let path = self.folder.join(RUN);
        fs::remove_dir_all(&path).map_err(Error::io("remove", &path))
    }

    pub fn scratch(&self, name: &str) -> Result<PathBuf> {
        let path = self.folder.join(SCRATCH).join(name);
        fs::create_dir_all(&path).map_err(Error::io("create", &path))?;
        Ok(path)
    }

    /// Removes whatever `--resume` would not need, and says whether anything is left.
    pub fn tidy(&self) -> bool {
        let _ = fs::remove_dir_all(self.folder.join(SCRATCH));
        let keep = self.has_checkpoint().unwrap_or(true);
        if !keep {
            self.remove();
        }
        keep
    }

    pub fn remove(&self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
