//! Starting runs in turn, recording their ends, and stopping them with the coordinator.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::future::join_all;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tweedfield_common::Error;

use super::Run;
use super::execution::Execution;
use super::record::{self, Outcome};
use super::table::Runs;
use crate::lock;
use crate::status::{State, Status};

/// Together, less than the 30 s that Kubernetes allows by default.
const STOP_GRACE: Duration = Duration::from_secs(20);
const CLEAR_GRACE: Duration = Duration::from_secs(3);
const COMMIT_RETRY: Duration = Duration::from_millis(500);

impl Runs {
    /// Starts queued runs while there is room.
    pub(super) fn schedule(self: &Arc<Self>) {
        let mut table = lock(&self.table);
        while table.running.len() < self.context.limits.running && !self.stopping.is_cancelled() {
            let Some(run) = table.next_run(&self.context.roster) else {
                return;
            };
            table.last_start.insert(run.owner.clone(), Instant::now());
            let interrupt = CancellationToken::new();
            table.running.insert(run.id.clone(), interrupt.clone());
            tokio::spawn(self.clone().carry_out(run, interrupt));
        }
    }

    async fn carry_out(self: Arc<Self>, run: Arc<Run>, interrupt: CancellationToken) {
        let _executing = run.executing.clone().lock_owned().await;
        let verdict = run.tries.verdict();
        let outcome = match &verdict {
            Some(cause) => Some(Outcome::Failed(cause.clone())),
            None => self.execute(&run, &interrupt).await,
        };
        if let Some(outcome) = outcome {
            self.conclude(&run, outcome, &interrupt).await;
        }
        if verdict.is_some() {
            self.context.metrics.runs_given_up.inc();
            self.audit_own("give up", &run);
        }
        self.clear(&run).await;
        lock(&self.table).running.remove(&run.id);
        self.schedule();
        if run.peek(|status| status.progress.state == State::Finished) {
            record::drop_working_files(&self.context.store, &run.id).await;
        }
    }

    /// `None` if it was interrupted.
    async fn execute(
        self: &Arc<Self>,
        run: &Arc<Run>,
        interrupt: &CancellationToken,
    ) -> Option<Outcome> {
        let execution = Execution {
            runs: self.clone(),
            record: run.stored.lock().await.record.clone(),
            run: run.clone(),
            interrupt: interrupt.clone(),
        };
        if let Some(pause) = run.tries.pause() {
            let deaths = run.tries.deaths();
            let cause =
                format!("the coordinator died in its last {deaths} tries, so it starts by itself");
            execution.report(|status| status.waiting = Some(cause));
            let rest = sleep(pause.saturating_sub(self.started.elapsed()));
            interrupt.run_until_cancelled(rest).await?;
            execution.report(|status| status.waiting = None);
        }
        self.begin_trial(run).await;
        match tokio::task::spawn_blocking(move || execution.persist()).await {
            Ok(Ok(results)) => Some(Outcome::Finished(results)),
            Ok(Err(Error::Interrupted)) => None,
            Ok(Err(error)) => Some(Outcome::Failed(error.to_string())),
            Err(panic) => Some(Outcome::Failed(format!("a fault in tweedfield: {panic}"))),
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
    pub async fn stop(self: &Arc<Self>) {
        self.stopping.cancel();
        let has_work_to_save = |status: &Status| {
            status.waiting.is_none()
                && matches!(
                    status.progress.state,
                    State::Warmup | State::Sampling | State::Writing
                )
        };
        let running = || Vec::from_iter(lock(&self.table).in_progress().cloned());
        let start = Instant::now();
        while running().iter().any(|run| run.peek(has_work_to_save)) && start.elapsed() < STOP_GRACE
        {
            sleep(Duration::from_millis(10)).await;
        }
        // An orderly stop is no run's fault.
        let clear_all = join_all(
            running()
                .into_iter()
                .map(|run| async move { self.clear(&run).await }),
        );
        let _ = timeout(CLEAR_GRACE, clear_all).await;
    }

    /// Interrupts every run as the process ends. Their records stay open for the next coordinator.
    pub fn abandon(&self) {
        self.stopping.cancel();
        (lock(&self.table).running.values()).for_each(CancellationToken::cancel);
        self.context.scratch.remove();
    }
}
