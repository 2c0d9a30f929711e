//! Marking each try of a run in the store, and clearing the marks of one that has proved harmless.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tweedfield_engine::storage::numbered;

use super::record::{TRIES, prefix};
use super::run::Run;
use super::table::Runs;
use super::tries::Trial;

/// A run that has waited this long is idle, so a death of the coordinator is not its doing.
const IDLE: Duration = Duration::from_secs(10);

impl Runs {
    pub(super) async fn begin_trial(&self, run: &Run) {
        self.mark(run, &mut *run.tries.trial.lock().await).await;
    }

    /// Takes an idle run's mark away, and puts it back once the run goes on. The marks of earlier
    /// coordinators stay, or a run that always waits before it kills would never be given up.
    pub(super) async fn review_trial(self: &Arc<Self>, run: &Run) {
        let mut trial = run.tries.trial.lock().await;
        match (*trial, run.time_waited()) {
            (Trial::Adjourned, None) => self.mark(run, &mut trial).await,
            (Trial::Open, Some(time)) if time >= IDLE => {
                self.lift_suspicion(run);
                if self.context.store.delete(&self.mark_of(run)).await.is_ok() {
                    *trial = Trial::Adjourned;
                }
            }
            _ => {}
        }
    }

    /// The run has made progress, or has stopped for another reason.
    pub(super) async fn clear(self: &Arc<Self>, run: &Run) {
        let mut trial = run.tries.trial.lock().await;
        if run.tries.deaths() == 0 && *trial == Trial::Closed {
            return;
        }
        let marks = prefix(&run.id, TRIES);
        *trial = match self.context.store.delete_below(&marks).await {
            Ok(()) => Trial::Closed,
            // They are tried again at the next checkpoint.
            Err(_) => Trial::Open,
        };
        self.lift_suspicion(run);
    }

    /// Other runs may start beside it again.
    fn lift_suspicion(self: &Arc<Self>, run: &Run) {
        if run.tries.acquit() {
            self.schedule();
        }
    }

    async fn mark(&self, run: &Run, trial: &mut Trial) {
        *trial = Trial::Open;
        let key = self.mark_of(run);
        if let Err(cause) = self.context.store.put(&key, Bytes::new()).await {
            tracing::warn!(run = run.id, %cause, "this try is not counted");
        }
    }

    fn mark_of(&self, run: &Run) -> String {
        numbered(&prefix(&run.id, TRIES), self.context.ownership.number)
    }
}
