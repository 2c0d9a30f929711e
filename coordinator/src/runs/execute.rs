//! One run, from wherever the store says it got to, to its results. It runs on blocking threads.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_util::sync::CancellationToken;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::{Fit, MemoryLimit, MemoryNeed};

use super::record::{RESULTS, RUNS, Record, Results, SHARDS, prefix};
use super::shards::Prepared;
use super::{Run, Runs};
use crate::fleet::{Assignment, RemoteShards, Service};
use crate::sampling::{Checkpoints, Event, Sampling};
use crate::status::{State, Status};

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// A scratch disk may be full only while another run uses it. After this, the run fails.
const SCRATCH_PATIENCE: Duration = Duration::from_secs(300);

pub struct Execution {
    pub runs: Arc<Runs>,
    pub run: Arc<Run>,
    pub record: Record,
    pub interrupt: CancellationToken,
}

impl Execution {
    /// Outlasts every failure that waiting can cure.
    pub fn persist(&self) -> Result<Results> {
        let spec = Spec::parse(&self.record.spec, &self.record.name)?;
        // Each chain blocks a thread while its pass is away.
        let pool = rayon::ThreadPoolBuilder::new()
            .thread_name(|_| "chain".into())
            .num_threads(spec.sampler.chains.max(self.runs.context.threads))
            .build()
            .map_err(|cause| Error::Unavailable(format!("cannot start threads: {cause}")))?;
        let mut first_scratch_failure = None;
        self.patiently(|| match pool.install(|| self.attempt(&spec)) {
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

    fn attempt(&self, spec: &Spec) -> Result<Results> {
        let mut prepared = match self.stored_shards()? {
            Some(prepared) => prepared,
            None => self.make_shards(spec)?,
        };
        let problem = &prepared.problem;
        // The run fails at once: waiting cannot help, and running out would end the other runs too.
        MemoryNeed::of_chains(spec, &problem.layout, problem.locations.as_ref())
            .require(MemoryLimit::of_this_process())
            .map_err(|shortage| Error::Input(format!("on the coordinator, {shortage}")))?;
        let mut remade = false;
        loop {
            let shards = self.distribute(&prepared)?;
            match self.sample(&prepared, &shards) {
                Err(cause) if shards.has_bad_shard() && !remade => {
                    tracing::error!(run = self.run.id, %cause, "making the shards again");
                    drop(shards);
                    (prepared, remade) = (self.make_shards(spec)?, true);
                }
                outcome => return outcome,
            }
        }
    }

    fn distribute(&self, prepared: &Prepared) -> Result<RemoteShards> {
        let (context, id) = (&self.runs.context, &self.run.id);
        self.report(|status| {
            status.progress = State::Starting.into();
            status.warnings = prepared.problem.data.warnings.clone();
        });
        let (run, interrupt) = (self.run.clone(), self.interrupt.clone());
        let assignment = Assignment {
            run: id.clone(),
            shards: prepared.problem.shards.clone(),
            store: context.store.clone(),
            prefix: prefix(id, SHARDS),
            contents: prepared.shards.clone(),
            has_begun: Checkpoints::exist(&context.store, &format!("{RUNS}/{id}"))?,
            report: Box::new(move |service| {
                report(&run, &interrupt, |status| {
                    (status.workers, status.waiting) = match service {
                        Service::Served(workers) => (workers, None),
                        Service::Waiting(cause) => (0, Some(cause)),
                    };
                });
            }),
        };
        RemoteShards::start(&context.fleet, assignment, &self.interrupt)
    }

    fn sample(&self, prepared: &Prepared, shards: &RemoteShards) -> Result<Results> {
        let (context, problem) = (&self.runs.context, &prepared.problem);
        let scratch = context.scratch.subfolder()?;
        let run = format!("{RUNS}/{}", self.run.id);
        let sampling = Sampling {
            problem,
            likelihood: shards,
            checkpoints: Checkpoints::open(&context.store, &run, problem, &prepared.shards)?,
            scratch: &scratch.path().join("draws"),
            checkpoint_interval: context.checkpoint_interval,
            should_stop: &|| self.runs.stopping.is_cancelled(),
            observe: &|event| {
                self.observe(event);
                Ok(())
            },
        };
        let mut fit = sampling.finish()?;
        self.write_results(&mut fit, &scratch.path().join("run"))
    }

    fn observe(&self, event: Event) {
        let (run, metrics) = (&self.run.id, &self.runs.context.metrics);
        match event {
            Event::Advanced(progress) => self.report(|status| status.progress = progress),
            Event::Resumed(checkpoint, progress) => {
                let (state, done) = (progress.state, progress.done);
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
                tracing::debug!(run, checkpoint, "saved a checkpoint");
            }
            Event::NotSaved(cause) => {
                metrics.store_failures.inc();
                tracing::warn!(run, %cause, "could not save a checkpoint");
            }
        }
    }

    fn write_results(&self, fit: &mut Fit, folder: &Path) -> Result<Results> {
        self.report(|status| status.progress.state = State::Writing);
        fs::create_dir(folder).map_err(Error::io("create", folder))?;
        fit.write_run(folder)?;
        let names = fs::read_dir(folder).and_then(|entries| {
            let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
            names.collect::<std::io::Result<Vec<_>>>()
        });
        let names = names.map_err(Error::io("read", folder))?;
        let (store, prefix) = (&self.runs.context.store, prefix(&self.run.id, RESULTS));
        let record = tweedfield_common::run::Run::open(folder)?.record;
        Ok(Results {
            converged: record.converged,
            reached_max_draws: !record.converged && record.spec.sampler.draws.is_none(),
            draws: fit.progress().done as u64,
            warnings: record.warnings,
            files: self.patiently(|| store.put_files(&prefix, folder, &names))?,
        })
    }

    /// Repeats `work` while something is unavailable, and shows the cause meanwhile.
    pub fn patiently<T>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let context = &self.runs.context;
        let mut pause = FIRST_RETRY;
        while !self.interrupt.is_cancelled() {
            match work() {
                Err(Error::Unavailable(cause)) => {
                    context.metrics.store_failures.inc();
                    self.report(|status| status.waiting = Some(cause));
                    let rest = async { tokio::time::sleep(pause).await };
                    context.store.wait(self.interrupt.run_until_cancelled(rest));
                    pause = LONGEST_RETRY.min(pause * 2);
                }
                outcome => {
                    if pause > FIRST_RETRY {
                        self.report(|status| status.waiting = None);
                    }
                    return outcome;
                }
            }
        }
        Err(Error::Interrupted)
    }

    pub fn report(&self, change: impl FnOnce(&mut Status)) {
        report(&self.run, &self.interrupt, change);
    }
}

/// Once interrupted, the status belongs to whoever interrupted.
fn report(run: &Run, interrupt: &CancellationToken, change: impl FnOnce(&mut Status)) {
    run.update(|status| {
        if !interrupt.is_cancelled() {
            change(status);
        }
    });
}
