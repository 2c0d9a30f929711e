//! Data in a bucket: one object, a prefix or a glob, read as their like on disk would be.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Write;
use std::path::Path;

use futures::{StreamExt, TryStreamExt, stream};
use glob::{MatchOptions, Pattern};
use object_store::path::Path as Key;
use object_store::{GetOptions, GetRange, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio_util::sync::CancellationToken;
use tweedfield_common::system::unique_name;
use tweedfield_common::words::natural_order;
use tweedfield_common::{Error, Result};
use tweedfield_table::{SourceFile, Sources, is_data_file};

use crate::bucket::{Url, describe, may_pass};

const DOWNLOADS_AT_ONCE: usize = 4;
/// A log shows itself among the first keys of its folder, so one page of them is enough.
const MAX_LOG_KEYS: usize = 1000;

/// Blocks. A download has no time limit, so only `interrupt` can end a slow one.
pub fn download(
    url: &Url,
    cloud_metadata: bool,
    scratch: &Path,
    interrupt: &CancellationToken,
) -> Result<Vec<SourceFile>> {
    let runtime = (tokio::runtime::Builder::new_current_thread().enable_all())
        .build()
        .map_err(Error::io("download into", scratch))?;
    let bucket = url.connect(cloud_metadata)?;
    let work = async {
        let keys = find(&*bucket, &url.key, &url.of(&url.key)).await?;
        let fetch = async |key: Key| {
            let name = url.of(&key);
            let path = scratch.join(unique_name());
            save(&*bucket, &key, &name, &path).await?;
            Ok(SourceFile::on_disk(name, path))
        };
        let files = stream::iter(keys).map(fetch).buffered(DOWNLOADS_AT_ONCE);
        files.try_collect().await
    };
    (runtime.block_on(interrupt.run_until_cancelled(work))).unwrap_or(Err(Error::Interrupted))
}

/// A download that breaks off goes on from where it was, for as long as each try brings something.
async fn save(bucket: &dyn ObjectStore, key: &Key, name: &str, path: &Path) -> Result<()> {
    let mut file = File::create(path).map_err(Error::io("write", path))?;
    let mut options = GetOptions::default();
    let mut saved = 0;
    loop {
        let object = bucket.get_opts(key, options.clone()).await;
        let object = object.map_err(|error| failed(name, error))?;
        options.if_match = object.meta.e_tag.clone();
        let mut parts = object.into_stream();
        let before = saved;
        loop {
            match parts.try_next().await {
                Ok(None) => return Ok(()),
                Ok(Some(part)) => {
                    file.write_all(&part).map_err(Error::io("write", path))?;
                    saved += part.len() as u64;
                }
                Err(_) if saved > before && options.if_match.is_some() => break,
                Err(error) => return Err(failed(name, error)),
            }
        }
        options.range = Some(GetRange::Offset(saved));
    }
}

async fn find(bucket: &dyn ObjectStore, wanted: &Key, name: &str) -> Result<Vec<Key>> {
    let key = wanted.as_ref();
    let (mut empty_object, mut refusal) = (None, None);
    if !key.is_empty() {
        match bucket.head(wanted).await {
            // Some tools mark a folder with one.
            Ok(object) if object.size == 0 => empty_object = Some(object.location),
            Ok(object) => {
                if Sources::may_be_table_part(key) {
                    refuse_tables_above(bucket, key, name).await?;
                }
                return Ok(vec![object.location]);
            }
            Err(error) if may_pass(&error) => return Err(failed(name, error)),
            Err(object_store::Error::NotFound { .. }) => {}
            // Rights for a prefix often do not cover its own key, and only a listing's refusal gives a reason.
            Err(error @ object_store::Error::PermissionDenied { .. })
            | Err(error @ object_store::Error::Generic { .. }) => refusal = Some(describe(&error)),
            Err(error) => return Err(failed(name, error)),
        }
    }
    let unreadable = |cause: &dyn std::error::Error| Error::Data(format!("{name}: {cause}"));
    let selector = Selector::new(key).map_err(|cause| unreadable(&cause))?;
    let prefix = Key::parse(selector.prefix).map_err(|cause| unreadable(&cause))?;
    let listing = bucket.list(Some(&prefix)).try_collect().await;
    let objects: Vec<ObjectMeta> = listing.map_err(|error| failed(name, error))?;
    refuse_tables_above(bucket, selector.prefix, name).await?;
    let listed: Vec<Key> = objects
        .iter()
        .map(|object| object.location.clone())
        .collect();
    selector.refuse_listed_tables(&listed, name)?;

    let folders: BTreeSet<&str> = listed
        .iter()
        .flat_map(|key| folders_above(key.as_ref()))
        .collect();
    let mut keys = Vec::new();
    for ObjectMeta { location, size, .. } in objects {
        if selector.takes(location.as_ref())
            && (size > 0 || !marks_a_folder(bucket, &location, &folders, name).await?)
        {
            keys.push(location);
        }
    }
    keys.sort_by(|a, b| natural_order(a.as_ref(), b.as_ref()));
    if keys.is_empty() {
        let missing = || {
            let or_else = refusal.map(|cause| format!(", or it cannot be read: {cause}"));
            Error::Data(format!(
                "there is no data file at {name}{}",
                or_else.unwrap_or_default()
            ))
        };
        keys.push(empty_object.ok_or_else(missing)?);
    }
    Ok(keys)
}

/// Of an empty object. A listing drops the slash at the end of a marker, and then no object has that key.
async fn marks_a_folder(
    bucket: &dyn ObjectStore,
    key: &Key,
    folders: &BTreeSet<&str>,
    name: &str,
) -> Result<bool> {
    // Hadoop's markers have this ending in place of the slash.
    if key.as_ref().ends_with("_$folder$") || folders.contains(&*format!("{key}/")) {
        return Ok(true);
    }
    match bucket.head(key).await {
        Err(error) if may_pass(&error) => Err(failed(name, error)),
        answer => Ok(answer.is_err()),
    }
}

/// The folders that hold a key, from the bucket itself down, each with its closing slash.
fn folders_above(key: &str) -> impl Iterator<Item = &str> {
    let ends = key.match_indices('/').map(|(slash, _)| slash + 1);
    std::iter::once(0).chain(ends).map(|end| &key[..end])
}

/// Refuses a key inside a Delta, Iceberg or Hudi table, whose log a listing of the key would miss.
async fn refuse_tables_above(bucket: &dyn ObjectStore, key: &str, name: &str) -> Result<()> {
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
    let kind = match may_pass(&error) {
        true => Error::Unavailable,
        false => Error::Data,
    };
    kind(format!("cannot read {name}: {}", describe(&error)))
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
