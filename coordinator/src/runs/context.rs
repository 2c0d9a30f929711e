//! What runs need from the rest of the coordinator.

use std::sync::Arc;
use std::time::Duration;

use super::memory::Memory;
use crate::audit::Audit;
use crate::fleet::Fleet;
use crate::metrics::Metrics;
use crate::people::Roster;
use crate::scratch::Scratch;
use crate::sources::Locations;
use crate::store::{Ownership, Store};

pub struct Limits {
    pub running: usize,
    pub queued: usize,
    pub upload_bytes: u64,
    /// How long an upload that broke off can be continued.
    pub upload_hold: Duration,
    /// How long a run waits for a bucket with its data.
    pub source_patience: Duration,
    pub longest_deadline: Option<Duration>,
    /// How long a run is kept after its end.
    pub retention: Option<Duration>,
}

/// What runs need from the rest of the coordinator.
pub struct Context {
    pub store: Store,
    pub ownership: Ownership,
    pub fleet: Arc<Fleet>,
    pub roster: Roster,
    pub audit: Audit,
    pub locations: Locations,
    pub memory: Memory,
    pub scratch: Scratch,
    pub metrics: Arc<Metrics>,
    pub limits: Limits,
    pub threads: usize,
    pub checkpoint_interval: Duration,
}
