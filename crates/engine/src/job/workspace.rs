//! The folder of an unfinished local fit. It outlives the fit only if it holds a checkpoint.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tweedfield_common::{Error, Result};

use super::place::CheckpointPlace;
use crate::storage::folder::{LOCK_FILE, LockedFolder};

/// The checkpoints' prefix in the folder.
const RUN: &str = "run";

pub struct Workspace(LockedFolder);

impl Workspace {
    /// Keeps any other fit out of the folder.
    pub fn open(folder: &Path) -> Result<Self> {
        let is_empty = fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none());
        if !is_empty && !folder.join(LOCK_FILE).exists() {
            return Err(Error::Usage(format!(
                "{} is in the way: a fit keeps its checkpoints there",
                folder.display()
            )));
        }
        let workspace = Self(LockedFolder::open(folder)?);
        let _ = fs::remove_dir_all(workspace.scratch());
        Ok(workspace)
    }

    pub fn folder(&self) -> &Path {
        &self.0.path
    }

    pub fn scratch(&self) -> PathBuf {
        self.folder().join("scratch")
    }

    pub fn checkpoints(&self, interval: Duration) -> CheckpointPlace<'_> {
        CheckpointPlace {
            storage: &self.0,
            run: RUN,
            interval,
            is_wary: false,
        }
    }

    pub fn has_checkpoint(&self) -> Result<bool> {
        self.checkpoints(Duration::ZERO).has_any()
    }

    pub fn discard_checkpoints(&self) -> Result<()> {
        let path = self.folder().join(RUN);
        fs::remove_dir_all(&path).map_err(Error::io("remove", &path))
    }

    /// Removes whatever resuming would not need, and says whether anything is left.
    pub fn tidy(&self) -> bool {
        let _ = fs::remove_dir_all(self.scratch());
        let keep = self.has_checkpoint().unwrap_or(true);
        if !keep {
            self.remove();
        }
        keep
    }

    pub fn remove(&self) {
        let _ = fs::remove_dir_all(self.folder());
    }
}
