//! The coordinator as a fit's host: the data comes from the store, and the shards go to it and to workers.

use std::cell::Cell;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};
use std::time::Instant;

use bytes::Bytes;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::{CheckpointPlace, Host, Prepared};
use tweedfield_engine::storage::blob::Blob;
use tweedfield_engine::storage::{Storage, sealed};
use tweedfield_engine::{MemoryNeed, Size};
use tweedfield_proto::WORKER_REQUEST_BYTES;
use tweedfield_table::{SourceFile, Sources};

use super::execution::{Execution, report};
use super::memory::Reservation;
use super::record::{SHARDS, UPLOADS, prefix};
use crate::fleet::{Assignment, RemoteShards, Service};
use crate::lock;
use crate::sources::Role;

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

    fn files(&self, role: Role, path: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        let execution = self.execution;
        let context = &execution.runs.context;
        let prefix = prefix(&execution.run.id, UPLOADS);
        let mut files = Vec::new();
        for (index, upload) in execution.record.uploads.iter().enumerate() {
            if upload.role == role && role.answers(path, &upload.name) {
                let path = scratch.join(index.to_string());
                execution.retrying(|| context.store.get_file(&prefix, &upload.content, &path))?;
                files.push(SourceFile::on_disk(upload.name.clone(), path));
            }
        }
        match files.is_empty() {
            true => self.allowed_files(path, scratch),
            false => Ok(files),
        }
    }

    /// A run does not wait for ever for a bucket, since it holds a slot meanwhile.
    fn allowed_files(&self, path: &str, scratch: &Path) -> Result<Vec<SourceFile>> {
        let context = &self.execution.runs.context;
        let allowed = context.locations.of(self.execution.run.owner.as_deref());
        let patience = context.limits.source_patience;
        let mut first_failure = None;
        self.execution.retrying(|| {
            // What a failed try has downloaded goes with its folder.
            let folder = tempfile::tempdir_in(scratch).map_err(Error::io("write in", scratch))?;
            match allowed.files(path, folder.path(), &self.execution.interrupt) {
                Ok(files) => {
                    drop(folder.keep());
                    Ok(files)
                }
                Err(Error::Unavailable(cause))
                    if first_failure.get_or_insert_with(Instant::now).elapsed() >= patience =>
                {
                    let patience = humantime::format_duration(patience);
                    Err(Error::Data(format!(
                        "{cause}. It was tried for {patience}; `resume` tries again"
                    )))
                }
                Err(error) => Err(error),
            }
        })
    }

    /// Waits for the memory of the next stage. That of the last is freed first, so no two runs wait for each other.
    fn reserve(&self, bytes: u64) -> Result<()> {
        let execution = self.execution;
        let context = &execution.runs.context;
        lock(&self.reservation).take();
        let reserve = context.memory.reserve(bytes, |wanted| {
            let limit = context.memory.limit.map(|limit| format!(", and {limit}"));
            let cause = format!(
                "other runs hold the coordinator's memory: this one needs {}{}",
                Size(wanted),
                limit.unwrap_or_default()
            );
            execution.report(|status| status.waiting = Some(cause));
        });
        let reservation = context
            .store
            .wait(execution.interrupt.run_until_cancelled(reserve));
        *lock(&self.reservation) = Some(reservation.ok_or(Error::Interrupted)?);
        execution.report(|status| status.waiting = None);
        // At once, since taking the memory may be what kills the coordinator.
        (context.store).wait(execution.runs.review_trial(&execution.run));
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
        let bytes = Cell::new(0);
        let sources = Sources::of_spec(self.spec, |role, path| {
            let files = self.files(role, path, scratch)?;
            let size = |file: &SourceFile| Some(file.path()?.metadata().ok()?.len());
            bytes.set(bytes.get() + files.iter().filter_map(size).sum::<u64>());
            Ok(files)
        })?;
        self.reserve(READING_BYTES + bytes.get() / FILE_BYTES_PER_BYTE_HELD)?;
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
