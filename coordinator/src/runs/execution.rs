//! A run that is being executed: its status, its memory, its results, and its patience with what is unavailable.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};
use tweedfield_engine::Size;
use tweedfield_engine::storage::Storage;

use super::memory::Reservation;
use super::record::{RESULTS, Record, prefix};
use super::run::Run;
use super::table::Runs;
use crate::status::Status;
use crate::store::StoredFile;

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

    /// Waits until the coordinator has this much memory free.
    pub fn reserve(&self, bytes: u64) -> Result<Reservation> {
        let context = &self.runs.context;
        let reserve = context.memory.reserve(bytes, |wanted| {
            let limit = context.memory.limit.map(|limit| format!(", and {limit}"));
            let cause = format!(
                "other runs hold the coordinator's memory: this one needs {}{}",
                Size(wanted),
                limit.unwrap_or_default()
            );
            self.report(|status| status.waiting = Some(cause));
        });
        let reservation = context
            .store
            .wait(self.interrupt.run_until_cancelled(reserve));
        let reservation = reservation.ok_or(Error::Interrupted)?;
        self.report(|status| status.waiting = None);
        // At once, since taking the memory may be what kills the coordinator.
        context.store.wait(self.runs.review_trial(&self.run));
        Ok(reservation)
    }

    /// Stores the folder's files as the run's results.
    pub fn store_folder(&self, folder: &Path) -> Result<Vec<StoredFile>> {
        let names = files_in(folder, "").map_err(Error::io("read", folder))?;
        let prefix = prefix(&self.run.id, RESULTS);
        self.retrying(|| (self.runs.context.store).put_files(&prefix, folder, &names))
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

/// Each name has `/` between its folders.
fn files_in(folder: &Path, prefix: &str) -> std::io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        match entry.path().is_dir() {
            true => names.extend(files_in(&entry.path(), &(name + "/"))?),
            false => names.push(name),
        }
    }
    Ok(names)
}
