//! `fit`: a run on this machine, and how Ctrl-C stops it.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::{Canceller, Error, Event, FitOptions, Result, Spec, Stage, with_threads};

use crate::cli::arguments::seconds;
use crate::cli::exhaustion;
use crate::cli::progress::Display;
use crate::cli::signals::Signals;
use crate::cli::summary::print_summary;
use crate::cli::terminal::{exit_status, note};

#[derive(clap::Args)]
pub struct Arguments {
    /// The spec, a TOML file
    spec: PathBuf,
    /// The folder for the results
    #[arg(long, value_name = "RUN")]
    out: PathBuf,
    /// Make a quick, approximate fit, which says if the exact one is needed
    #[arg(long)]
    quick: bool,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Continue an interrupted fit from its last checkpoint
    #[arg(long)]
    resume: bool,
    /// Replace a run that is already in the folder; without --resume, discard checkpoints too
    #[arg(long)]
    force: bool,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    checkpoint_interval: Duration,
    /// Keep no encoded rows in the run folder; `compare` and the holdout then need the data
    #[arg(long)]
    no_rows: bool,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let spec = read_spec(&arguments.spec, arguments.quick)?;
    let options = FitOptions::default()
        .out(arguments.out)
        .force(arguments.force)
        .resume(arguments.resume)
        .keep_rows(!arguments.no_rows)
        .checkpoint_interval(arguments.checkpoint_interval);
    let threads = arguments.threads.map_or(0, NonZeroUsize::get);
    let run = watched(options, |options| {
        with_threads(threads, || crate::fit(&spec, None, options))
    })?;
    print_summary(&run, arguments.json)
}

pub fn read_spec(path: &Path, is_quick: bool) -> Result<Spec> {
    let spec = Spec::read(path)?;
    if is_quick { spec.quick() } else { Ok(spec) }
}

/// Shows the progress of the fits that `work` makes with these options, and lets Ctrl-C stop them.
pub fn watched<T>(options: FitOptions, work: impl FnOnce(&FitOptions) -> Result<T>) -> Result<T> {
    let watcher = Arc::new(Watcher::new());
    let signals = Signals::listen()?;
    let stopper = watcher.clone();
    std::thread::spawn(move || stopper.stop_on(&signals));

    let listener = watcher.clone();
    let options = options
        .cancelled_by(&watcher.canceller)
        .on_event(move |event| listener.show(event));
    let outcome = work(&options);
    watcher.display.finish();
    outcome
}

struct Watcher {
    display: Display,
    canceller: Canceller,
    data_warnings: OnceLock<Vec<String>>,
    /// Before the chains have started, stopping loses nothing that could be saved.
    has_chains: AtomicBool,
}

impl Watcher {
    fn new() -> Self {
        Self {
            display: Display::new(),
            canceller: Canceller::default(),
            data_warnings: OnceLock::new(),
            has_chains: AtomicBool::new(false),
        }
    }

    fn show(&self, event: Event) {
        match event {
            Event::Progress(progress) => {
                let is_sampling = matches!(progress.stage, Stage::Warmup | Stage::Sampling);
                self.has_chains.fetch_or(is_sampling, SeqCst);
                let warnings = self.data_warnings.get().map_or(&[][..], |all| all);
                self.display.show(progress, None, warnings);
            }
            Event::Memory { advice, .. } => exhaustion::advise(advice.into()),
            Event::DataWarnings(warnings) => _ = self.data_warnings.set(warnings.to_vec()),
            Event::Resumed(progress) => self.display.note(&format!("resumed at {progress}")),
            Event::Warning(warning) => self.display.note(&format!("warning: {warning}")),
            Event::Note(line) => self.display.note(line),
            Event::CheckpointKept(folder) => self.offer_to_resume(folder),
        }
    }

    fn offer_to_resume(&self, folder: &Path) {
        self.display.finish();
        note(&format!(
            "{} holds a checkpoint: continue with --resume",
            folder.display()
        ));
    }

    /// The first signal ends the fit after its round, with a checkpoint. A second does not wait.
    fn stop_on(&self, signals: &Signals) {
        signals.wait();
        self.canceller.cancel();
        if self.has_chains.load(SeqCst) {
            self.display
                .note("saving a checkpoint; press Ctrl-C again to stop without one");
            signals.wait();
        }
        self.display.finish();
        if let Some(folder) = self.canceller.abandon() {
            self.offer_to_resume(&folder);
        }
        tweedfield_common::unfinished::remove_all();
        std::process::exit(exit_status(&Error::Interrupted).into());
    }
}
