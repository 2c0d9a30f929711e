//! What the coordinator does because time has passed.

use std::sync::Arc;
use std::time::Duration;

use super::Run;
use super::record::{Outcome, now_ms};
use super::table::Runs;
use crate::audit::Event;
use crate::lock;
use crate::status::Status;

const INTERVAL: Duration = Duration::from_millis(250);

impl Runs {
    /// Never returns. Each duty has its own loop, so that a slow one delays no other.
    pub async fn keep_up(self: &Arc<Self>) {
        async fn repeat<F: Future>(duty: impl Fn() -> F) {
            loop {
                duty().await;
                tokio::time::sleep(INTERVAL).await;
            }
        }
        tokio::join!(
            repeat(|| self.end_overdue_runs()),
            repeat(|| self.delete_old_runs()),
            repeat(|| self.review_trials()),
            repeat(|| self.sweep_uploads()),
            // A quota in the token file may have been raised.
            repeat(|| async {
                self.context.roster.refresh();
                self.schedule();
            }),
        );
    }

    fn select(&self, is_wanted: impl Fn(&Run) -> bool) -> Vec<Arc<Run>> {
        let table = lock(&self.table);
        table
            .runs
            .values()
            .filter(|run| is_wanted(run))
            .cloned()
            .collect()
    }

    async fn end_overdue_runs(&self) {
        let is_overdue = |run: &Run| {
            run.is_open()
                && run
                    .peek(|status| status.deadline_ms)
                    .is_some_and(|ms| ms <= now_ms())
        };
        for run in self.select(is_overdue) {
            let mut stored = run.stored.lock().await;
            let limit = Duration::from_millis(stored.record.terms.time_limit_ms.unwrap_or(0));
            let failed = stored.record.ended(Outcome::Failed(format!(
                "it passed its deadline of {}. `resume` gives it as long again",
                humantime::format_duration(limit)
            )));
            if is_overdue(&run) && self.commit(&run, &mut stored, failed).await.is_ok() {
                self.audit_own("deadline", &run);
            }
        }
    }

    async fn delete_old_runs(&self) {
        let Some(retention) = self.context.limits.retention else {
            return;
        };
        let is_old = |status: &Status| {
            let age = status
                .ended_ms
                .map(|ms| Duration::from_millis(now_ms().saturating_sub(ms)));
            // A run whose record is damaged has no dates, and is kept for the operator.
            status.submitted_ms > 0 && age.is_some_and(|age| age >= retention)
        };
        for run in self.select(|run| run.peek(is_old)) {
            if run.peek(is_old) && self.delete(&run.id).await.is_ok() {
                self.audit_own("expire", &run);
            }
        }
    }

    async fn review_trials(self: &Arc<Self>) {
        for run in self.select(Run::is_open) {
            self.review_trial(&run).await;
        }
    }

    pub(super) fn audit_own(&self, action: &str, run: &Run) {
        let event = Event {
            action,
            outcome: "done",
            run: Some(&run.id),
            owner: run.owner.as_deref(),
            cause: None,
        };
        self.context.audit.record(None, event);
    }
}
