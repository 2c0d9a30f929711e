//! Fitting on this machine.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result, spec};
use tweedfield_engine::MemoryLimit;
use tweedfield_engine::job::{self, CheckpointPlace, Job, LocalHost, Workspace};
use tweedfield_folder::{Destination, RunFolder};
use tweedfield_table::Data;

use crate::data::scratch_folder;
use crate::events::{Canceller, Event};
use crate::run::Run;
use crate::spec::Spec;

type Callback = Arc<dyn Fn(Event) + Send + Sync>;

/// Where a fit goes, and who hears of it.
///
/// ```no_run
/// use tweedfield::{Canceller, Event, FitOptions, Spec};
///
/// let canceller = Canceller::default();
/// let options = FitOptions::default()
///     .out("runs/june")
///     .cancelled_by(&canceller)
///     .on_event(|event| {
///         if let Event::Progress(progress) = event {
///             eprintln!("{progress}");
///         }
///     });
/// let run = tweedfield::fit(&Spec::read("spec.toml")?, None, &options)?;
/// # Ok::<(), tweedfield::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct FitOptions {
    out: Option<PathBuf>,
    force: bool,
    resume: bool,
    keep_rows: bool,
    checkpoint_interval: Duration,
    canceller: Option<Canceller>,
    callback: Callback,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            out: None,
            force: false,
            resume: false,
            keep_rows: true,
            checkpoint_interval: Duration::from_secs(10),
            canceller: None,
            callback: Arc::new(|_| {}),
        }
    }
}

impl FitOptions {
    /// The folder for the run. Without one, the run is kept in a temporary folder until it is dropped,
    /// and the fit makes no checkpoints.
    pub fn out(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            out: Some(folder.into()),
            ..self
        }
    }

    /// Whether to replace a run that is already in the folder. Unless the fit resumes, it discards
    /// checkpoints too. The default is false.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether to continue an interrupted fit from its last checkpoint. The default is false.
    pub fn resume(self, resume: bool) -> Self {
        Self { resume, ..self }
    }

    /// Whether the run keeps its encoded rows, which validation and comparison use. The default is true.
    pub fn keep_rows(self, keep_rows: bool) -> Self {
        Self { keep_rows, ..self }
    }

    /// The time between checkpoints. The default is 10 seconds, and zero saves after every round.
    pub fn checkpoint_interval(self, checkpoint_interval: Duration) -> Self {
        Self {
            checkpoint_interval,
            ..self
        }
    }

    /// Lets `canceller` stop the fit. Give each fit that runs at one time its own.
    pub fn cancelled_by(self, canceller: &Canceller) -> Self {
        Self {
            canceller: Some(canceller.clone()),
            ..self
        }
    }

    /// Calls `callback` with each [`Event`]. The fit waits for it to return.
    pub fn on_event(self, callback: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self {
            callback: Arc::new(callback),
            ..self
        }
    }
}

impl FitOptions {
    /// Those of one of several fits, whose folder lies within that of these options. It keeps its rows.
    pub(crate) fn within(&self, path: &Path) -> Self {
        Self {
            out: self.out.as_ref().map(|out| out.join(path)),
            keep_rows: true,
            ..self.clone()
        }
    }

    /// The folder, and whether what is there may be replaced.
    pub(crate) fn destination(&self) -> Option<(&Path, bool)> {
        Some((self.out.as_deref()?, self.force))
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.canceller.as_ref().is_some_and(Canceller::is_cancelled)
    }

    pub(crate) fn tell(&self, event: Event) {
        (self.callback)(event);
    }
}

/// Fits the spec's model to `data`, or with `None` to the data that the spec names.
///
/// A run that has not converged is no error, so ask [`Run::converged`].
pub fn fit(spec: &Spec, data: Option<&Data>, options: &FitOptions) -> Result<Run> {
    let fitting = Fitting {
        spec,
        data,
        recorded: spec.for_data(data)?,
        options,
        canceller: options.canceller.clone().unwrap_or_default(),
    };
    match &options.out {
        Some(out) => fitting.into_folder(out),
        None => {
            let temporary = scratch_folder()?;
            let folder = temporary.path().join("run");
            fitting.run(None, scratch_folder()?.path(), &folder)?;
            Ok(Run::load(folder)?.owning(temporary))
        }
    }
}

