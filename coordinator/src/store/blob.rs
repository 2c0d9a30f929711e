//! Writing and reading large contents, several chunks at once.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use bytes::Bytes;
use futures::stream::{self, BoxStream, Stream, StreamExt, TryStreamExt};
use tweedfield_common::{Error, Result};
use tweedfield_engine::storage::blob::{Blob, CHUNK_BYTES, StoredFile, chunks_of, hash, verified};

use super::Store;
use crate::joined;

const CHUNKS_AT_ONCE: usize = 4;

impl Store {
    async fn put_chunks(
        &self,
        prefix: &str,
        chunks: impl Stream<Item = Result<Bytes>>,
    ) -> Result<Blob> {
        let put = |chunk: Bytes| async move {
            let name = hash(&chunk);
            let bytes = chunk.len() as u64;
            self.put(&format!("{prefix}/{name}"), chunk).await?;
            Ok((name, bytes))
        };
        let stored = chunks.map_ok(put).try_buffered(CHUNKS_AT_ONCE);
        let add = |mut blob: Blob, (name, bytes)| async move {
            blob.push(name, bytes);
            Ok(blob)
        };
        stored.try_fold(Blob::default(), add).await
    }

    pub(crate) async fn put_bytes(&self, prefix: &str, bytes: &Bytes) -> Result<Blob> {
        let chunks = (bytes.chunks(CHUNK_BYTES)).map(|chunk| Ok(bytes.slice_ref(chunk)));
        self.put_chunks(prefix, stream::iter(chunks)).await
    }

    pub(super) async fn upload(
        &self,
        prefix: &str,
        folder: &Path,
        names: &[String],
    ) -> Result<Vec<StoredFile>> {
        let files = stream::iter(names).map(|name| async move {
            let chunks = chunks_of(&folder.join(name))?;
            let content = self.put_chunks(prefix, stream::iter(chunks)).await?;
            let name = name.clone();
            Ok(StoredFile { name, content })
        });
        files.buffered(CHUNKS_AT_ONCE).try_collect().await
    }

    /// May be polled on any runtime.
    pub(crate) fn read(&self, prefix: &str, blob: &Blob) -> BoxStream<'static, Result<Bytes>> {
        let store = self.clone();
        let prefix = prefix.to_owned();
        let read = move |name: String| {
            let reader = store.clone();
            let key = format!("{prefix}/{name}");
            joined(
                store
                    .runtime
                    .spawn(async move { verified(&key, &name, reader.get(&key).await?) }),
            )
        };
        let chunks = stream::iter(blob.chunks.clone());
        chunks.map(read).buffered(CHUNKS_AT_ONCE).boxed()
    }

    pub(super) async fn download(&self, prefix: &str, blob: &Blob, path: &Path) -> Result<()> {
        let mut file = File::create(path).map_err(Error::io("write", path))?;
        let mut chunks = self.read(prefix, blob);
        while let Some(chunk) = chunks.try_next().await? {
            file.write_all(&chunk).map_err(Error::io("write", path))?;
        }
        Ok(())
    }
}
