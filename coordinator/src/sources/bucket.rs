//! Data at an `s3://` URL: one object, a prefix or a glob, read as their like on disk would be.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use futures::{StreamExt, TryStreamExt, stream};
use glob::{MatchOptions, Pattern};
use object_store::aws::AmazonS3;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};
use tweedfield_common::{Error, Result};
use tweedfield_input::{SourceFile, is_data_file, natural_order};
use tweedfield_proto::unique_name;

use crate::store::s3::{self, Url};

const DOWNLOADS_AT_ONCE: usize = 4;

/// Blocks.
pub fn download(url: &Url, cloud_metadata: bool, scratch: &Path) -> Result<Vec<SourceFile>> {
    let runtime = (tokio::runtime::Builder::new_current_thread().enable_all())
        .build()
        .map_err(Error::io("download into", scratch))?;
    let bucket = s3::connect(&url.bucket, cloud_metadata)?;
    let name = |key: &str| format!("s3://{}/{key}", url.bucket);
    runtime.block_on(async {
        let keys = find(&bucket, &url.key, &name(&url.key)).await?;
        let fetch = async |key: Key| {
            let (name, path) = (name(key.as_ref()), scratch.join(unique_name()));
            let mut file = File::create(&path).map_err(Error::io("write", &path))?;
            let object = bucket.get(&key).await.map_err(|e| failed(&name, e))?;
            let mut parts = object.into_stream();
            while let Some(part) = parts.try_next().await.map_err(|e| failed(&name, e))? {
                file.write_all(&part).map_err(Error::io("write", &path))?;
            }
            Ok(SourceFile { name, path })
        };
        let files = stream::iter(keys).map(fetch).buffered(DOWNLOADS_AT_ONCE);
        files.try_collect().await
    })
}

async fn find(bucket: &AmazonS3, key: &str, name: &str) -> Result<Vec<Key>> {
    let parse = |key| Key::parse(key).map_err(|cause| Error::Input(format!("{name}: {cause}")));
    if !key.is_empty() {
        match bucket.head(&parse(key)?).await {
            Ok(object) => return Ok(vec![object.location]),
            // Permissions for a prefix often do not cover the key of the prefix itself.
            Err(object_store::Error::NotFound { .. })
            | Err(object_store::Error::PermissionDenied { .. }) => {}
            Err(error) => return Err(failed(name, error)),
        }
    }
    let selector = Selector::new(key).map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
    let listing = bucket.list(Some(&parse(selector.prefix)?));
    let listing = listing.map_ok(|object| object.location).try_collect().await;
    let mut keys: Vec<Key> = listing.map_err(|error| failed(name, error))?;
    keys.retain(|key| selector.takes(key.as_ref()));
    keys.sort_by(|a, b| natural_order(a.as_ref(), b.as_ref()));
    if keys.is_empty() {
        return Err(Error::Input(format!("there is no data file at {name}")));
    }
    Ok(keys)
}

struct Selector<'a> {
    /// The folders before the first wildcard.
    prefix: &'a str,
    pattern: Option<Pattern>,
}

impl<'a> Selector<'a> {
    fn new(key: &'a str) -> std::result::Result<Self, glob::PatternError> {
        Ok(match key.find(['*', '?', '[']) {
            None => Self {
                prefix: key,
                pattern: None,
            },
            Some(wildcard) => Self {
                prefix: &key[..key[..wildcard].rfind('/').unwrap_or(0)],
                pattern: Some(Pattern::new(key)?),
            },
        })
    }

    /// Whether the key matches, or is a data file in a folder that does.
    fn takes(&self, key: &str) -> bool {
        let options = MatchOptions {
            require_literal_separator: true,
            ..MatchOptions::new()
        };
        let matches = |start: &str| match &self.pattern {
            Some(pattern) => pattern.matches_with(start, options),
            None => start == self.prefix,
        };
        let splits = (key.match_indices('/')).map(|(slash, _)| (&key[..slash], &key[slash + 1..]));
        let mut folders = splits.chain([("", key)]);
        matches(key) && is_data_file(key.rsplit('/').next().unwrap_or(key))
            || folders.any(|(folder, rest)| matches(folder) && is_data_file(rest))
    }
}

fn failed(name: &str, error: object_store::Error) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
    let cause = s3::describe(&error);
    // A listing reports every refusal as a generic error.
    let refused = matches!(
        error,
        NotFound { .. } | PermissionDenied { .. } | Unauthenticated { .. }
    ) || [
        "NoSuchBucket",
        "AccessDenied",
        "InvalidAccessKeyId",
        "SignatureDoesNotMatch",
    ]
    .iter()
    .any(|code| cause.contains(code));
    let kind = if refused {
        Error::Input
    } else {
        Error::Unavailable
    };
    kind(format!("cannot read {name}: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn prefixes_and_globs_take_data_files_only() {
        let takes = |pattern, key| Selector::new(pattern).unwrap().takes(key);
        assert!(takes("p", "p/state=CT/a.parquet"));
        assert!(takes("", "a.csv"));
        assert!(!takes("p", "p/_SUCCESS"));
        assert!(!takes("p", "p/_temporary/a.parquet"));
        assert!(takes("p/*.csv", "p/a.csv"));
        assert!(!takes("p/*.csv", "p/q/a.csv"));
        assert!(takes("p/state=*", "p/state=CT/a.csv"));
        assert_eq!(Selector::new("p/q/a*.csv").unwrap().prefix, "p/q");
    }
}
