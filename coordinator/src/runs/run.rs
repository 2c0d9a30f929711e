//! One run in the coordinator's memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, watch};

use super::record::{Record, Stored};
use super::tries::Tries;
use crate::lock;
use crate::metrics::Metrics;
use crate::status::Status;

pub struct Run {
    pub id: String,
    pub owner: Option<String>,
    pub tries: Tries,
    /// Held for the whole of a change, so that changes to one run happen in turn.
    pub stored: Mutex<Stored>,
    /// Held by the task that executes the run.
    pub executing: Arc<Mutex<()>>,
    status: watch::Sender<Status>,
    stored_bytes: AtomicU64,
    waiting_since: std::sync::Mutex<Option<Instant>>,
    metrics: Arc<Metrics>,
}

impl Run {
    pub fn new(id: String, stored: Stored, tries: Tries, metrics: Arc<Metrics>) -> Arc<Self> {
        let status = stored.record.status(&id);
        count(&metrics, &status, 1);
        Arc::new(Self {
            id,
            owner: stored.record.owner.clone(),
            tries,
            stored_bytes: stored.record.stored_bytes().into(),
            waiting_since: Default::default(),
            stored: Mutex::new(stored),
            executing: Arc::default(),
            status: watch::Sender::new(status),
            metrics,
        })
    }

    pub fn status(&self) -> Status {
        self.status.borrow().clone()
    }

    pub fn peek<T>(&self, look: impl FnOnce(&Status) -> T) -> T {
        look(&self.status.borrow())
    }

    pub fn subscribe(&self) -> watch::Receiver<Status> {
        self.status.subscribe()
    }

    pub fn is_open(&self) -> bool {
        !self.peek(|status| status.progress.state.has_ended())
    }

    pub fn stored_bytes(&self) -> u64 {
        self.stored_bytes.load(SeqCst)
    }

    /// Without a break, and until now. `None` if it is not waiting.
    pub fn time_waited(&self) -> Option<Duration> {
        lock(&self.waiting_since).map(|since| since.elapsed())
    }

    /// Shows what the store now says.
    pub fn show(&self, record: &Record) {
        self.stored_bytes.store(record.stored_bytes(), SeqCst);
        self.update(|status| *status = record.status(&self.id));
    }

    /// Tells the watchers, the metrics and the log.
    pub fn update(&self, change: impl FnOnce(&mut Status)) {
        self.status.send_if_modified(|status| {
            let before = status.clone();
            change(status);
            let run = &self.id;
            let state = status.progress.state;
            if state != before.progress.state {
                tracing::info!(run, %state, error = status.error, "run changed state");
            }
            if status.waiting.is_some() && status.waiting != before.waiting {
                tracing::warn!(run, cause = status.waiting, "run is waiting");
            }
            if status.waiting.is_some() != before.waiting.is_some() {
                *lock(&self.waiting_since) = status.waiting.is_some().then(Instant::now);
            }
            if (state, &status.waiting) != (before.progress.state, &before.waiting) {
                count(&self.metrics, status, 1);
                count(&self.metrics, &before, -1);
            }
            *status != before
        });
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        count(&self.metrics, &self.status.borrow(), -1);
    }
}

fn count(metrics: &Metrics, status: &Status, step: i64) {
    metrics.runs(status.progress.state).inc_by(step);
    if status.waiting.is_some() {
        metrics.runs_waiting.inc_by(step);
    }
}
