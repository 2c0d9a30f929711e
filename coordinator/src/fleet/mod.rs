//! The workers: who is there, who holds what, and the likelihood that they serve.

mod discovery;
mod load;
mod placement;
mod remote;
mod routing;
mod session;
mod supervisor;

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

use serde::Serialize;
use tokio::sync::watch;
use tweedfield_common::problem::ShardInfo;
use tweedfield_common::size;
use tweedfield_proto::v1::Description;
use tweedfield_transport::client::Dialer;

use crate::lock;
use crate::metrics::Metrics;
use load::Load;
use placement::{Capacity, fewest_workers, place};

pub use discovery::Discovery;
pub use remote::RemoteShards;
pub use supervisor::{Assignment, Service};

pub struct Member {
    dialer: Dialer,
    description: Description,
    load: Arc<Load>,
}

/// How much of a worker is in use.
#[derive(Serialize)]
pub struct Usage {
    threads: u32,
    memory_bytes: u64,
    reserved_bytes: u64,
    runs: usize,
    /// A share of the time.
    busy: f64,
}

impl Member {
    fn instance(&self) -> &str {
        &self.description.instance
    }
}

/// Each known address, with its worker or with the reason why it has none.
type Roster = BTreeMap<SocketAddr, Result<Arc<Member>, String>>;

pub struct Fleet {
    roster: watch::Sender<Roster>,
    /// Bytes of shards, by run and then by worker instance.
    reserved: Mutex<HashMap<String, HashMap<String, u64>>>,
    /// By run, from the fewest workers that hold its shards to one for each shard.
    useful: Mutex<HashMap<String, RangeInclusive<usize>>>,
    metrics: Arc<Metrics>,
}

/// Why a run's shards have no place, in words for the user.
enum Shortage {
    /// It ends when a worker comes or another run finishes.
    Passing(String),
    /// The workers could not hold the run even if they were idle.
    TooBig(String),
}

impl Fleet {
    pub fn new(metrics: Arc<Metrics>) -> Arc<Self> {
        Arc::new(Self {
            roster: watch::Sender::default(),
            reserved: Mutex::default(),
            useful: Mutex::default(),
            metrics,
        })
    }

    /// `None` forgets the address.
    fn record(&self, address: SocketAddr, entry: Option<Result<Arc<Member>, String>>) {
        let joined = matches!(entry, Some(Ok(_)));
        self.roster.send_modify(|roster| match entry {
            Some(entry) => drop(roster.insert(address, entry)),
            None => drop(roster.remove(&address)),
        });
        let members = self.members();
        self.metrics.workers.set(members.len() as i64);
        let differ =
            |pair: &[Arc<Member>]| pair[0].description.processor != pair[1].description.processor;
        if joined && members.windows(2).any(differ) {
            tracing::warn!("the workers' processors differ, so draws may not repeat exactly");
        }
    }

    fn members(&self) -> Vec<Arc<Member>> {
        let mut members: Vec<_> = self.roster.borrow().values().flatten().cloned().collect();
        members.sort_by(|a, b| a.instance().cmp(b.instance()));
        members.dedup_by(|a, b| a.instance() == b.instance());
        members
    }

    /// Each known address, with its worker's usage or with the reason why it has none.
    pub fn usage(&self) -> Vec<(SocketAddr, Result<Usage, String>)> {
        let roster = self.roster.borrow().clone();
        let reserved = lock(&self.reserved);
        let usage = |member: Arc<Member>| {
            let own = || {
                reserved
                    .values()
                    .filter_map(|run| run.get(member.instance()))
            };
            Usage {
                threads: member.description.threads,
                memory_bytes: member.description.memory,
                reserved_bytes: own().sum(),
                runs: own().count(),
                busy: member.load.busy(),
            }
        };
        let of_entry = |(address, entry): (_, Result<_, _>)| (address, entry.map(usage));
        roster.into_iter().map(of_entry).collect()
    }

