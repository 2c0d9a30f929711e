//! What the store knows of a run. Each change is a new object `runs/ID/records/NUMBER`, created
//! only if absent, so two writers cannot both make it.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use tweedfield_common::{Error, Result};

use crate::sources::Role;
use crate::status::{Kind, Progress, SearchTerms, State, Status, Terms};
use crate::store::{Blob, Store, StoredFile, numbered, sealed};

pub const RUNS: &str = "runs";
pub const RECORDS: &str = "records";
pub const UPLOADS: &str = "uploads";
pub const SHARDS: &str = "shards";
pub const RESULTS: &str = "results";
pub const TRIES: &str = "tries";
/// What only an unfinished run needs.
pub const WORKING: [&str; 6] = [UPLOADS, SHARDS, TRIES, "checkpoints", "draws", "perils"];

pub fn prefix(id: &str, part: &str) -> String {
    format!("{RUNS}/{id}/{part}")
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Upload {
    pub role: Role,
    pub name: String,
    pub content: Blob,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub name: String,
    pub spec: String,
    pub uploads: Vec<Upload>,
    /// A hash of the spec and the uploads, which tells a repeated submission from a reused key.
    pub digest: String,
    pub submitted_ms: u64,
    /// `None` while the run is queued or running.
    pub end: Option<End>,
    #[serde(default)]
    pub owner: Option<String>,
    #[serde(default)]
    pub terms: Terms,
    #[serde(default)]
    pub deadline_ms: Option<u64>,
    /// `None` for a fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchTerms>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct End {
    pub at_ms: u64,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Finished(Results),
    Failed(String),
    Cancelled,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub converged: bool,
    pub reached_max_draws: bool,
    /// For each chain.
    pub draws: u64,
    pub warnings: Vec<String>,
    pub files: Vec<StoredFile>,
}

pub fn now_ms() -> u64 {
    (SystemTime::now().duration_since(UNIX_EPOCH)).map_or(0, |since| since.as_millis() as u64)
}

impl Record {
    /// Open, and with its time limit counted from `now_ms`.
    pub fn queued(mut self, now_ms: u64) -> Self {
        self.end = None;
        self.deadline_ms = (self.terms.time_limit_ms).map(|limit| now_ms.saturating_add(limit));
        self
    }

    /// Of its uploads and results.
    pub fn stored_bytes(&self) -> u64 {
        let results = self
            .results()
            .into_iter()
            .flat_map(|results| &results.files);
        let contents = (self.uploads.iter().map(|upload| &upload.content))
            .chain(results.map(|file| &file.content));
        contents.map(|content| content.bytes).sum()
    }

    /// The earliest that can hold it, so that a store without owners or terms stays at version 1.
    fn format_version(&self) -> u32 {
        match self.owner.is_none() && self.terms == Terms::default() {
            _ if self.search.is_some() => 4,
            _ if self
                .uploads
                .iter()
                .any(|own| matches!(own.role, Role::Claims | Role::Plan)) =>
            {
                3
            }
            true => 1,
            false => 2,
        }
    }

    pub fn ended(&self, outcome: Outcome) -> Self {
        let mut record = self.clone();
        if matches!(outcome, Outcome::Finished(_)) {
            record.uploads = Vec::new();
        }
        let at_ms = now_ms();
        record.end = Some(End { at_ms, outcome });
        record
    }

    pub fn results(&self) -> Option<&Results> {
        match &self.end.as_ref()?.outcome {
            Outcome::Finished(results) => Some(results),
            _ => None,
        }
    }

    pub fn status(&self, id: &str) -> Status {
        let mut status = Status {
            id: id.into(),
            name: self.name.clone(),
            kind: self.search.as_ref().map_or(Kind::Fit, |_| Kind::Search),
            submitted_ms: self.submitted_ms,
            ended_ms: self.end.as_ref().map(|end| end.at_ms),
            owner: self.owner.clone(),
            labels: self.terms.labels.clone(),
            priority: self.terms.priority,
            deadline_ms: self.deadline_ms,
            ..Status::default()
        };
        match self.end.as_ref().map(|end| &end.outcome) {
            None => {}
            Some(Outcome::Cancelled) => status.progress = State::Cancelled.into(),
            Some(Outcome::Failed(error)) => {
                status.progress = State::Failed.into();
                status.error = Some(error.clone());
            }
            Some(Outcome::Finished(results)) => {
                status.progress = Progress {
                    done: results.draws,
                    planned: results.draws,
                    ..State::Finished.into()
                };
                status.converged = self.search.is_none().then_some(results.converged);
                status.reached_max_draws = results.reached_max_draws;
                status.warnings = results.warnings.clone();
            }
        }
        status
    }
}

/// A record, and the highest number in use.
#[derive(Default)]
pub struct Stored {
    pub record: Record,
    number: u64,
}

impl Stored {
    /// The latest sound record among `numbers`. With none, the run is shown as failed and kept.
    pub async fn load(store: &Store, id: &str, numbers: &[u64]) -> Result<Self> {
        let number = numbers.iter().copied().max().unwrap_or(0);
        for candidate in numbers.iter().rev() {
            let key = numbered(&prefix(id, RECORDS), *candidate);
            match sealed::open(&key, &store.get(&key).await?.unwrap_or_default()) {
                Ok((record, _)) => return Ok(Self { record, number }),
                Err(cause @ Error::Damaged(_)) => tracing::error!(run = id, %cause, "bad record"),
                Err(error) => return Err(error),
            }
        }
        let failure = Outcome::Failed("its record in the store is damaged".into());
        let record = Record::default().ended(failure);
        Ok(Self { record, number })
    }

    /// If the next record exists already (another coordinator wrote it, or the reply to an earlier
    /// try was lost), that one is taken instead.
    pub async fn advance(&mut self, store: &Store, id: &str, record: Record) -> Result<()> {
        let prefix = prefix(id, RECORDS);
        let number = self.number + 1;
        let bytes = sealed::seal_as(record.format_version(), &record, &[]);
        *self = match store.create(&numbered(&prefix, number), bytes).await? {
            true => Self { record, number },
            false => Self::load(store, id, &store.list_numbers(&prefix).await?).await?,
        };
        Ok(())
    }
}

/// Needs no space in the store. The latest record goes after the others and before the rest, so a
/// crash leaves either the run as it was, or leftovers that the next start removes.
pub async fn erase(store: &Store, id: &str) -> Result<()> {
    let records = prefix(id, RECORDS);
    for number in store.list_numbers(&records).await? {
        store.delete(&numbered(&records, number)).await?;
    }
    store.delete_below(&format!("{RUNS}/{id}")).await
}

pub async fn drop_working_files(store: &Store, id: &str) {
    for part in WORKING {
        if let Err(cause) = store.delete_below(&prefix(id, part)).await {
            tracing::warn!(run = id, %cause, "working files stay until the next start");
        }
    }
}
