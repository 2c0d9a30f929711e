//! Storage in a local folder, which one process holds at a time.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tweedfield_common::output::sync_folder;
use tweedfield_common::{Error, Result};

use super::Storage;

pub const LOCK_FILE: &str = "tweedfield.lock";
/// A killed process holds its lock until the kernel has cleared it away.
const LOCK_PATIENCE: Duration = Duration::from_secs(3);

pub struct LockedFolder {
    pub path: PathBuf,
    _lock: File,
}

impl LockedFolder {
    /// Creates the folder if need be, and keeps other processes out of it.
    pub fn open(path: &Path) -> Result<Self> {
        fs::create_dir_all(path).map_err(Error::io("create", path))?;
        let lock_path = path.join(LOCK_FILE);
        let lock = (File::options().create(true).append(true).open(&lock_path))
            .map_err(Error::io("create", &lock_path))?;
        let start = Instant::now();
        // Any other error is a file system without locks. Objects are never replaced, so that does no harm.
        while let Err(TryLockError::WouldBlock) = lock.try_lock() {
            if start.elapsed() > LOCK_PATIENCE {
                return Err(Error::Unavailable(format!(
                    "another tweedfield process is using {}",
                    path.display()
                )));
            }
            std::thread::sleep(Duration::from_millis(20));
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

    /// `None` if there is nothing at the key's path.
    fn at<T>(&self, key: &str, work: impl FnOnce(&Path) -> io::Result<T>) -> Result<Option<T>> {
        self.check_present()?;
        let path = self.path.join(key);
        match work(&path) {
            Ok(value) => Ok(Some(value)),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(failed(&path, cause)),
        }
    }

    fn write_new(&self, path: &Path, bytes: &[u8]) -> io::Result<bool> {
        let parent = path.parent().unwrap_or(&self.path);
        fs::create_dir_all(parent)?;
        let mut staged = tempfile::Builder::new().make_in(parent, |name| File::create_new(name))?;
        staged.write_all(bytes)?;
        staged.as_file().sync_all()?;
        match staged.persist_noclobber(path) {
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            outcome => outcome?,
        };
        let folders = parent
            .ancestors()
            .take_while(|folder| folder.starts_with(&self.path));
        folders.for_each(sync_folder);
        Ok(true)
    }
}

fn failed(path: &Path, cause: io::Error) -> Error {
    Error::Unavailable(format!("the store failed: {}: {cause}", path.display()))
}

impl Storage for LockedFolder {
    fn get(&self, key: &str) -> Result<Option<Bytes>> {
        self.at(key, |path| fs::read(path).map(Bytes::from))
    }

    fn create(&self, key: &str, bytes: Bytes) -> Result<bool> {
        self.check_present()?;
        let path = self.path.join(key);
        self.write_new(&path, &bytes)
            .map_err(|cause| failed(&path, cause))
    }

    fn list(&self, prefix: &str) -> Result<Vec<String>> {
        let name =
            |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into());
        let names = self.at(prefix, |path| fs::read_dir(path)?.map(name).collect())?;
        Ok(names.unwrap_or_default())
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.at(key, |path| fs::remove_file(path)).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_is_created_once_and_a_damaged_chunk_is_noticed_and_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let storage = LockedFolder::open(&folder.path().join("store")).unwrap();
        assert!(storage.list("a").unwrap().is_empty() && storage.get("a/1").unwrap().is_none());
        assert!(storage.create("a/1", "first".into()).unwrap());
        assert!(!storage.create("a/1", "second".into()).unwrap());
        assert_eq!(storage.get("a/1").unwrap().unwrap(), "first");
        assert_eq!(storage.list("a").unwrap(), ["1"]);

        fs::write(folder.path().join("draws"), "content").unwrap();
        let put = || {
            storage
                .put_files("b", folder.path(), &["draws".into()])
                .unwrap()
        };
        let content = put().remove(0).content;
        let copy = folder.path().join("copy");
        fs::write(storage.path.join("b").join(&content.chunks[0]), "torn").unwrap();
        assert!(matches!(
            storage.get_file("b", &content, &copy),
            Err(Error::Damaged(_))
        ));
        put();
        storage.get_file("b", &content, &copy).unwrap();
        assert_eq!(fs::read_to_string(copy).unwrap(), "content");
    }
}
