//! Taking in a spec and its files.

use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures::stream::{self, StreamExt, TryStreamExt};
use serde::Serialize;
use tweedfield_common::size;
use tweedfield_common::spec::Spec;
use tweedfield_common::system::unique_name;
use tweedfield_common::{Error, Result};

use super::record::{self, Record, Stored, UPLOADS, Upload};
use super::{Answer, Chunks, ID_DIGITS, Run, Runs};
use crate::lock;
use crate::sources::Role;
use crate::status::Status;
use crate::store::{CHUNK_BYTES, sealed};

const SPEC_BYTES: usize = 1 << 20;
const NAME_BYTES: usize = 1024;
const FILES: usize = 100_000;
const SILENT_UPLOAD: Duration = Duration::from_secs(60);

#[derive(Serialize)]
pub struct Declared {
    pub role: Role,
    pub name: String,
    pub size: u64,
}

pub struct Submission {
    pub key: String,
    pub name: String,
    pub spec: String,
    pub uploads: Vec<Declared>,
}

impl Runs {
    /// `data` is the uploads' bytes, one file after another.
    pub async fn submit(self: Arc<Self>, submission: Submission, data: Chunks) -> Answer<Status> {
        self.vet(&submission)?;
        let key = Some(submission.key.clone()).filter(|key| !key.is_empty());
        let hash = blake3::hash(key.unwrap_or_else(unique_name).as_bytes());
        let id = hash.to_hex()[..ID_DIGITS].to_owned();
        let (_claim, earlier) = {
            let mut table = lock(&self.table);
            let earlier = table.runs.get(&id).cloned();
            if earlier.is_none() && !table.claimed.contains(&id) {
                self.check_room(&table)?;
            }
            (self.claim_in(&mut table, &id)?, earlier)
        };
        let _slot = self.upload_slots.acquire().await;
        let mut incoming = Incoming::new(&submission, data);
        let run = match earlier {
            Some(run) => {
                for upload in &submission.uploads {
                    let chunks = incoming.file(upload);
                    chunks.try_for_each(|_| async { Ok(()) }).await?;
                }
                run
            }
            None => self.create(id, submission, &mut incoming).await?,
        };
        if run.stored.lock().await.record.digest != incoming.digest() {
            return Err(Error::Usage(format!(
                "this key already made run {}, from another spec or other data",
                run.id
            ))
            .into());
        }
        Ok(run.status())
    }

    /// Everything that can be refused before a byte of data is read.
    fn vet(&self, submission: &Submission) -> Result<()> {
        let at_most = |what: &str, count: usize, limit: usize| match count <= limit {
            true => Ok(()),
            false => Err(Error::Data(format!(
                "{what} is {count}; the limit is {limit}"
            ))),
        };
        let uploads = &submission.uploads;
        at_most("the spec's length", submission.spec.len(), SPEC_BYTES)?;
        at_most("the number of files", uploads.len(), FILES)?;
        for name in uploads.iter().map(|u| &u.name).chain([&submission.name]) {
            at_most("the length of a name", name.len(), NAME_BYTES)?;
            if name.contains(char::is_control) {
                return Err(Error::Data(format!("{name:?} has a control character")));
            }
        }
        let total = (uploads.iter()).fold(0, |sum: u64, upload| sum.saturating_add(upload.size));
        let limit = self.context.limits.upload_bytes;
        if total > limit {
            return Err(Error::Data(format!(
                "the upload is {}; this coordinator's limit is {} (--max-upload)",
                size::show(total),
                size::show(limit)
            )));
        }
        let spec = Spec::parse(&submission.spec, &submission.name)?;
        tweedfield_input::check_formulas(&spec)?;
        for role in [Role::Data, Role::Table] {
            match (
                role.path(&spec),
                uploads.iter().any(|upload| upload.role == role),
            ) {
                (Some(path), false) => self.context.allowed.check(path)?,
                (None, true) => return Err(Error::Data("the spec names no table".into())),
                _ => {}
            }
        }
        Ok(())
    }

    async fn create(
        self: &Arc<Self>,
        id: String,
        submission: Submission,
        incoming: &mut Incoming,
    ) -> Result<Arc<Run>> {
        let store = &self.context.store;
        let ownership = &self.context.ownership;
        let mut stored = Stored::default();
        let keep = async {
            let mut uploads = Vec::new();
            for declared in submission.uploads {
                let prefix = record::prefix(&id, UPLOADS);
                let content = store.put_chunks(&prefix, incoming.file(&declared)).await?;
                let Declared { role, name, .. } = declared;
                uploads.push(Upload {
                    role,
                    name,
                    content,
                });
            }
            if incoming.next().await?.is_some() {
                return Err(Error::Data("more data came than was declared".into()));
            }
            let record = Record {
                name: submission.name,
                spec: submission.spec,
                uploads,
                digest: incoming.digest(),
                submitted_ms: record::now_ms(),
                end: None,
            };
            stored.advance(store, &id, record).await
        };
        let kept = keep.await;
        // If this passes, any successor starts later and finds the record.
        ownership.check().await?;
        if let Err(cause) = kept {
            tracing::warn!(run = id, %cause, "submission failed");
            let _ = record::erase(store, &id).await;
            return Err(cause);
        }
        tracing::info!(run = id, name = stored.record.name, "run submitted");
        let run = Run::new(id.clone(), stored, self.context.metrics.clone());
        lock(&self.table).runs.insert(id, run.clone());
        self.schedule();
        Ok(run)
    }
}

struct Incoming {
    data: Chunks,
    hasher: blake3::Hasher,
}

impl Incoming {
    fn new(submission: &Submission, data: Chunks) -> Self {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&sealed::seal(&(&submission.spec, &submission.uploads), &[]));
        Self { data, hasher }
    }

    fn digest(&self) -> String {
        self.hasher.finalize().to_string()
    }

    /// The next bytes, never empty.
    async fn next(&mut self) -> Result<Option<Bytes>> {
        let read = async {
            loop {
                match self.data.try_next().await? {
                    Some(part) if part.is_empty() => {}
                    part => return Ok(part),
                }
            }
        };
        (tokio::time::timeout(SILENT_UPLOAD, read).await)
            .unwrap_or_else(|_| Err(Error::Unavailable("the upload stalled".into())))
    }

    /// One file's bytes, in the store's chunks.
    fn file<'a>(&'a mut self, file: &'a Declared) -> stream::BoxStream<'a, Result<Bytes>> {
        let wrong = |how| Error::Data(format!("the upload of {} is {how} declared", file.name));
        let start = (self, file.size, BytesMut::new());
        let chunks =
            stream::try_unfold(start, move |(incoming, mut missing, mut held)| async move {
                while missing > 0 && held.len() < CHUNK_BYTES {
                    let part = (incoming.next().await?).ok_or_else(|| wrong("shorter than"))?;
                    missing = (missing.checked_sub(part.len() as u64))
                        .ok_or_else(|| wrong("longer than"))?;
                    incoming.hasher.update(&part);
                    held.extend_from_slice(&part);
                }
                let chunk = held.split_to(held.len().min(CHUNK_BYTES)).freeze();
                Ok((!chunk.is_empty()).then_some((chunk, (incoming, missing, held))))
            });
        chunks.boxed()
    }
}
