//! What runs need from the rest of the coordinator.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tonic::metadata::MetadataMap;
use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_engine::progress::Progress;
use tweedfield_table::Sources;

use super::memory::Memory;
use crate::audit::Audit;
use crate::fleet::Fleet;
use crate::metrics::Metrics;
use crate::people::{Caller, Roster};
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
    /// How long a run that is too big for the workers waits for another.
    pub worker_patience: Duration,
    /// What an autoscaler is asked for.
    pub workers_per_run: usize,
    pub longest_deadline: Option<Duration>,
    /// How long a run is kept after its end.
    pub retention: Option<Duration>,
}

/// Makes a search and writes its files, and returns its warnings. The program supplies it, since the files are those
/// of its own `search` command.
pub type Searcher = fn(&SearchJob) -> Result<Vec<String>>;

pub struct SearchJob<'a> {
    pub spec: &'a Spec,
    pub spec_text: &'a str,
    /// On the submitter's machine.
    pub spec_folder: &'a Path,
    pub also: &'a [String],
    pub sources: &'a Sources,
    pub scratch: &'a Path,
    pub out: &'a Path,
    /// An error from it ends the search.
    pub advance: &'a (dyn Fn(Progress) -> Result<()> + Sync),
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
    pub searcher: Searcher,
    /// How many coordinators in a row, just before this one, ran out of memory.
    pub memory_restarts: u32,
}

impl Context {
    /// `None` without a valid token, which is counted and audited.
    pub fn identify(&self, metadata: &MetadataMap, peer: Option<SocketAddr>) -> Option<Caller> {
        let caller = self.roster.identify(metadata);
        if caller.is_none() {
            self.metrics.refused_calls.inc();
            self.audit.record_stranger(peer);
        }
        caller.map(|caller| Caller { peer, ..caller })
    }
}