struct Fitting<'a> {
    spec: &'a Spec,
    data: Option<&'a Data>,
    recorded: spec::Spec,
    options: &'a FitOptions,
    canceller: Canceller,
}

impl Fitting<'_> {
    fn into_folder(self, out: &Path) -> Result<Run> {
        let FitOptions { force, resume, .. } = *self.options;
        let is_done = || {
            RunFolder::open(out).is_ok_and(|mut run| {
                run.record.spec.model.given.clear();
                run.record.spec == self.recorded
            })
        };
        if resume && !force && is_done() {
            self.tell(Event::Note(&format!(
                "{} has already finished",
                out.display()
            )));
            return Run::load(out);
        }
        let destination = Destination::new(out, force)?;
        let workspace = Arc::new(Workspace::open(&destination.partial())?);
        match (workspace.has_checkpoint()?, resume) {
            (true, false) if force => workspace.discard_checkpoints()?,
            (true, false) => {
                return Err(Error::Usage(format!(
                    "{} holds an interrupted fit: give --resume to continue it, or --force to start again",
                    workspace.folder().display()
                )));
            }
            (false, true) => {
                self.tell(Event::Note(
                    "there is no checkpoint, so the fit starts from the beginning",
                ));
            }
            _ => {}
        }

        self.canceller.hold(workspace.clone());
        let scratch = workspace.scratch();
        let staged = scratch.join("run");
        let checkpoints = workspace.checkpoints(self.options.checkpoint_interval);
        let outcome = (self.run(Some(checkpoints), &scratch, &staged))
            .and_then(|()| destination.publish(&staged));
        if outcome.is_ok() {
            self.canceller.release(Workspace::remove);
        } else if let Some(kept) = self.canceller.abandon() {
            self.tell(Event::CheckpointKept(&kept));
        }
        outcome.and_then(|()| Run::load(destination.folder()))
    }

    fn run(&self, checkpoints: Option<CheckpointPlace>, scratch: &Path, out: &Path) -> Result<()> {
        let find_sources = |downloads: &Path| self.spec.sources(self.data, downloads);
        let spec_folder = self
            .options
            .out
            .as_ref()
            .map(|out| self.spec.folder_from(out));
        let job = Job {
            spec: &self.recorded,
            spec_folder: spec_folder.as_deref(),
            host: &LocalHost::new(&find_sources),
            checkpoints,
            scratch,
            keeps_rows: self.options.keep_rows,
            should_stop: &|| self.canceller.is_cancelled(),
            observe: &|event| self.observe(event),
        };
        // On a thread of the pool, handing work to the others costs no wake-up of the caller.
        rayon::scope(|_| job.run(out).map(drop))
    }

    fn observe(&self, event: job::Event) -> Result<()> {
        let warn = |warning: String| self.tell(Event::Warning(&warning));
        match event {
            job::Event::Advanced(progress) => self.tell(Event::Progress(progress.into())),
            job::Event::Admitted(need) => {
                need.warning(MemoryLimit::of_this_process())
                    .into_iter()
                    .for_each(warn);
                self.tell(Event::Memory {
                    bytes: need.most,
                    advice: &need.advice(),
                });
            }
            job::Event::DataWarnings(warnings) => self.tell(Event::DataWarnings(warnings)),
            job::Event::Resumed(_, progress) => self.tell(Event::Resumed(progress.into())),
            job::Event::Peril(peril, [number, count]) => self.tell(Event::Note(&format!(
                "fitting {}, peril {number} of {count}",
                shown(peril)
            ))),
            job::Event::Saved(_) => {}
            job::Event::Damaged(number, cause) => {
                warn(format!("passing over checkpoint {number}: {cause}"))
            }
            job::Event::NotSaved(cause) => warn(format!("no checkpoint was saved: {cause}")),
            job::Event::Foreign(_) => {
                return Err(Error::Data(
                    "the spec or the data has changed since the fit was interrupted, or this release reads the \
                     data differently: restore them, or give --force without --resume to start again"
                        .into(),
                ));
            }
        }
        Ok(())
    }

    fn tell(&self, event: Event) {
        self.options.tell(event);
    }
}
