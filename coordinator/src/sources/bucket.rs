//! Data at an `s3://` URL: one object, a prefix or a glob, read as their like on disk would be.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use futures::{StreamExt, TryStreamExt, stream};
use glob::{MatchOptions, Pattern};
use object_store::aws::AmazonS3;
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt};
use tweedfield_common::system::unique_name;
use tweedfield_common::{Error, Result};
use tweedfield_input::{SourceFile, Sources, is_data_file, natural_order};

use crate::store::s3::{self, Url};

const DOWNLOADS_AT_ONCE: usize = 4;
/// A log shows itself among the first keys of its folder, so one page of them is enough.
const MAX_LOG_KEYS: usize = 1000;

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
            let name = name(key.as_ref());
            let path = scratch.join(unique_name());
            let mut file = File::create(&path).map_err(Error::io("write", &path))?;
            let object = bucket.get(&key).await.map_err(|e| failed(&name, e))?;
            let mut parts = object.into_stream();
            while let Some(part) = parts.try_next().await.map_err(|e| failed(&name, e))? {
                file.write_all(&part).map_err(Error::io("write", &path))?;
            }
            Ok(SourceFile::on_disk(name, path))
        };
        let files = stream::iter(keys).map(fetch).buffered(DOWNLOADS_AT_ONCE);
        files.try_collect().await
    })
}

async fn find(bucket: &AmazonS3, key: &str, name: &str) -> Result<Vec<Key>> {
    let parse = |key| Key::parse(key).map_err(|cause| Error::Data(format!("{name}: {cause}")));
    if !key.is_empty() {
        match bucket.head(&parse(key)?).await {
            Ok(object) => {
                if Sources::may_be_table_part(key) {
                    refuse_tables_above(bucket, key, name).await?;
                }
                return Ok(vec![object.location]);
            }
            // Permissions for a prefix often do not cover the key of the prefix itself.
            Err(object_store::Error::NotFound { .. })
            | Err(object_store::Error::PermissionDenied { .. }) => {}
            Err(error) => return Err(failed(name, error)),
        }
    }
    let selector = Selector::new(key).map_err(|cause| Error::Data(format!("{name}: {cause}")))?;
    let listing = bucket.list(Some(&parse(selector.prefix)?));
    let listing = listing.map_ok(|object| object.location).try_collect().await;
    let mut keys: Vec<Key> = listing.map_err(|error| failed(name, error))?;
    refuse_tables_above(bucket, selector.prefix, name).await?;
    selector.refuse_listed_tables(&keys, name)?;
    keys.retain(|key| selector.takes(key.as_ref()));
    keys.sort_by(|a, b| natural_order(a.as_ref(), b.as_ref()));
    if keys.is_empty() {
        return Err(Error::Data(format!("there is no data file at {name}")));
    }
    Ok(keys)
}

/// The folders that hold a key, from the bucket itself down, each with its closing slash.
fn folders_above(key: &str) -> impl Iterator<Item = &str> {
    let ends = key.match_indices('/').map(|(slash, _)| slash + 1);
    std::iter::once(0).chain(ends).map(|end| &key[..end])
}

/// Refuses a key inside a Delta, Iceberg or Hudi table, whose log a listing of the key would miss.
async fn refuse_tables_above(bucket: &AmazonS3, key: &str, name: &str) -> Result<()> {
    for folder in folders_above(key) {
        for log in Sources::table_logs() {
            let Ok(prefix) = Key::parse(format!("{folder}{}", log.folder)) else {
                continue;
            };
            let mut listing = bucket.list(Some(&prefix)).take(MAX_LOG_KEYS);
            while let Some(object) = listing.next().await {
                match object.map_err(|error| failed(name, error)) {
                    Ok(object) if log.is_marked_by(object.location.filename().unwrap_or("")) => {
                        return Err(log.refusal(name));
                    }
                    Ok(_) => {}
                    // Credentials for one prefix need not reach the folders above it.
                    Err(Error::Data(_)) => break,
                    Err(error) => return Err(error),
                }
            }
        }
    }
    Ok(())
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

    /// Refuses to take a key from a Delta, Iceberg or Hudi table whose log is among the keys.
    fn refuse_listed_tables(&self, keys: &[Key], name: &str) -> Result<()> {
        let mut tables = BTreeMap::new();
        for key in keys {
            let file = key.filename().unwrap_or_default();
            for folder in folders_above(key.as_ref()) {
                let inner = key.as_ref()[folder.len()..].split_once('/');
                let mut logs = Sources::table_logs().iter();
                let log = logs.find(|log| {
                    inner.is_some_and(|(first, _)| first == log.folder) && log.is_marked_by(file)
                });
                tables.extend(log.map(|log| (folder, log)));
            }
        }
        let taken = keys.iter().map(Key::as_ref).filter(|key| self.takes(key));
        let log = (taken.flat_map(folders_above)).find_map(|folder| tables.get(folder));
        log.map_or(Ok(()), |log| Err(log.refusal(&format!("a file of {name}"))))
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
        Error::Data
    } else {
        Error::Unavailable
    };
    kind(format!("cannot read {name}: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listed_log_refuses_the_files_of_its_own_table_only() {
        let refuses = |pattern, marker| {
            let keys = ["lake/t/data/a.parquet", "lake/t2/a.parquet", marker].map(Key::from);
            let selector = Selector::new(pattern).unwrap();
            selector.refuse_listed_tables(&keys, "it").is_err()
        };
        for marker in [
            "lake/t/_delta_log/0.json",
            "lake/t/.hoodie/timeline/1.commit",
            "lake/t/metadata/v2.metadata.json",
        ] {
            for pattern in ["", "lake", "lake/t", "lake/*/data/*.parquet"] {
                assert!(refuses(pattern, marker), "{pattern}, {marker}");
            }
            assert!(!refuses("lake/t2*", marker));
        }
        assert!(!refuses("lake", "lake/t/metadata/columns.metadata.json"));
    }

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