    /// `None` until the run has shards.
    pub fn useful_workers(&self, run: &str) -> Option<RangeInclusive<usize>> {
        lock(&self.useful).get(run).cloned()
    }

    /// Further workers are taken to be like the largest of those present.
    fn note_need(&self, run: &str, shards: &[ShardInfo], members: &[Arc<Member>]) {
        let memory = members.iter().map(|member| member.description.memory).max();
        let fewest = memory.and_then(|memory| fewest_workers(shards, memory));
        let mut useful = lock(&self.useful);
        let fewest = fewest.or_else(|| Some(*useful.get(run)?.start()));
        useful.insert(run.into(), fewest.unwrap_or(1)..=shards.len().max(1));
    }

    /// One address that has no usable worker, and why.
    fn absence(&self) -> Option<String> {
        (self.roster.borrow().iter())
            .find_map(|(address, entry)| Some(format!("{address}: {}", entry.as_ref().err()?)))
    }

    /// Chooses a member for each shard and reserves the memory, in place of the run's earlier
    /// reservation. `holders` are the instances that have the shards now.
    fn reserve(
        &self,
        run: &str,
        shards: &[ShardInfo],
        holders: &[Option<String>],
        mut members: Vec<Arc<Member>>,
    ) -> Result<Vec<Arc<Member>>, Shortage> {
        let mut reserved = lock(&self.reserved);
        reserved.remove(run);
        let taken = |member: &Member| -> u64 {
            let runs = reserved.values();
            runs.filter_map(|run| run.get(member.instance())).sum()
        };
        // Small runs then go to the workers that have least to do.
        members.sort_by_key(|member| taken(member));
        let capacities = |taken: &dyn Fn(&Member) -> u64| -> Vec<Capacity> {
            let capacity = |member: &Arc<Member>| Capacity {
                threads: member.description.threads,
                free_bytes: member.description.memory.saturating_sub(taken(member)),
            };
            members.iter().map(capacity).collect()
        };
        let position = |holder: &Option<String>| {
            (members.iter()).position(|member| Some(member.instance()) == holder.as_deref())
        };
        let holders: Vec<_> = holders.iter().map(position).collect();
        let free = capacities(&taken);
        let Some(placed) = place(shards, &holders, &free) else {
            return Err(self.shortage(shards, &free, &capacities(&|_| 0)));
        };
        let own = reserved.entry(run.into()).or_default();
        for (shard, worker) in shards.iter().zip(&placed) {
            *own.entry(members[*worker].instance().into()).or_default() += shard.bytes;
        }
        Ok(placed.iter().map(|at| members[*at].clone()).collect())
    }

    fn shortage(&self, shards: &[ShardInfo], free: &[Capacity], idle: &[Capacity]) -> Shortage {
        if idle.is_empty() {
            return Shortage::Passing(match self.absence() {
                Some(absence) => format!("no workers are available ({absence})"),
                None => "no workers are available".into(),
            });
        }
        let bytes = || shards.iter().map(|shard| shard.bytes);
        let needed = size::show(bytes().sum());
        let sum = |workers: &[Capacity]| size::show(workers.iter().map(|w| w.free_bytes).sum());
        if place(shards, &vec![None; shards.len()], idle).is_some() {
            return Shortage::Passing(format!(
                "other runs hold the workers' memory: this one needs {needed}, and {} is free",
                sum(free)
            ));
        }
        Shortage::TooBig(format!(
            "the run needs {needed} of workers' memory ({} for its largest shard), and {} \
             worker(s) offer {} in all",
            size::show(bytes().max().unwrap_or(0)),
            idle.len(),
            sum(idle)
        ))
    }

    fn release(&self, run: &str) {
        lock(&self.reserved).remove(run);
        lock(&self.useful).remove(run);
        // Wakes the runs that wait for memory.
        self.roster.send_modify(|_| {});
    }
}
