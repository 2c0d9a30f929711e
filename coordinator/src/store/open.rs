//! Opening a store, and finding out at once what would fail later.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use futures::StreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path as Key;
use object_store::prefix::PrefixStore;
use tokio::runtime::Handle;
use tweedfield_common::system::{make_private, unique_name};
use tweedfield_common::{Error, Result};
use tweedfield_engine::storage::folder::LockedFolder;

use super::owner::OWNERS;
use super::{Store, unavailable};
use crate::bucket::{Url, may_pass};
use crate::joined;

const PROBE: &str = "probe";

impl Store {
    /// `location` is a path, a `file://` URL or a bucket's URL.
    pub(crate) async fn open(location: &str, cloud_metadata: bool) -> Result<Self> {
        if let Some(url) = Url::parse(location)? {
            let store = Self::open_bucket(url, cloud_metadata).await?;
            return store.probe().await.map(|()| store);
        }
        let path = location.strip_prefix("file://").unwrap_or(location);
        if path.contains("://") {
            let rule = "a store is a folder, or an s3://, gs:// or az:// URL";
            return Err(Error::Usage(rule.into()));
        }
        Self::open_folder(path.as_ref()).await
    }

    /// Creates the folder if need be, and keeps other processes out of it.
    async fn open_folder(path: &Path) -> Result<Self> {
        let owned = path.to_owned();
        let folder = joined(tokio::task::spawn_blocking(move || {
            LockedFolder::open(&owned)
        }))
        .await?;
        let files = LocalFileSystem::new_with_prefix(path).map_err(unavailable)?;
        Ok(Self {
            objects: Arc::new(files.with_fsync(true)),
            folder: Some(Arc::new(folder)),
            runtime: Handle::current(),
        })
    }

    async fn open_bucket(url: Url, cloud_metadata: bool) -> Result<Self> {
        let bucket = url.connect(cloud_metadata)?;
        let below = |prefix: &Key| Self {
            objects: Arc::new(PrefixStore::new(bucket.clone(), prefix.clone())),
            folder: None,
            runtime: Handle::current(),
        };
        let store = below(&url.key);
        // Earlier releases percent-encoded the prefix, and their stores stay where they are.
        let encoded = Key::from(url.key.as_ref());
        if encoded != url.key && !has_had_an_owner(&store).await? {
            let earlier = below(&encoded);
            if has_had_an_owner(&earlier).await? {
                tracing::warn!(
                    store = url.of(&encoded),
                    "using the store at the encoded prefix"
                );
                return Ok(earlier);
            }
        }
        Ok(store)
    }

    /// Tries what a store relies on, and a bucket's policy or its provider may not give.
    async fn probe(&self) -> Result<()> {
        self.create(PROBE, Bytes::new()).await?;
        if let Err(cause) = self.get(&format!("{OWNERS}/{}", unique_name())).await {
            return Err(Error::Unavailable(format!(
                "the bucket does not answer \"not found\" for a missing key. Allow listing the \
                 bucket, on S3 with s3:ListBucket and no condition on the prefix. {cause}"
            )));
        }
        if self.create(PROBE, Bytes::new()).await? {
            tracing::warn!(
                "the bucket ignores conditional writes: never start two coordinators on it"
            );
        }
        if let Err(cause) = self.delete(PROBE).await {
            tracing::warn!(%cause, "cannot delete from the bucket");
        }
        Ok(())
    }

    /// For a folder that an earlier release made readable by all.
    pub(crate) fn make_private(&self, prefix: &str) {
        let path = self.folder.as_ref().map(|folder| folder.path.join(prefix));
        if let Some(Err(cause)) = path
            .filter(|path| path.exists())
            .map(|path| make_private(&path))
        {
            tracing::warn!(%cause, "other users may be able to read the store");
        }
    }
}

/// A policy may cover only one of the two prefixes, so a refusal means no.
async fn has_had_an_owner(store: &Store) -> Result<bool> {
    match store.objects.list(Some(&OWNERS.into())).next().await {
        Some(Err(error)) if may_pass(&error) => Err(unavailable(error)),
        first => Ok(matches!(first, Some(Ok(_)))),
    }
}
