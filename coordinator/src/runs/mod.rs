//! Runs as durable objects. The store says what each run is; memory adds only its progress.

mod execute;
mod host;
mod queue;
mod record;
mod run;
mod submit;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};

pub use submit::{Declared, Submission};

use crate::fleet::Fleet;
use crate::lock;
use crate::metrics::Metrics;
use crate::scratch::Scratch;
use crate::sources::Allowed;
use crate::status::Status;
use crate::store::{Ownership, Store, StoredFile};
use record::{Outcome, RECORDS, RESULTS, RUNS, Record, Stored, WORKING};
use run::Run;

const ID_DIGITS: usize = 16;
const UPLOADS_AT_ONCE: usize = 8;

pub struct Limits {
    pub running: usize,
    pub queued: usize,
    pub upload_bytes: u64,
}

/// What runs need from the rest of the coordinator.
pub struct Context {
    pub store: Store,
    pub ownership: Ownership,
    pub fleet: Arc<Fleet>,
    pub allowed: Allowed,
    pub scratch: Scratch,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub threads: usize,
    pub checkpoint_interval: Duration,
}

/// The errors that a client can tell apart by their code.
pub enum Refusal {
    NoSuchRun(String),
    QueueFull(String),
    Other(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

pub type Answer<T> = std::result::Result<T, Refusal>;

#[derive(Default)]
struct Table {
    runs: HashMap<String, Arc<Run>>,
    /// The runs that have a task, and how to interrupt it.
    running: HashMap<String, CancellationToken>,
    /// The ids that a submission or a deletion is at work on.
    claimed: HashSet<String>,
}

pub struct Runs {
    pub context: Context,
    table: Mutex<Table>,
    upload_slots: Semaphore,
    /// Cancelled when the coordinator is asked to stop.
    pub stopping: CancellationToken,
}

impl Runs {
    /// Reads every run, clears what a crash left behind, and resumes the unfinished.
    pub async fn recover(context: Context) -> Result<Arc<Self>> {
        let store = &context.store;
        let mut found: BTreeMap<String, (Vec<u64>, bool)> = BTreeMap::new();
        for key in store.list(RUNS).await? {
            // The folder may hold other things, which are left alone.
            let [id, part, name] = key.split('/').collect::<Vec<_>>()[..] else {
                continue;
            };
            let is_id = id.len() == ID_DIGITS && id.bytes().all(|b| b.is_ascii_hexdigit());
            if is_id && (WORKING.contains(&part) || part == RECORDS) {
                let (numbers, has_working_files) = found.entry(id.into()).or_default();
                numbers.extend(name.parse::<u64>().ok().filter(|_| part == RECORDS));
                *has_working_files |= part != RECORDS;
            } else if is_id && part == RESULTS {
                found.entry(id.into()).or_default();
            }
        }
        let metrics = &context.metrics;
        let load = async |(id, (mut numbers, has_working_files)): (String, (Vec<u64>, bool))| {
            if numbers.is_empty() {
                store.delete_below(&format!("{RUNS}/{id}")).await?;
                return Ok(None);
            }
            numbers.sort_unstable();
            let stored = Stored::load(store, &id, &numbers).await?;
            if has_working_files && stored.record.results().is_some() {
                record::drop_working_files(store, &id).await;
            }
            Result::Ok(Some((id.clone(), Run::new(id, stored, metrics.clone()))))
        };
        let loaded = stream::iter(found).map(load).buffer_unordered(32);
        let loaded: Vec<_> = loaded.try_collect().await?;
        let runs = Arc::new(Self {
            context,
            table: Mutex::new(Table {
                runs: loaded.into_iter().flatten().collect(),
                ..Table::default()
            }),
            upload_slots: Semaphore::new(UPLOADS_AT_ONCE),
            stopping: CancellationToken::new(),
        });
        runs.schedule();
        Ok(runs)
    }

    pub fn find(&self, id: &str) -> Answer<Arc<Run>> {
        (lock(&self.table).runs.get(id).cloned()).ok_or_else(|| no_such_run(id))
    }

    /// Oldest first.
    pub fn list(&self) -> Vec<Status> {
        let table = lock(&self.table);
        let mut all: Vec<Status> = table.runs.values().map(|run| run.status()).collect();
        all.sort_by(|a, b| (a.submitted_ms, &a.id).cmp(&(b.submitted_ms, &b.id)));
        all
    }

    pub async fn cancel(self: Arc<Self>, id: String) -> Answer<Status> {
        let run = self.find(&id)?;
        let mut stored = run.stored.lock().await;
        if stored.record.end.is_none() {
            let cancelled = stored.record.ended(Outcome::Cancelled);
            self.commit(&run, &mut stored, cancelled).await?;
        }
        match stored.record.end.as_ref().map(|end| &end.outcome) {
            Some(Outcome::Cancelled) => Ok(run.status()),
            _ => Err(wrong_state(&run, "only a queued or running run can be cancelled").into()),
        }
    }

    pub async fn resume(self: Arc<Self>, id: String) -> Answer<Status> {
        let run = self.find(&id)?;
        let mut stored = run.stored.lock().await;
        // It may have been deleted while this call waited for its turn.
        self.find(&id)?;
        if stored.record.results().is_some() {
            return Err(wrong_state(&run, "there is nothing to resume").into());
        }
        if stored.record.end.is_some() {
            self.check_room(&lock(&self.table))?;
            let mut open = stored.record.clone();
            open.end = None;
            self.commit(&run, &mut stored, open).await?;
            self.schedule();
        }
        Ok(run.status())
    }

    pub async fn delete(self: Arc<Self>, id: String) -> Answer<()> {
        let run = self.find(&id)?;
        let must_have_ended = || match run.peek(|status| status.progress.state.has_ended()) {
            true => Ok(()),
            false => Err(wrong_state(&run, "cancel it before deleting it")),
        };
        must_have_ended()?;
        // A cancelled run's task may still be writing.
        let _idle = run.executing.lock().await;
        let _turn = run.stored.lock().await;
        let _claim = self.claim(&id)?;
        must_have_ended()?;
        self.context.ownership.check().await?;
        record::erase(&self.context.store, &id).await?;
        lock(&self.table).runs.remove(&id);
        tracing::info!(run = id, "run deleted");
        Ok(())
    }

    /// Each file of the run folder, with its verified chunks.
    pub async fn results(&self, id: &str) -> Answer<Vec<(StoredFile, Chunks)>> {
        let run = self.find(id)?;
        let stored = run.stored.lock().await;
        let results = (stored.record.results())
            .ok_or_else(|| wrong_state(&run, "only a finished run has results"))?;
        let store = &self.context.store;
        let prefix = record::prefix(id, RESULTS);
        let open = |file: &StoredFile| (file.clone(), store.read(&prefix, &file.content));
        Ok(results.files.iter().map(open).collect())
    }

    /// Makes a change durable, and only then visible. The run's task, if any, is interrupted.
    async fn commit(&self, run: &Run, stored: &mut Stored, record: Record) -> Result<()> {
        self.context.ownership.check().await?;
        (stored.advance(&self.context.store, &run.id, record)).await?;
        let table = lock(&self.table);
        if let Some(interrupt) = table.running.get(&run.id) {
            interrupt.cancel();
        }
        run.update(|status| *status = stored.record.status(&run.id));
        Ok(())
    }

    fn check_room(&self, table: &Table) -> Answer<()> {
        let Limits {
            running, queued, ..
        } = self.context.limits;
        let is_open = |run: &&Arc<Run>| !run.peek(|status| status.progress.state.has_ended());
        let open = table.runs.values().filter(is_open).count() + table.claimed.len();
        match open < running.saturating_add(queued) {
            true => Ok(()),
            false => Err(Refusal::QueueFull(format!(
                "the queue is full: the coordinator takes {running} running and {queued} queued \
                 runs (--max-runs, --max-queued)"
            ))),
        }
    }

    fn claim(&self, id: &str) -> Result<Claim<'_>> {
        self.claim_in(&mut lock(&self.table), id)
    }

    fn claim_in(&self, table: &mut Table, id: &str) -> Result<Claim<'_>> {
        match table.claimed.insert(id.into()) {
            true => Ok(Claim(self, id.into())),
            false => Err(Error::Unavailable(format!(
                "another call is submitting or deleting run {id}"
            ))),
        }
    }
}

pub type Chunks = BoxStream<'static, Result<bytes::Bytes>>;

struct Claim<'a>(&'a Runs, String);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        lock(&self.0.table).claimed.remove(&self.1);
    }
}

fn no_such_run(id: &str) -> Refusal {
    let id = &id[..id.floor_char_boundary(4 * ID_DIGITS)];
    Refusal::NoSuchRun(format!("there is no run {id:?}"))
}

fn wrong_state(run: &Run, advice: &str) -> Error {
    let state = run.peek(|status| status.progress.state);
    Error::Usage(format!("run {} is in state {state}: {advice}", run.id))
}
