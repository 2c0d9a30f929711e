//! Starting runs in turn, recording their ends, and stopping them with the coordinator.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tweedfield_common::Error;

use super::execute::Execution;
use super::record::{self, Outcome};
use super::{Run, Runs};
use crate::lock;
use crate::status::{State, Status};

/// Less than the 30 s that Kubernetes allows by default.
const STOP_GRACE: Duration = Duration::from_secs(20);
const COMMIT_RETRY: Duration = Duration::from_millis(500);

impl Runs {
    /// Starts the oldest queued runs for which there is room.
    pub(super) fn schedule(self: &Arc<Self>) {
        let mut table = lock(&self.table);
        while table.running.len() < self.context.limits.running && !self.stopping.is_cancelled() {
            let is_ready = |run: &&Arc<Run>| {
                !table.running.contains_key(&run.id)
                    && run.peek(|status| status.progress.state == State::Queued)
            };
            let age = |run: &&Arc<Run>| run.peek(|status| status.submitted_ms);
            let Some(run) = table.runs.values().filter(is_ready).min_by_key(age) else {
                return;
            };
            let run = run.clone();
            let interrupt = CancellationToken::new();
            table.running.insert(run.id.clone(), interrupt.clone());
            tokio::spawn(self.clone().carry_out(run, interrupt));
        }
    }

    async fn carry_out(self: Arc<Self>, run: Arc<Run>, interrupt: CancellationToken) {
        let _executing = run.executing.clone().lock_owned().await;
        let execution = Execution {
            runs: self.clone(),
            record: run.stored.lock().await.record.clone(),
            run: run.clone(),
            interrupt: interrupt.clone(),
        };
        let outcome = match tokio::task::spawn_blocking(move || execution.persist()).await {
            Ok(Ok(results)) => Some(Outcome::Finished(results)),
            Ok(Err(Error::Interrupted)) => None,
            Ok(Err(error)) => Some(Outcome::Failed(error.to_string())),
            Err(panic) => Some(Outcome::Failed(format!("a fault in tweedfield: {panic}"))),
        };
        if let Some(outcome) = outcome {
            self.conclude(&run, outcome, &interrupt).await;
        }
        lock(&self.table).running.remove(&run.id);
        self.schedule();
        if run.peek(|status| status.progress.state == State::Finished) {
            record::drop_working_files(&self.context.store, &run.id).await;
        }
    }

    /// Tries until the store takes the outcome. A cancellation that came first wins.
    async fn conclude(&self, run: &Run, outcome: Outcome, interrupt: &CancellationToken) {
        loop {
            let mut stored = run.stored.lock().await;
            if interrupt.is_cancelled() {
                return;
            }
            let ended = stored.record.ended(outcome.clone());
            let Err(error) = self.commit(run, &mut stored, ended).await else {
                return;
            };
            self.context.metrics.store_failures.inc();
            run.update(|status| status.waiting = Some(error.to_string()));
            drop(stored);
            sleep(COMMIT_RETRY).await;
        }
    }

    /// Lets each sampling run finish its round and save a checkpoint. The others have nothing to save.
    pub async fn stop(&self) {
        self.stopping.cancel();
        let has_work_to_save = |status: &Status| {
            status.waiting.is_none()
                && matches!(
                    status.progress.state,
                    State::Warmup | State::Sampling | State::Writing
                )
        };
        let is_saving = || {
            let table = lock(&self.table);
            let mut running = table.running.keys().filter_map(|id| table.runs.get(id));
            running.any(|run| run.peek(has_work_to_save))
        };
        let start = Instant::now();
        while is_saving() && start.elapsed() < STOP_GRACE {
            sleep(Duration::from_millis(10)).await;
        }
    }

    /// Interrupts every run as the process ends. Their records stay open for the next coordinator.
    pub fn abandon(&self) {
        self.stopping.cancel();
        (lock(&self.table).running.values()).for_each(CancellationToken::cancel);
        self.context.scratch.remove();
    }
}
