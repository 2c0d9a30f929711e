//! A run's checkpoints in a store: `checkpoints/NUMBER`, and the chunks of its draws in `draws/`.

use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::layout::Layout;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Spec;
use tweedfield_engine::Checkpoint;
use tweedfield_proto::VERSION;

use crate::store::{Blob, Store, StoredFile, is_plain_name, numbered, sealed};

/// The sampler's state follows it in the same object.
#[derive(Serialize, Deserialize)]
struct Manifest {
    problem: Identity,
    draws: Vec<StoredFile>,
}

/// What the chains were sampling, so that they never continue on another model or other data.
#[derive(Clone, Serialize, Deserialize)]
struct Identity {
    spec: Spec,
    layout: Layout,
    fingerprint: String,
    /// A hash of the locations and shards. It says nothing to another version, which may encode
    /// the same data differently.
    encoded: String,
    version: String,
}

impl Identity {
    fn new(problem: &Problem, shards: &[Blob]) -> Self {
        Self {
            spec: problem.spec.clone(),
            layout: problem.layout.clone(),
            fingerprint: problem.data.fingerprint.clone(),
            encoded: blake3::hash(&sealed::seal(&(&problem.locations, shards), &[])).to_string(),
            version: VERSION.into(),
        }
    }

    fn matches(&self, other: &Self) -> bool {
        (&self.spec, &self.layout) == (&other.spec, &other.layout)
            && self.fingerprint == other.fingerprint
            && (self.encoded == other.encoded || self.version != other.version)
    }
}

pub struct Checkpoints {
    store: Store,
    prefix: String,
    draws_prefix: String,
    problem: Identity,
    /// Oldest first.
    pub(super) numbers: Vec<u64>,
    /// The last one that was saved or resumed from, and its draws.
    sound: Option<u64>,
    draws: Vec<StoredFile>,
}

pub(super) struct Restored {
    pub state: Bytes,
    draws: Vec<StoredFile>,
    number: u64,
}

impl Checkpoints {
    /// Blocks.
    pub fn exist(store: &Store, run: &str) -> Result<bool> {
        let prefix = format!("{run}/checkpoints");
        Ok(!store.wait(store.list_numbers(&prefix))?.is_empty())
    }

    /// `run` is the run's prefix in the store. Blocks.
    pub fn open(store: &Store, run: &str, problem: &Problem, shards: &[Blob]) -> Result<Self> {
        let prefix = format!("{run}/checkpoints");
        Ok(Self {
            numbers: store.wait(store.list_numbers(&prefix))?,
            store: store.clone(),
            prefix,
            draws_prefix: format!("{run}/draws"),
            problem: Identity::new(problem, shards),
            sound: None,
            draws: Vec::new(),
        })
    }

    /// Puts the checkpoint's draws into `scratch`. `None` if it belongs to another problem.
    pub(super) fn restore(&self, number: u64, scratch: &Path) -> Result<Option<Restored>> {
        let (store, key) = (&self.store, numbered(&self.prefix, number));
        let bytes = (store.wait(store.get(&key))?).ok_or_else(|| sealed::damaged(&key))?;
        let (Manifest { problem, draws }, state) = sealed::open(&key, &bytes)?;
        if !problem.matches(&self.problem) {
            return Ok(None);
        }
        for StoredFile { name, content } in &draws {
            if !is_plain_name(name) {
                return Err(sealed::damaged(&key));
            }
            store.get_file(&self.draws_prefix, content, &scratch.join(name))?;
        }
        Ok(Some(Restored {
            state,
            draws,
            number,
        }))
    }

    pub(super) fn continue_from(&mut self, restored: Restored) {
        (self.sound, self.draws) = (Some(restored.number), restored.draws);
    }

    /// Stores the draws that are new, then the state. Keeps the checkpoint before it.
    pub(super) fn save(&mut self, checkpoint: &Checkpoint, scratch: &Path) -> Result<u64> {
        let store = &self.store;
        let new = &checkpoint.draw_files[self.draws.len()..];
        (self.draws).extend(store.put_files(&self.draws_prefix, scratch, new)?);
        let manifest = Manifest {
            problem: self.problem.clone(),
            draws: self.draws.clone(),
        };
        let bytes = sealed::seal(&manifest, &checkpoint.state);
        let mut number = self.numbers.last().map_or(1, |last| last + 1);
        while !store.wait(store.create(&numbered(&self.prefix, number), bytes.clone()))? {
            self.numbers.push(number);
            number += 1;
        }
        let before = self.sound.replace(number);
        // One that cannot be deleted now stays listed for the next time.
        let delete = |old| store.wait(store.delete(&numbered(&self.prefix, old)));
        (self.numbers).retain(|old| Some(*old) == before || delete(*old).is_err());
        self.numbers.push(number);
        Ok(number)
    }
}
