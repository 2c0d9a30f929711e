//! What a fit would cost with more workers than this machine has.
//!
//! The coordinator's own work is real and timed. Each pass is really made too, but the clock stops for it, and
//! a modelled time takes its place. No draw depends on the number of workers, so one fit serves every fleet.

use std::path::Path;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Instant;

use bytes::Bytes;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tweedfield_common::likelihood::{Likelihood, Replies, Request};
use tweedfield_common::record::Record;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::CheckpointPlace;
use tweedfield_engine::job::{Host, Job, LocalHost, Prepared};
use tweedfield_engine::storage::blob::Blob;
use tweedfield_table::Sources;

const LATENCY_SECONDS: f64 = 1e-3;
/// The coordinator's link, of 10 Gbit/s.
const BYTES_A_SECOND: f64 = 1.25e9;

/// One round of requests to every worker, and their replies.
struct Exchange {
    /// What this machine took for it, with the other figures' work included.
    wall_seconds: f64,
    core_seconds: f64,
    /// The coordinator's work while it was away.
    overlapped_seconds: f64,
    shards: usize,
    /// What each worker is sent.
    parameter_bytes: usize,
    /// The fields and the replies, which the workers share out.
    other_bytes: usize,
}

impl Exchange {
    /// Until the last reply, from workers of one core each. A shard is not split between cores.
    fn reply_seconds(&self, workers: usize) -> f64 {
        let busiest = self.shards.div_ceil(workers) as f64 / self.shards.max(1) as f64;
        let bytes = self.parameter_bytes * workers.min(self.shards) + self.other_bytes;
        LATENCY_SECONDS + busiest * self.core_seconds + bytes as f64 / BYTES_A_SECOND
    }
}

pub struct Trace {
    pub record: Record,
    exchanges: Vec<Exchange>,
}

impl Trace {
    /// Fits a spec whose paths are relative to `folder`.
    pub fn of_fit(spec: &Spec, folder: &Path) -> Result<Self> {
        let sources = |_: &Path| Sources::local(spec, folder);
        let local = LocalHost::new(&sources);
        let fleet = Fleet {
            local: &local,
            shards: OnceLock::new(),
            threads: ThreadPoolBuilder::new()
                .build()
                .map_err(|cause| Error::Usage(cause.to_string()))?,
            exchanges: Mutex::default(),
        };
        let scratch = crate::scratch()?;
        let out = scratch.path().join("run");
        Job::unattended(spec, &fleet, &scratch.path().join("scratch")).run(&out)?;
        Ok(Self {
            record: tweedfield_folder::RunFolder::open(&out)?.record,
            exchanges: fleet
                .exchanges
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner),
        })
    }

    fn total(&self, seconds: impl Fn(&Exchange) -> f64) -> f64 {
        self.exchanges.iter().map(seconds).sum()
    }

    pub fn pass_core_seconds(&self) -> f64 {
        self.total(|exchange| exchange.core_seconds)
    }

    pub fn overlapped_seconds(&self) -> f64 {
        self.total(|exchange| exchange.overlapped_seconds)
    }

    /// The coordinator's time after loading in which no pass is away.
    pub fn alone_seconds(&self) -> f64 {
        let timings = self.record.timings;
        timings.mode_search + timings.warmup + timings.sampling + timings.diagnostics
            - self.total(|exchange| exchange.wall_seconds)
    }

    /// The whole fit after loading.
    pub fn seconds(&self, workers: usize) -> f64 {
        self.alone_seconds()
            + self.total(|exchange| {
                exchange
                    .reply_seconds(workers)
                    .max(exchange.overlapped_seconds)
            })
    }
}

struct Fleet<'a> {
    local: &'a LocalHost<'a>,
    shards: OnceLock<&'a dyn Likelihood>,
    /// The passes' own, so that none of the coordinator's work is timed as theirs.
    threads: ThreadPool,
    exchanges: Mutex<Vec<Exchange>>,
}

impl Host for Fleet<'_> {
    fn sources(&self, scratch: &Path) -> Result<Sources> {
        self.local.sources(scratch)
    }

    fn for_peril<'a>(
        &'a self,
        spec: &'a Spec,
        checkpoints: Option<CheckpointPlace<'a>>,
    ) -> Box<dyn Host + 'a> {
        self.local.for_peril(spec, checkpoints)
    }

    fn keep(&self, index: usize, shard: Bytes) -> Result<Blob> {
        self.local.keep(index, shard)
    }

    fn serve(&self, prepared: &Prepared) -> Result<&dyn Likelihood> {
        let shards = self.local.serve(prepared)?;
        self.shards.get_or_init(|| shards);
        Ok(self)
    }
}

impl Likelihood for Fleet<'_> {
    fn evaluate_all(
        &self,
        requests: &[Request],
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Replies>> {
        let started = Instant::now();
        meanwhile();
        let overlapped_seconds = started.elapsed().as_secs_f64();
        let shards = self.shards.get().expect("a job is served before it asks");
        let exchange = || {
            // Passes that come together take turns, as they would on the workers.
            let mut exchanges = self
                .exchanges
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            let started = Instant::now();
            let replies = self
                .threads
                .install(|| shards.evaluate_all(requests, &mut || {}))?;
            let seconds = started.elapsed().as_secs_f64();
            let count =
                |length: fn(&Request) -> usize| 8 * requests.iter().map(length).sum::<usize>();
            let shards = requests.first().map_or(0, |request| request.shards.len());
            exchanges.push(Exchange {
                wall_seconds: overlapped_seconds + seconds,
                core_seconds: seconds * self.threads.current_num_threads().min(shards) as f64,
                overlapped_seconds,
                shards,
                parameter_bytes: count(|request| request.parameters.len()),
                other_bytes: count(|request| request.field.len())
                    + 8 * replies.iter().flatten().map(Vec::len).sum::<usize>(),
            });
            Ok(replies)
        };
        // A thread of the coordinator's pool would take other chains' work while it held the lock.
        std::thread::scope(|scope| scope.spawn(exchange).join()).expect("a pass does not panic")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_waits_for_the_busiest_worker_and_the_link() {
        let exchange = Exchange {
            wall_seconds: 0.0,
            core_seconds: 0.120,
            overlapped_seconds: 0.0,
            shards: 12,
            parameter_bytes: 125_000,
            other_bytes: 2_500_000,
        };
        for (workers, milliseconds) in [(1, 123.1), (5, 33.5), (64, 14.2)] {
            assert!((1e3 * exchange.reply_seconds(workers) - milliseconds).abs() < 1e-9);
        }
    }
}
