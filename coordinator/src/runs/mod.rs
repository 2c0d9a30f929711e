//! Runs as durable objects. The store says what each run is; memory adds only its progress.

mod context;
mod demand;
mod execute;
mod execution;
mod files;
mod held;
mod host;
mod memory;
mod queue;
mod receipt;
mod receiver;
mod record;
mod recover;
mod refusal;
mod room;
mod run;
mod search;
mod submission;
mod submit;
mod sweep;
mod table;
mod trial;
mod tries;
mod turn;
mod upkeep;

use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};

use crate::lock;
use crate::status::Status;
use crate::store::StoredFile;
use record::{Outcome, RESULTS, Record, Stored};
use room::Demand;
use run::Run;
use submission::Chunks;
use table::Table;

pub use context::{Context, Limits, SearchJob, Searcher};
pub use memory::Memory;
pub use record::now_ms;
pub use refusal::{Answer, Refusal, no_such_run};
pub use submission::{Declared, Submission};
pub use table::Runs;

/// Of all uploads together, on their way to the store.
const CHUNKS_IN_MEMORY: usize = 16;

impl Runs {
    /// Reads every run, clears what a crash left behind, and resumes the unfinished.
    pub async fn recover(context: Context) -> Result<Arc<Self>> {
        let runs = Arc::new(Self {
            table: Mutex::new(Table {
                runs: recover::read_runs(&context).await?,
                ..Table::default()
            }),
            context,
            chunk_buffers: Arc::new(Semaphore::new(CHUNKS_IN_MEMORY)),
            started: Instant::now(),
            stopping: CancellationToken::new(),
        });
        runs.schedule();
        Ok(runs)
    }

    pub fn find(&self, id: &str) -> Answer<Arc<Run>> {
        (lock(&self.table).runs.get(id).cloned()).ok_or_else(|| no_such_run(id))
    }

    /// Oldest first.
    pub fn list(&self, is_wanted: impl Fn(&Status) -> bool) -> Vec<Status> {
        let table = lock(&self.table);
        let wanted = table.runs.values().filter(|run| run.peek(&is_wanted));
        let mut all: Vec<Status> = wanted.map(|run| run.status()).collect();
        all.sort_by(|a, b| (a.submitted_ms, &a.id).cmp(&(b.submitted_ms, &b.id)));
        all
    }

    pub async fn cancel(&self, id: &str) -> Answer<Status> {
        let run = self.find(id)?;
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

    pub async fn resume(self: &Arc<Self>, id: &str) -> Answer<Status> {
        let claim = self.claim(id).await;
        let run = self.find(id)?;
        let mut stored = run.stored.lock().await;
        if stored.record.results().is_some() {
            return Err(wrong_state(&run, "there is nothing to resume").into());
        }
        if stored.record.end.is_some() {
            let owner = run.owner.as_deref();
            self.take_room(
                &claim,
                Demand {
                    owner,
                    bytes: 0,
                    new_bytes: 0,
                },
            )?;
            let open = stored.record.clone().queued(record::now_ms());
            self.commit(&run, &mut stored, open).await?;
            self.schedule();
        }
        Ok(run.status())
    }

    pub async fn delete(&self, id: &str) -> Answer<()> {
        // While it is held, the run cannot be resumed.
        let _claim = self.claim(id).await;
        let run = self.find(id)?;
        if run.is_open() {
            return Err(wrong_state(&run, "cancel it before deleting it").into());
        }
        // A cancelled run's task may still be writing.
        let _idle = run.executing.lock().await;
        let _turn = run.stored.lock().await;
        self.context.ownership.check().await?;
        record::erase(&self.context.store, id).await?;
        lock(&self.table).runs.remove(id);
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
        run.show(&stored.record);
        Ok(())
    }
}

fn wrong_state(run: &Run, advice: &str) -> Error {
    let state = run.peek(|status| status.progress.state);
    Error::Usage(format!("run {} is in state {state}: {advice}", run.id))
}
