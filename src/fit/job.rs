//! The work of `fit`, and how Ctrl-C stops it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Once, OnceLock, PoisonError};

use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::gather_sources;
use tweedfield_coordinator::sampling::{Checkpoints, Event, Sampling};
use tweedfield_coordinator::status::State;
use tweedfield_coordinator::store::Blob;
use tweedfield_engine::MemoryNeed;
use tweedfield_worker::pass::{LocalShards, Shard};

use super::Arguments;
use super::progress::{self, Display};
use super::workspace::{RUN, Workspace};
use crate::exhaustion;
use crate::service::process::{self, Signals};

pub struct Job {
    workspace: Workspace,
    display: Display,
    /// Before the chains have started, stopping loses nothing that could be saved.
    has_chains: AtomicBool,
    should_stop: AtomicBool,
    closed: Once,
}

impl Job {
    pub fn new(workspace: Workspace) -> Self {
        Self {
            workspace,
            display: Display::new(),
            has_chains: AtomicBool::new(false),
            should_stop: AtomicBool::new(false),
            closed: Once::new(),
        }
    }

    /// Returns a folder with the run's files.
    pub fn fit(&self, spec: &Spec, arguments: &Arguments) -> Result<PathBuf> {
        let pool = process::pool(process::threads(arguments.threads))?;
        pool.install(|| {
            let spec_folder = arguments.spec.parent().unwrap_or(Path::new(""));
            let staged = self.workspace.scratch("run")?;
            let rows_folder = (!arguments.no_rows).then_some(&*staged);
            let (problem, shards, contents) = self.load(spec, spec_folder, rows_folder)?;
            let warnings = &problem.data.warnings;
            self.display.show(State::Starting.into(), None, warnings);
            let sampling = Sampling {
                problem: &problem,
                likelihood: &LocalShards::new(shards),
                checkpoints: Checkpoints::open(&self.workspace.store, RUN, &problem, &contents)?,
                scratch: &self.workspace.scratch("draws")?,
                checkpoint_interval: arguments.checkpoint_interval,
                should_stop: &|| self.should_stop.load(SeqCst),
                observe: &|event| self.observe(event, warnings),
            };
            let mut fit = sampling.finish()?;
            self.display.show(State::Writing.into(), None, &[]);
            fit.write_run(&staged).map(|()| staged)
        })
    }

    fn load(
        &self,
        spec: &Spec,
        spec_folder: &Path,
        rows_folder: Option<&Path>,
    ) -> Result<(Problem, Vec<Shard>, Vec<Blob>)> {
        self.display.show(State::Loading.into(), None, &[]);
        let downloads = self.workspace.scratch("downloads")?;
        let sources = gather_sources(spec, spec_folder, &downloads)?;
        let made = Mutex::new(BTreeMap::new());
        let spill = self.workspace.scratch("spill")?;
        let need = OnceLock::new();
        let shard_bytes = AtomicU64::new(0);
        let keep = |dataset: &tweedfield_input::Dataset| {
            self.admit(need.get_or_init(|| MemoryNeed::of_fit(spec, dataset)))?;
            rows_folder.map_or(Ok(()), |folder| {
                tweedfield_analysis::keep_rows(dataset, folder)
            })
        };
        let problem = tweedfield_engine::prepare_with(
            spec,
            &sources,
            &spill,
            &|index, bytes| {
                // How far the rows merge is known only now.
                let held = shard_bytes.fetch_add(bytes.len() as u64, SeqCst) + bytes.len() as u64;
                if let Some(need) = need.get() {
                    need.with_shards(held).require(exhaustion::limit())?;
                }
                let content = Blob::of(&bytes);
                let shard = Shard::decode(bytes)?;
                (made.lock().unwrap_or_else(PoisonError::into_inner))
                    .insert(index, (shard, content));
                Ok(())
            },
            &keep,
        )?;
        let _ = std::fs::remove_dir_all(downloads);
        let made = made.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (shards, contents) = made.into_values().unzip();
        Ok((problem, shards, contents))
    }

    /// Refuses a fit that cannot have its memory, and warns of one that may not.
    fn admit(&self, need: &MemoryNeed) -> Result<()> {
        need.require(exhaustion::limit())?;
        if let Some(warning) = need.warning(exhaustion::limit()) {
            self.display.note(&format!("warning: {warning}"));
        }
        exhaustion::advise(need.advice());
        Ok(())
    }

    fn observe(&self, event: Event, warnings: &[String]) -> Result<()> {
        let note = |line: String| self.display.note(&line);
        match event {
            Event::Advanced(progress) => {
                self.has_chains.store(true, SeqCst);
                self.display.show(progress, None, warnings);
            }
            Event::Resumed(_, progress) => note(format!("resumed at {}", progress::line(progress))),
            Event::Saved(_) => {}
            Event::Damaged(number, cause) => {
                note(format!(
                    "warning: passing over checkpoint {number}: {cause}"
                ));
            }
            Event::NotSaved(cause) => note(format!("warning: no checkpoint was saved: {cause}")),
            Event::Foreign(_) => {
                return Err(Error::Input(
                    "the spec or the data has changed since the fit was interrupted: restore \
                     them, or give --force without --resume to start again"
                        .into(),
                ));
            }
        }
        Ok(())
    }

    /// The first signal ends the fit after its round, with a checkpoint. A second does not wait.
    pub async fn obey(self: Arc<Self>, mut signals: Signals) {
        signals.next().await;
        self.should_stop.store(true, SeqCst);
        if self.has_chains.load(SeqCst) {
            (self.display).note("saving a checkpoint; press Ctrl-C again to stop without one");
            signals.next().await;
        }
        tokio::task::spawn_blocking(move || {
            self.close(false);
            std::process::exit(crate::exit_status(&Error::Interrupted).into());
        });
    }

    pub fn close(&self, has_finished: bool) {
        self.closed.call_once(|| {
            self.display.finish();
            if has_finished {
                self.workspace.remove();
            } else if self.workspace.tidy() {
                let folder = self.workspace.folder.display();
                crate::note(&format!(
                    "{folder} holds a checkpoint: continue with --resume"
                ));
            }
        });
    }
}
