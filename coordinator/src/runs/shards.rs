//! Turning a run's data into shards in the store, once.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_input::SourceFile;
use tweedfield_proto::VERSION;

use super::execute::Execution;
use super::record::{SHARDS, UPLOADS, prefix};
use crate::lock;
use crate::sources::{self, Role};
use crate::status::State;
use crate::store::{Blob, sealed};

/// Stored after the shards, so that its presence says that they are complete.
#[derive(Serialize, Deserialize)]
pub struct Prepared {
    /// Shards are private to a release; another one makes them again from the uploads.
    version: String,
    pub problem: Problem,
    pub shards: Vec<Blob>,
}

impl Execution {
    fn index_key(&self) -> String {
        format!("{}/index", prefix(&self.run.id, SHARDS))
    }

    pub fn stored_shards(&self) -> Result<Option<Prepared>> {
        let (store, key) = (&self.runs.context.store, self.index_key());
        let bytes = self.patiently(|| store.wait(store.get(&key)))?;
        let prepared = bytes.and_then(|bytes| sealed::open::<Prepared>(&key, &bytes).ok());
        Ok((prepared.map(|(prepared, _)| prepared)).filter(|p| p.version == VERSION))
    }

    pub fn make_shards(&self, spec: &Spec) -> Result<Prepared> {
        self.report(|status| status.progress = State::Loading.into());
        let store = &self.runs.context.store;
        let scratch = self.runs.context.scratch.subfolder()?;
        let sources = sources::collect(spec, |role, path| self.files(role, path, scratch.path()))?;
        let (prefix, shards) = (prefix(&self.run.id, SHARDS), Mutex::new(BTreeMap::new()));
        let sink = |index: usize, bytes: Bytes| {
            let blob = self.patiently(|| store.wait(store.put_bytes(&prefix, &bytes)))?;
            lock(&shards).insert(index, blob);
            Ok(())
        };
        let spill = scratch.path().join("spill");
        std::fs::create_dir(&spill).map_err(Error::io("create", &spill))?;
        let prepared = Prepared {
            version: VERSION.into(),
            problem: tweedfield_engine::prepare(spec, &sources, &spill, &sink)?,
            shards: std::mem::take(&mut *lock(&shards)).into_values().collect(),
        };
        let index = sealed::seal(&prepared, &[]);
        self.patiently(|| store.wait(store.put(&self.index_key(), index.clone())))?;
        Ok(prepared)
    }

    fn files(&self, role: Role, path: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        let context = &self.runs.context;
        let prefix = prefix(&self.run.id, UPLOADS);
        let mut files = Vec::new();
        for (index, upload) in self.record.uploads.iter().enumerate() {
            if upload.role == role {
                let (name, path) = (upload.name.clone(), scratch.join(index.to_string()));
                self.patiently(|| context.store.get_file(&prefix, &upload.content, &path))?;
                files.push(SourceFile { name, path });
            }
        }
        match files.is_empty() {
            true => context.allowed.files(path, scratch),
            false => Ok(files),
        }
    }
}
