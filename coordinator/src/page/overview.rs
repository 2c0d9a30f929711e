//! What one viewer sees on the page. Of other owners' runs that is only how many there are.

use std::cmp::Reverse;
use std::net::SocketAddr;

use serde::Serialize;
use tweedfield_common::VERSION;

use crate::fleet::Usage;
use crate::people::{Caller, Role};
use crate::runs::{Runs, now_ms};
use crate::status::{State, Status};

/// `tweedfield runs` lists the earlier ones.
const ENDED_RUNS_SHOWN: usize = 50;

#[derive(Serialize)]
pub struct Overview {
    version: &'static str,
    now_ms: u64,
    viewer: Option<String>,
    role: Role,
    slots: usize,
    /// Everyone's runs.
    slots_taken: usize,
    queue_length: usize,
    in_progress: Vec<Status>,
    /// By priority and then by age, which is the order in which one owner's runs start.
    queued: Vec<Status>,
    /// The latest first.
    ended: Vec<Status>,
    ended_not_shown: usize,
    workers_wanted: usize,
    workers: Vec<Worker>,
}

#[derive(Serialize)]
struct Worker {
    /// Only for an admin.
    address: Option<SocketAddr>,
    usage: Option<Usage>,
    /// Why it is not used. Only for an admin.
    fault: Option<String>,
}

impl Overview {
    pub fn of(runs: &Runs, viewer: &Caller) -> Self {
        let (mut in_progress, mut queued, mut ended) = (Vec::new(), Vec::new(), Vec::new());
        let queue = runs.queue();
        for mut run in runs.list(|run| viewer.may_see(run.owner.as_deref())) {
            if run.progress.state.has_ended() {
                ended.push(run);
            } else if let (State::Queued, Some(cause)) =
                (run.progress.state, queue.causes.get(&run.id))
            {
                run.waiting = Some(cause.clone());
                queued.push(run);
            } else {
                in_progress.push(run);
            }
        }
        queued.sort_by_key(|run| Reverse(run.priority));
        ended.sort_by_key(|run| Reverse(run.ended_ms));
        let ended_not_shown = ended.len().saturating_sub(ENDED_RUNS_SHOWN);
        ended.truncate(ENDED_RUNS_SHOWN);

        let is_admin = viewer.role == Role::Admin;
        let worker = |(address, usage): (SocketAddr, Result<Usage, String>)| Worker {
            address: is_admin.then_some(address),
            fault: usage.as_ref().err().filter(|_| is_admin).cloned(),
            usage: usage.ok(),
        };
        Self {
            version: VERSION,
            now_ms: now_ms(),
            viewer: viewer.name.clone(),
            role: viewer.role,
            slots: runs.context.limits.running,
            slots_taken: queue.slots_taken,
            queue_length: queue.causes.len(),
            in_progress,
            queued,
            ended,
            ended_not_shown,
            workers_wanted: runs.workers_wanted(),
            workers: runs.context.fleet.usage().into_iter().map(worker).collect(),
        }
    }
}
