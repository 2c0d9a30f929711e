//! A run's checkpoints in a store: `checkpoints/NUMBER`, and the chunks of its draws in `draws/`.

use serde_json::{Value, json};
use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Layout;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result, VERSION};

use super::host::Prepared;
use super::place::CheckpointPlace;
use crate::fit::Checkpoint;
use crate::storage::blob::{StoredFile, is_plain_name};
use crate::storage::{numbered, sealed};

impl CheckpointPlace<'_> {
    /// The manifest, and the sampler's state.
    fn read(&self, number: u64) -> Result<(Manifest, Bytes)> {
        let key = numbered(&self.prefix(), number);
        let bytes = (self.storage.get(&key)?).ok_or_else(|| sealed::damaged(&key))?;
        let (manifest, state) = sealed::open::<Manifest>(&key, &bytes)?;
        let is_sound = manifest.draws.iter().all(|file| is_plain_name(&file.name));
        is_sound
            .then_some((manifest, state))
            .ok_or_else(|| sealed::damaged(&key))
    }
}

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
    #[serde(default)]
    is_standardised: bool,
}

impl Identity {
    fn new(prepared: &Prepared) -> Self {
        let problem = &prepared.problem.sampled;
        let encoded = sealed::seal(&(&problem.locations, &prepared.shards), &[]);
        Self {
            spec: problem.spec.clone(),
            layout: problem.layout.clone(),
            fingerprint: problem.data.fingerprint.clone(),
            encoded: blake3::hash(&encoded).to_string(),
            version: VERSION.into(),
            is_standardised: prepared.is_standardised,
        }
    }

    fn matches(&self, other: &Self) -> bool {
        let is_encoded_alike = match self.layout == other.layout {
            true => self.encoded == other.encoded || self.version != other.version,
            false => differ_by_rounding(&json!(self.layout), &json!(other.layout)),
        };
        self.spec == other.spec && self.fingerprint == other.fingerprint && is_encoded_alike
    }
}

/// Another version or processor may round a smooth's columns differently. The chains can go on in the new ones.
fn differ_by_rounding(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| differ_by_rounding(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.keys().eq(b.keys()) && a.iter().all(|(key, a)| differ_by_rounding(a, &b[key]))
        }
        _ => match a.as_f64().zip(b.as_f64()).filter(|_| a.is_f64()) {
            Some((a, b)) => (a - b).abs() <= 1e-7 * a.abs().max(1.0),
            None => a == b,
        },
    }
}

pub struct Checkpoints<'a> {
    place: CheckpointPlace<'a>,
    problem: Identity,
    /// Oldest first.
    numbers: Vec<u64>,
    /// The last one that was saved or resumed from, and its draws.
    sound: Option<u64>,
    draws: Vec<StoredFile>,
}

impl<'a> Checkpoints<'a> {
    pub fn open(place: CheckpointPlace<'a>, prepared: &Prepared) -> Result<Self> {
        Ok(Self {
            place,
            problem: Identity::new(prepared),
            numbers: place.numbers()?,
            sound: None,
            draws: Vec::new(),
        })
    }

    /// Of the newest sound checkpoint, if there is one: whether its chains move in standardised columns, and whether it
    /// exempts any coefficient from shrinkage.
    pub fn begun_with(place: CheckpointPlace) -> Result<Option<[bool; 2]>> {
        for number in place.numbers()?.into_iter().rev() {
            match place.read(number) {
                Err(Error::Damaged(_)) => {}
                outcome => {
                    let Identity {
                        is_standardised,
                        layout,
                        ..
                    } = outcome?.0.problem;
                    let exempts = SubModel::ALL.into_iter().any(|own| {
                        layout
                            .predictor(own)
                            .coefficients
                            .iter()
                            .any(|own| own.kept)
                    });
                    return Ok(Some([is_standardised, exempts]));
                }
            }
        }
        Ok(None)
    }

    pub fn newest_first(&self) -> Vec<u64> {
        self.numbers.iter().rev().copied().collect()
    }

    /// Puts the checkpoint's draws into `scratch`, and hands its state to `resume`. `None` if it belongs
    /// to another problem.
    pub fn restore<T>(
        &mut self,
        number: u64,
        scratch: &Path,
        resume: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<Option<T>> {
        let (Manifest { problem, draws }, state) = self.place.read(number)?;
        if !problem.matches(&self.problem) {
            return Ok(None);
        }
        let prefix = self.place.draws_prefix();
        for StoredFile { name, content } in &draws {
            self.place
                .storage
                .get_file(&prefix, content, &scratch.join(name))?;
        }
        let resumed = resume(&state)?;
        self.sound = Some(number);
        self.draws = draws;
        Ok(Some(resumed))
    }

    /// Stores the draws that are new, then the state. Keeps the checkpoint before it.
    pub fn save(&mut self, checkpoint: &Checkpoint, scratch: &Path) -> Result<u64> {
        let storage = self.place.storage;
        let prefix = self.place.prefix();
        let new = &checkpoint.draw_files[self.draws.len()..];
        (self.draws).extend(storage.put_files(&self.place.draws_prefix(), scratch, new)?);
        let manifest = Manifest {
            problem: self.problem.clone(),
            draws: self.draws.clone(),
        };
        let bytes = sealed::seal(&manifest, &checkpoint.state);
        let mut number = self.numbers.last().map_or(1, |last| last + 1);
        while !storage.create(&numbered(&prefix, number), bytes.clone())? {
            self.numbers.push(number);
            number += 1;
        }
        let before = self.sound.replace(number);
        // One that cannot be deleted now stays listed for the next time.
        let is_kept =
            |old: &u64| Some(*old) == before || storage.delete(&numbered(&prefix, *old)).is_err();
        self.numbers.retain(is_kept);
        self.numbers.push(number);
        Ok(number)
    }
}
