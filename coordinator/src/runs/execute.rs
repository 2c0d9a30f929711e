//! One run, from wherever the store says it got to, to its results. It runs on blocking threads.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result, record};
use tweedfield_engine::job::{CheckpointPlace, Event, Job};
use tweedfield_engine::waiting_threads;

use super::execution::Execution;
use super::host::FleetHost;
use super::record::{RUNS, Results};

/// A scratch disk may be full only while another run uses it. After this, the run fails.
const SCRATCH_PATIENCE: Duration = Duration::from_secs(300);

impl Execution {
    /// Outlasts every failure that waiting can cure.
    pub fn persist(&self) -> Result<Results> {
        let spec = Spec::parse(&self.record.spec, &self.record.name)?;

        let search = self.record.search.as_ref();
        // Chains mostly wait for workers, so each has a thread. A search computes on its threads.
        let waiting = search.map_or_else(|| waiting_threads(&spec), |_| 0);
        let pool = rayon::ThreadPoolBuilder::new()
            .thread_name(|_| "chain".into())
            .num_threads(waiting.max(self.runs.context.threads))
            .build()
            .map_err(|cause| Error::Unavailable(format!("cannot start threads: {cause}")))?;
        let attempt = || match search {
            Some(terms) => self.search(&spec, terms),
            None => self.fit(&spec),
        };
        let mut first_scratch_failure = None;
        self.retrying(|| match pool.install(attempt) {
            Err(error @ Error::Io { .. }) => {
                let since = first_scratch_failure.get_or_insert_with(Instant::now);
                Err(match since.elapsed() < SCRATCH_PATIENCE {
                    true => Error::Unavailable(error.to_string()),
                    false => error,
                })
            }
            outcome => outcome,
        })
    }

    fn fit(&self, spec: &Spec) -> Result<Results> {
        let context = &self.runs.context;
        let run = format!("{RUNS}/{}", self.run.id);
        let mut checkpoints = CheckpointPlace {
            storage: &context.store,
            run: &run,
            interval: context.checkpoint_interval,
            is_wary: false,
        };
        checkpoints.is_wary = self.run.tries.deaths() > 0 || checkpoints.has_any()?;
        let mut remakes_shards = false;
        loop {
            let scratch = context.scratch.subfolder()?;
            let had_bad_shard = AtomicBool::new(false);
            let host = FleetHost {
                execution: self,
                spec,
                checkpoints,
                remakes_shards,
                served: OnceLock::new(),
                reservation: Mutex::default(),
                had_bad_shard: &had_bad_shard,
            };
            let job = Job {
                spec,
                host: &host,
                checkpoints: Some(checkpoints),
                scratch: scratch.path(),
                keeps_rows: false,
                spec_folder: None,
                should_stop: &|| self.runs.stopping.is_cancelled(),
                observe: &|event| {
                    self.observe(event);
                    Ok(())
                },
            };
            let out = scratch.path().join("run");
            let outcome = job.run(&out);
            drop(host);
            match outcome {
                Err(cause) if had_bad_shard.load(SeqCst) && !remakes_shards => {
                    tracing::error!(run = self.run.id, %cause, "making the shards again");
                    remakes_shards = true;
                }
                outcome => return self.store_results(outcome?, &out),
            }
        }
    }

    fn observe(&self, event: Event) {
        let run = &self.run.id;
        let metrics = &self.runs.context.metrics;
        match event {
            Event::Advanced(progress) => self.report(|status| status.progress = progress),
            Event::Peril(peril, _) => tracing::info!(run, peril, "fitting a peril"),
            Event::Admitted(_) => {}
            Event::DataWarnings(warnings) => {
                self.report(|status| status.warnings = warnings.into())
            }
            Event::Resumed(checkpoint, progress) => {
                let state = progress.state;
                let done = progress.done;
                tracing::info!(run, checkpoint, %state, done, "resumed from a checkpoint");
            }
            Event::Damaged(checkpoint, cause) => {
                tracing::error!(run, checkpoint, %cause, "passed over a checkpoint");
            }
            Event::Foreign(checkpoint) => {
                let cause = "it was made for other shards";
                tracing::warn!(run, checkpoint, cause, "passed over a checkpoint");
            }
            Event::Saved(checkpoint) => {
                metrics.checkpoints.inc();
                self.runs.context.store.wait(self.runs.clear(&self.run));
                tracing::debug!(run, checkpoint, "saved a checkpoint");
            }
            Event::NotSaved(cause) => {
                metrics.store_failures.inc();
                tracing::warn!(run, %cause, "could not save a checkpoint");
            }
        }
    }

    fn store_results(&self, record: record::Record, folder: &Path) -> Result<Results> {
        Ok(Results {
            converged: record.converged,
            reached_max_draws: record.gave_up(),
            draws: record.sampling.draws as u64,
            warnings: record.warnings,
            files: self.store_folder(folder)?,
        })
    }
}
