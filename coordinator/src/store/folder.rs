//! A store's folder, held by one process at a time.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tweedfield_common::{Error, Result};

pub const LOCK_FILE: &str = "tweedfield.lock";

pub struct LockedFolder {
    path: PathBuf,
    _lock: File,
}

impl LockedFolder {
    pub async fn open(path: &Path, patience: Duration) -> Result<Self> {
        fs::create_dir_all(path).map_err(Error::io("create", path))?;
        let lock_path = path.join(LOCK_FILE);
        let lock = (File::options().create(true).append(true).open(&lock_path))
            .map_err(Error::io("create", &lock_path))?;
        let start = Instant::now();
        // Any other error is a file system without locks, where `Ownership` still holds.
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            if start.elapsed() > patience {
                return Err(Error::Unavailable(format!(
                    "another tweedfield process is using {}",
                    path.display()
                )));
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(Self {
            path: path.into(),
            _lock: lock,
        })
    }

    /// An unmounted volume looks like an empty store, and would take writes to the wrong disk.
    pub fn check_present(&self) -> Result<()> {
        let lock_path = self.path.join(LOCK_FILE);
        fs::metadata(&lock_path).map(drop).map_err(|cause| {
            let path = lock_path.display();
            Error::Unavailable(format!("the store is not there: {path}: {cause}"))
        })
    }

    pub async fn remove(&self, below: &str) -> Result<()> {
        let path = self.path.join(below);
        match tokio::fs::remove_dir_all(&path).await {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(Error::Unavailable(format!(
                "cannot remove {}: {cause}",
                path.display()
            ))),
            _ => Ok(()),
        }
    }
}
