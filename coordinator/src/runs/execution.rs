//! A run that is being executed: its status, and its patience with what is unavailable.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};

use super::record::Record;
use super::run::Run;
use super::table::Runs;
use crate::status::Status;

const FIRST_RETRY: Duration = Duration::from_millis(100);

const LONGEST_RETRY: Duration = Duration::from_secs(5);

pub struct Execution {
    pub runs: Arc<Runs>,
    pub run: Arc<Run>,
    pub record: Record,
    pub interrupt: CancellationToken,
}

impl Execution {
    /// Repeats `work` while something is unavailable, and shows the cause meanwhile.
    pub fn retrying<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let context = &self.runs.context;
        let mut pause = FIRST_RETRY;
        while !self.interrupt.is_cancelled() {
            match work() {
                Err(Error::Unavailable(cause)) => {
                    context.metrics.store_failures.inc();
                    self.report(|status| status.waiting = Some(cause));
                    let rest = async { tokio::time::sleep(pause).await };
                    context.store.wait(self.interrupt.run_until_cancelled(rest));
                    pause = LONGEST_RETRY.min(pause * 2);
                }
                outcome => {
                    if pause > FIRST_RETRY {
                        self.report(|status| status.waiting = None);
                    }
                    return outcome;
                }
            }
        }
        Err(Error::Interrupted)
    }

    pub fn report(&self, change: impl FnOnce(&mut Status)) {
        report(&self.run, &self.interrupt, change);
    }
}

/// Once interrupted, the status belongs to whoever interrupted.
pub fn report(run: &Run, interrupt: &CancellationToken, change: impl FnOnce(&mut Status)) {
    run.update(|status| {
        if !interrupt.is_cancelled() {
            change(status);
        }
    });
}
