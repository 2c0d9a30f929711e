//! The seam between a fit and wherever its checkpoints are kept: a local folder, or a coordinator's store.
//!
//! Small objects carry a checksum ([`sealed`]), and large ones are chunks named by theirs ([`Blob`]). A
//! damaged object is an `Error::Damaged`, and a store that does not answer, or is full, an
//! `Error::Unavailable`.

pub mod blob;
pub mod folder;
pub mod sealed;

use std::fs::File;
use std::io::Write;
use std::path::Path;

use blob::{Blob, StoredFile};
use bytes::Bytes;
use tweedfield_common::{Error, Result};

/// Every method blocks, and every write is atomic and synced.
pub trait Storage: Sync {
    fn get(&self, key: &str) -> Result<Option<Bytes>>;

    /// Writes only if there is no such object yet, and says whether it did.
    fn create(&self, key: &str, bytes: Bytes) -> Result<bool>;

    /// The names of the objects directly below `prefix`.
    fn list(&self, prefix: &str) -> Result<Vec<String>>;

    /// An object that is not there is no error.
    fn delete(&self, key: &str) -> Result<()>;

    /// Stores the chunks of these files in `folder`.
    fn put_files(&self, prefix: &str, folder: &Path, names: &[String]) -> Result<Vec<StoredFile>> {
        let put = |name: &String| {
            let mut content = Blob::default();
            for chunk in blob::chunks_of(&folder.join(name))? {
                let chunk = chunk?;
                let hash = blob::hash(&chunk);
                let key = format!("{prefix}/{hash}");
                // A chunk that is there already may be the damaged one of a checkpoint that was passed over.
                if !self.create(&key, chunk.clone())? && self.get(&key)?.as_ref() != Some(&chunk) {
                    self.delete(&key)?;
                    self.create(&key, chunk.clone())?;
                }
                content.push(hash, chunk.len() as u64);
            }
            let name = name.clone();
            Ok(StoredFile { name, content })
        };
        names.iter().map(put).collect()
    }

    fn get_file(&self, prefix: &str, content: &Blob, path: &Path) -> Result<()> {
        let mut file = File::create(path).map_err(Error::io("write", path))?;
        for hash in &content.chunks {
            let key = format!("{prefix}/{hash}");
            let chunk = blob::verified(&key, hash, self.get(&key)?)?;
            file.write_all(&chunk).map_err(Error::io("write", path))?;
        }
        Ok(())
    }
}

/// Padded, so that a listing shows them in order.
pub fn numbered(prefix: &str, number: u64) -> String {
    format!("{prefix}/{number:010}")
}

/// Of the names that [`numbered`] gave, in order.
pub fn numbers_among(names: &[String]) -> Vec<u64> {
    let mut numbers: Vec<u64> = names.iter().filter_map(|name| name.parse().ok()).collect();
    numbers.sort_unstable();
    numbers
}
