//! Large contents, as chunks named by their hashes. Memory stays bounded, every read is verified,
//! and writing a chunk twice changes nothing.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tweedfield_common::{Error, Result};

use super::sealed;

pub const CHUNK_BYTES: usize = 2 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    pub bytes: u64,
    /// Their hashes, in order.
    pub chunks: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredFile {
    pub name: String,
    pub content: Blob,
}

/// Whether a name from a store or a peer can be joined to a folder without leaving it.
pub fn is_plain_name(name: &str) -> bool {
    !name.contains(['/', '\\', ':', '\0']) && Path::new(name).file_name() == Some(name.as_ref())
}

impl Blob {
    /// What storing `bytes` would give.
    pub fn of(bytes: &[u8]) -> Self {
        Self {
            bytes: bytes.len() as u64,
            chunks: bytes.chunks(CHUNK_BYTES).map(hash).collect(),
        }
    }

    pub fn push(&mut self, hash: String, bytes: u64) {
        self.chunks.push(hash);
        self.bytes += bytes;
    }
}

pub fn hash(chunk: &[u8]) -> String {
    blake3::hash(chunk).to_string()
}

/// The chunk that was read from `key`, if it is the one that was asked for.
pub fn verified(key: &str, wanted_hash: &str, found: Option<Bytes>) -> Result<Bytes> {
    let sound = found.filter(|chunk| hash(chunk) == wanted_hash);
    sound.ok_or_else(|| sealed::damaged(key))
}

pub fn chunks_of(path: &Path) -> Result<impl Iterator<Item = Result<Bytes>> + use<>> {
    let file = File::open(path).map_err(Error::io("read", path))?;
    let path = path.to_owned();
    Ok(std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        match (&file).take(CHUNK_BYTES as u64).read_to_end(&mut chunk) {
            Ok(0) => None,
            Ok(_) => Some(Ok(chunk.into())),
            Err(cause) => Some(Err(Error::io("read", &path)(cause))),
        }
    }))
}
