//! The hash of each of a run's files, which `run.json` lists, and by which damage is found.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};
use tweedfield_common::output::write_text;
use tweedfield_common::record::Record;
use tweedfield_common::{Error, Result, seal};

use crate::files::{RECORD, damaged, run_files, unwritten};

#[derive(Clone)]
pub struct Hashes {
    /// `None` in a run of a release before 0.4.
    listed: Option<BTreeMap<String, String>>,
    /// A large file may be read many times, and is hashed once.
    verified: Arc<Mutex<BTreeSet<&'static str>>>,
}

impl Hashes {
    /// From the bytes of the record at `path`, which must match their own hash.
    pub fn of_record(path: &Path, bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Listed {
            files: Option<BTreeMap<String, String>>,
            hash: Option<String>,
        }
        let Listed { files, hash } = serde_json::from_slice(bytes).map_err(damaged(path))?;
        if (files.is_some() || hash.is_some()) && !seal::is_intact(bytes) {
            return Err(changed(path));
        }
        Ok(Self {
            listed: files,
            verified: Arc::default(),
        })
    }

    /// Empty if it is not listed.
    pub fn of(&self, name: &str) -> String {
        self.listed
            .as_ref()
            .and_then(|all| all.get(name))
            .cloned()
            .unwrap_or_default()
    }

    pub fn are_listed(&self) -> bool {
        self.listed.is_some()
    }

    /// Whether a file of this name can be the run's.
    pub fn admit(&self, name: &str) -> bool {
        self.listed
            .as_ref()
            .is_none_or(|all| all.contains_key(name))
    }

    /// The path of a file that is as the run wrote it.
    pub fn verify(&self, folder: &Path, name: &'static str) -> Result<PathBuf> {
        let path = folder.join(name);
        let verified = || self.verified.lock().unwrap_or_else(PoisonError::into_inner);
        let is_known = verified().contains(name);
        if let (Some(listed), false) = (&self.listed, is_known) {
            if listed.get(name) != Some(&hash_of(&path).map_err(damaged(&path))?) {
                return Err(changed(&path));
            }
            verified().insert(name);
        }
        Ok(path)
    }

    /// Writes the record again, with these files listed too.
    pub fn add(&self, folder: &Path, record: &Record, names: &[&str]) -> Result<()> {
        let mut files = self.listed.clone().unwrap_or_default();
        for name in names {
            let path = folder.join(name);
            files.insert((*name).into(), hash_of(&path).map_err(damaged(&path))?);
        }
        #[derive(Serialize)]
        struct Listing<'a> {
            #[serde(flatten)]
            record: &'a Record,
            files: BTreeMap<String, String>,
        }
        let path = folder.join(RECORD);
        let text =
            serde_json::to_string_pretty(&Listing { record, files }).map_err(unwritten(&path))?;
        write_text(&path, &seal::sealed(&text))
    }
}

/// It lists the files that are in `folder`, so it is written last.
pub fn write_record(folder: &Path, record: &Record) -> Result<()> {
    let mut names = run_files();
    names.retain(|&name| name != RECORD && fs::exists(folder.join(name)).unwrap_or(true));
    Hashes {
        listed: None,
        verified: Arc::default(),
    }
    .add(folder, record, &names)
}

fn hash_of(path: &Path) -> io::Result<String> {
    Ok(blake3::Hasher::new()
        .update_reader(File::open(path)?)?
        .finalize()
        .to_string())
}

fn changed(path: &Path) -> Error {
    Error::Damaged(format!(
        "{} is not the file that the run wrote: it is damaged, was edited, or belongs to another run. Copy the run again, or fit it again",
        path.display()
    ))
}
