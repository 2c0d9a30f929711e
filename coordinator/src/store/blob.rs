//! Large contents, as chunks named by their hashes. Memory stays bounded, every read is verified,
//! and writing a chunk twice changes nothing.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use bytes::Bytes;
use futures::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tweedfield_common::{Error, Result};

use super::{Store, sealed};
use crate::joined;

pub const CHUNK_BYTES: usize = 2 << 20;
const CHUNKS_AT_ONCE: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Blob {
    pub(crate) bytes: u64,
    chunks: Vec<String>,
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
}

fn hash(chunk: &[u8]) -> String {
    blake3::hash(chunk).to_string()
}

impl Store {
    pub(crate) async fn put_chunks(
        &self,
        prefix: &str,
        chunks: impl Stream<Item = Result<Bytes>>,
    ) -> Result<Blob> {
        let put = |chunk: Bytes| async move {
            let (name, bytes) = (hash(&chunk), chunk.len() as u64);
            self.put(&format!("{prefix}/{name}"), chunk).await?;
            Ok((name, bytes))
        };
        let stored = chunks.map_ok(put).try_buffered(CHUNKS_AT_ONCE);
        let add = |mut blob: Blob, (name, bytes)| async move {
            blob.chunks.push(name);
            blob.bytes += bytes;
            Ok(blob)
        };
        stored.try_fold(Blob::default(), add).await
    }

    pub(crate) async fn put_bytes(&self, prefix: &str, bytes: &Bytes) -> Result<Blob> {
        let chunks = (bytes.chunks(CHUNK_BYTES)).map(|chunk| Ok(bytes.slice_ref(chunk)));
        self.put_chunks(prefix, stream::iter(chunks)).await
    }

    /// Blocks.
    pub(crate) fn put_files(
        &self,
        prefix: &str,
        folder: &Path,
        names: &[String],
    ) -> Result<Vec<StoredFile>> {
        let files = stream::iter(names).map(|name| async move {
            let path = folder.join(name);
            let file = File::open(&path).map_err(Error::io("read", &path))?;
            let chunks = std::iter::from_fn(|| {
                let mut chunk = Vec::new();
                match (&file).take(CHUNK_BYTES as u64).read_to_end(&mut chunk) {
                    Ok(0) => None,
                    Ok(_) => Some(Ok(chunk.into())),
                    Err(cause) => Some(Err(Error::io("read", &path)(cause))),
                }
            });
            let content = self.put_chunks(prefix, stream::iter(chunks)).await?;
            let name = name.clone();
            Ok(StoredFile { name, content })
        });
        self.wait(files.buffered(CHUNKS_AT_ONCE).try_collect())
    }

    /// May be polled on any runtime.
    pub(crate) fn read(&self, prefix: &str, blob: &Blob) -> BoxStream<'static, Result<Bytes>> {
        let (store, prefix) = (self.clone(), prefix.to_owned());
        let read = move |name: String| {
            let (reader, key) = (store.clone(), format!("{prefix}/{name}"));
            joined(store.runtime.spawn(async move {
                let chunk = reader.get(&key).await?;
                (chunk.filter(|chunk| hash(chunk) == name)).ok_or_else(|| sealed::damaged(&key))
            }))
        };
        let chunks = stream::iter(blob.chunks.clone());
        chunks.map(read).buffered(CHUNKS_AT_ONCE).boxed()
    }

    /// Blocks.
    pub(crate) fn get_file(&self, prefix: &str, blob: &Blob, path: &Path) -> Result<()> {
        let mut file = File::create(path).map_err(Error::io("write", path))?;
        let mut chunks = self.read(prefix, blob);
        while let Some(chunk) = self.wait(chunks.try_next())? {
            file.write_all(&chunk).map_err(Error::io("write", path))?;
        }
        Ok(())
    }
}
