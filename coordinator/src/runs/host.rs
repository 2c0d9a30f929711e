//! The coordinator as a fit's host: the data comes from the store, and the shards go to it and to workers.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};

use bytes::Bytes;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::MemoryNeed;
use tweedfield_engine::job::{CheckpointPlace, Host, Prepared};
use tweedfield_engine::storage::blob::Blob;
use tweedfield_engine::storage::sealed;
use tweedfield_proto::WORKER_REQUEST_BYTES;
use tweedfield_table::Sources;

use super::execution::{Execution, report};
use super::files::total_bytes;
use super::memory::Reservation;
use super::record::SHARDS;
use crate::fleet::{Assignment, RemoteShards, Service};
use crate::lock;

/// Reading holds buffers, and a small share of its files at a time. The rest goes to the scratch disk.
const READING_BYTES: u64 = 150_000_000;
const FILE_BYTES_PER_BYTE_HELD: u64 = 4;

pub struct FleetHost<'a> {
    pub execution: &'a Execution,
    pub spec: &'a Spec,
    pub checkpoints: CheckpointPlace<'a>,
    /// A stored shard has turned out bad, so all are made again.
    pub remakes_shards: bool,
    pub served: OnceLock<RemoteShards>,
    pub reservation: Mutex<Option<Reservation>>,
    /// It is set as the host is dropped, if making the shards again could cure a failure.
    pub had_bad_shard: &'a AtomicBool,
}

impl FleetHost<'_> {
    fn shards_prefix(&self) -> String {
        format!("{}/{SHARDS}", self.checkpoints.run)
    }

    /// It is stored after the shards, so that its presence says that they are complete.
    fn index_key(&self) -> String {
        format!("{}/index", self.shards_prefix())
    }

    /// Waits for the memory of the next stage. That of the last is freed first, so no two runs wait for each other.
    fn reserve(&self, bytes: u64) -> Result<()> {
        lock(&self.reservation).take();
        let reservation = self.execution.reserve(bytes)?;
        *lock(&self.reservation) = Some(reservation);
        Ok(())
    }
}

impl Drop for FleetHost<'_> {
    fn drop(&mut self) {
        self.had_bad_shard.fetch_or(
            self.served.get().is_some_and(RemoteShards::has_bad_shard),
            SeqCst,
        );
    }
}

impl Host for FleetHost<'_> {
    fn prepared_before(&self) -> Result<Option<Prepared>> {
        if self.remakes_shards {
            return Ok(None);
        }
        let key = self.index_key();
        let bytes = self
            .execution
            .retrying(|| self.checkpoints.storage.get(&key))?;
        Ok(bytes.and_then(|bytes| Some(sealed::open(&key, &bytes).ok()?.0)))
    }

    fn sources(&self, scratch: &Path) -> Result<Sources> {
        let sources = self.execution.sources(self.spec, scratch)?;
        self.reserve(READING_BYTES + total_bytes(&sources) / FILE_BYTES_PER_BYTE_HELD)?;
        Ok(sources)
    }

    fn for_peril<'a>(
        &'a self,
        spec: &'a Spec,
        checkpoints: Option<CheckpointPlace<'a>>,
    ) -> Box<dyn Host + 'a> {
        // It takes over the memory that reading has reserved.
        let reservation = Mutex::new(lock(&self.reservation).take());
        Box::new(FleetHost {
            spec,
            checkpoints: checkpoints.unwrap_or(self.checkpoints),
            served: OnceLock::new(),
            reservation,
            ..*self
        })
    }

    fn keep(&self, _: usize, shard: Bytes) -> Result<Blob> {
        let store = &self.execution.runs.context.store;
        (self.execution).retrying(|| store.wait(store.put_bytes(&self.shards_prefix(), &shard)))
    }

    fn complete(&self, prepared: &Prepared) -> Result<()> {
        let store = &self.execution.runs.context.store;
        let index = sealed::seal(prepared, &[]);
        (self.execution).retrying(|| store.wait(store.put(&self.index_key(), index.clone())))
    }

    fn serve(&self, prepared: &Prepared) -> Result<&dyn Likelihood> {
        let execution = self.execution;
        let context = &execution.runs.context;
        let problem = &prepared.problem.sampled;
        check_request_size(problem.layout.slope_count(), problem.field_len())?;
        // The run fails at once: waiting cannot help, and running out would end the other runs too.
        let need = MemoryNeed::of_chains(self.spec, &problem.layout, problem.locations.as_ref());
        need.require(context.memory.limit)
            .map_err(|shortage| match shortage {
                Error::Memory(detail) => Error::Memory(format!("on the coordinator, {detail}")),
                other => other,
            })?;
        self.reserve(need.most)?;
        let run = execution.run.clone();
        let interrupt = execution.interrupt.clone();
        let assignment = Assignment {
            run: run.id.clone(),
            shards: problem.shards.clone(),
            store: context.store.clone(),
            prefix: self.shards_prefix(),
            contents: prepared.shards.clone(),
            has_begun: self.checkpoints.has_any()?,
            worker_patience: context.limits.worker_patience,
            report: Box::new(move |service| {
                report(&run, &interrupt, |status| {
                    (status.workers, status.waiting) = match service {
                        Service::Served(workers) => (workers, None),
                        Service::Waiting(cause) => (0, Some(cause)),
                    };
                });
            }),
        };
        let shards = RemoteShards::start(&context.fleet, assignment, &execution.interrupt)?;
        Ok(self.served.get_or_init(|| shards))
    }
}

/// A pass sends up to two numbers for each slope and each location.
fn check_request_size(slopes: usize, locations: usize) -> Result<()> {
    const MOST: usize = 2_000_000;
    const _: () = assert!(16 * MOST + (1 << 20) < WORKER_REQUEST_BYTES);
    match slopes + locations > MOST {
        true => Err(Error::Data(format!(
            "the model has {} credibility levels, columns and locations in all, and workers take at most {MOST}: \
             use fewer levels, or `fit` it on one machine",
            slopes + locations
        ))),
        false => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_model_whose_passes_no_worker_would_read_is_refused() {
        assert!(check_request_size(1_900_000, 100_000).is_ok());
        let refusal = check_request_size(1_900_001, 100_000).unwrap_err();
        assert!(refusal.to_string().contains("at most 2000000"));
    }
}
