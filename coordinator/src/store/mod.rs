//! The coordinator's durable storage, in a folder or a bucket. Its objects are those of the engine's
//! [`Storage`], and it adds access without blocking.

mod blob;
mod open;
mod owner;

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use tokio::runtime::Handle;
use tweedfield_common::{Error, Result};
pub(crate) use tweedfield_engine::storage::blob::{Blob, StoredFile, is_plain_name};
use tweedfield_engine::storage::folder::LockedFolder;
use tweedfield_engine::storage::{Storage, numbers_among};
pub(crate) use tweedfield_engine::storage::{numbered, sealed};

pub(crate) use owner::Ownership;

use crate::{bucket, disk};

#[derive(Clone)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    folder: Option<Arc<LockedFolder>>,
    /// The store's connections live on this runtime, which outlasts every run.
    runtime: Handle,
}

impl Store {
    /// `None` for a bucket.
    pub(crate) fn free_bytes(&self) -> Option<u64> {
        disk::free_bytes(&self.folder.as_ref()?.path)
    }

    /// For threads outside the runtime, such as the sampler's.
    pub(crate) fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub(crate) async fn put(&self, key: &str, bytes: Bytes) -> Result<()> {
        let key = key.into();
        (self.objects()?.put(&key, bytes.into()).await).map_err(unavailable)?;
        Ok(())
    }

    /// Writes only if there is no such object yet, and says whether it did.
    pub(crate) async fn create(&self, key: &str, bytes: Bytes) -> Result<bool> {
        let key = key.into();
        let mode = PutMode::Create.into();
        match self.objects()?.put_opts(&key, bytes.into(), mode).await {
            Ok(_) => Ok(true),
            // A folder says the same when a file stands where a parent folder should.
            Err(error @ object_store::Error::AlreadyExists { .. }) => {
                let exists = self.get(key.as_ref()).await?.is_some();
                exists.then_some(false).ok_or_else(|| unavailable(error))
            }
            Err(error) => Err(unavailable(error)),
        }
    }

    pub(crate) async fn get(&self, key: &str) -> Result<Option<Bytes>> {
        match self.objects()?.get(&key.into()).await {
            Ok(found) => found.bytes().await.map(Some).map_err(unavailable),
            // Missing only if the store itself is still there.
            Err(object_store::Error::NotFound { .. }) => self.objects().map(|_| None),
            Err(error) => Err(unavailable(error)),
        }
    }

    /// The keys below `prefix`, without it.
    pub(crate) async fn list(&self, prefix: &str) -> Result<Vec<String>> {
        let listing = self.objects()?.list(Some(&prefix.into()));
        let keys = listing.map_ok(|found| {
            let rest = found.location.as_ref().get(prefix.len() + 1..);
            rest.unwrap_or_default().to_owned()
        });
        let keys = keys.try_collect().await.map_err(unavailable)?;
        self.objects().map(|_| keys)
    }

    /// The objects below `prefix` that [`numbered`] named, in order.
    pub(crate) async fn list_numbers(&self, prefix: &str) -> Result<Vec<u64>> {
        Ok(numbers_among(&self.list(prefix).await?))
    }

    pub(crate) async fn delete(&self, key: &str) -> Result<()> {
        match self.objects()?.delete(&key.into()).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(unavailable(error)),
        }
    }

    pub(crate) async fn delete_below(&self, prefix: &str) -> Result<()> {
        let objects = self.objects()?;
        if let Some(folder) = &self.folder {
            // A listing would miss the half-written files of a killed process.
            let path = folder.path.join(prefix);
            return match tokio::fs::remove_dir_all(&path).await {
                Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => Err(
                    Error::Unavailable(format!("cannot remove {}: {cause}", path.display())),
                ),
                _ => Ok(()),
            };
        }
        let keys = objects.list(Some(&Key::from(prefix)));
        let deleted = objects.delete_stream(keys.map_ok(|found| found.location).boxed());
        let gone = deleted.map(|outcome| match outcome {
            Ok(_) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(unavailable(error)),
        });
        gone.try_collect().await
    }

    fn objects(&self) -> Result<&dyn ObjectStore> {
        if let Some(folder) = &self.folder {
            folder.check_present()?;
        }
        Ok(&*self.objects)
    }
}

impl Storage for Store {
    fn get(&self, key: &str) -> Result<Option<Bytes>> {
        self.wait(self.get(key))
    }

    fn create(&self, key: &str, bytes: Bytes) -> Result<bool> {
        self.wait(self.create(key, bytes))
    }

    fn list(&self, prefix: &str) -> Result<Vec<String>> {
        self.wait(self.list(prefix))
    }

    fn delete(&self, key: &str) -> Result<()> {
        self.wait(self.delete(key))
    }

    // A bucket answers slowly, so these two move several chunks at once.

    fn put_files(&self, prefix: &str, folder: &Path, names: &[String]) -> Result<Vec<StoredFile>> {
        self.wait(self.upload(prefix, folder, names))
    }

    fn get_file(&self, prefix: &str, content: &Blob, path: &Path) -> Result<()> {
        self.wait(self.download(prefix, content, path))
    }
}

fn unavailable(error: object_store::Error) -> Error {
    Error::Unavailable(format!("the store failed: {}", bucket::describe(&error)))
}
