//! The runs in memory. The other files of this folder give `Runs` its methods.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::context::Context;
use super::held::Held;
use super::run::Run;

#[derive(Default)]
pub struct Table {
    pub(super) runs: HashMap<String, Arc<Run>>,
    /// The runs that have a task, and how to interrupt it.
    pub(super) running: HashMap<String, CancellationToken>,
    /// The ids that a submission or a deletion is at work on.
    pub(super) claimed: HashMap<String, Claimed>,
    pub(super) held: Held,
    /// When each owner last had a run started.
    pub(super) last_start: HashMap<Option<String>, Instant>,
}

impl Table {
    /// The runs that have a slot.
    pub(super) fn in_progress(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.running.keys().filter_map(|id| self.runs.get(id))
    }
}

pub struct Runs {
    pub context: Context,
    pub(super) table: Mutex<Table>,
    pub(super) chunk_buffers: Arc<Semaphore>,
    pub(super) started: Instant,
    /// Cancelled when the coordinator is asked to stop.
    pub stopping: CancellationToken,
}

pub struct Claimed {
    /// The owner and the bytes of a run that is being submitted.
    pub(crate) coming: Option<(Option<String>, u64)>,
    pub(crate) wanted: CancellationToken,
    pub(crate) released: CancellationToken,
}
