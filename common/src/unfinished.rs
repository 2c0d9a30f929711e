//! Files and folders that must not outlast the process, even if a signal ends it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::system::{make_private, unique_name};
use crate::{Error, Result};

/// Whoever holds the lock cannot be ended by [`remove_all`].
static ALL: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn all() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes whatever is at its path when it is dropped.
pub struct Unfinished(PathBuf);

impl Unfinished {
    /// `make` creates the file or the folder, and returns its path.
    pub fn make<T>(make: impl FnOnce() -> Result<(PathBuf, T)>) -> Result<(Self, T)> {
        let mut all = all();
        let (path, made) = make()?;
        all.insert(path.clone());
        Ok((Self(path), made))
    }

    /// A new folder in `parent`, which only this user can open.
    pub fn folder_in(parent: &Path, prefix: &str) -> Result<Self> {
        let path = parent.join(format!("{prefix}{}", &unique_name()[..12]));
        let failed = || Error::io("make a folder in", parent);
        let (folder, ()) =
            Self::make(|| fs::create_dir(&path).map(|()| (path, ())).map_err(failed()))?;
        // Some file systems have no permissions.
        let _ = make_private(folder.path());
        Ok(folder)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        let mut all = all();
        remove(&self.0);
        all.remove(&self.0);
    }
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

/// Does `work` whole, before a signal can end the process. It must be short, and make nothing [`Unfinished`].
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _all = all();
    work()
}

/// For a process that is about to end. From now on, any thread that would start or finish a file waits for ever.
pub fn remove_all() {
    let all = all();
    all.iter().for_each(|path| remove(path));
    std::mem::forget(all);
}
