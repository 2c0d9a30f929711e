//! The coordinator's working folder. Nothing in it is needed after a restart.

use std::fs::{self, File};
use std::path::Path;

use tempfile::TempDir;
use tweedfield_common::{Error, Result};

const PREFIX: &str = "tweedfield-scratch-";
const LOCK: &str = "in-use";

pub struct Scratch {
    folder: TempDir,
    _lock: File,
}

impl Scratch {
    /// Also removes what killed coordinators left in `parent`.
    pub fn create(parent: &Path) -> Result<Self> {
        fs::create_dir_all(parent).map_err(Error::io("create", parent))?;
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let ours = entry.file_name().to_string_lossy().starts_with(PREFIX);
            let unused = |lock: File| lock.try_lock().is_ok();
            if ours && File::open(entry.path().join(LOCK)).is_ok_and(unused) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let create = || {
            let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
            // Locked before it gets its name, so that no other coordinator finds it free.
            let lock = tempfile::NamedTempFile::new_in(folder.path())?;
            let _ = lock.as_file().try_lock();
            let _lock = lock.persist(folder.path().join(LOCK))?;
            std::io::Result::Ok(Self { folder, _lock })
        };
        create().map_err(Error::io("create a folder in", parent))
    }

    pub fn subfolder(&self) -> Result<TempDir> {
        self.make(|parent| tempfile::tempdir_in(parent))
    }

    /// It has no name, and is gone once it is closed.
    pub fn file(&self) -> Result<File> {
        self.make(|parent| tempfile::tempfile_in(parent))
    }

    fn make<T>(&self, make: impl FnOnce(&Path) -> std::io::Result<T>) -> Result<T> {
        let parent = self.folder.path();
        // A cleaner of temporary files may have taken it during a quiet month.
        (fs::create_dir_all(parent).and_then(|()| make(parent)))
            .map_err(Error::io("write in", parent))
    }

    /// For the end of the process, when threads that hold the folder may still be running.
    pub fn remove(&self) {
        let _ = fs::remove_dir_all(self.folder.path());
    }
}
