//! Progress on standard error: a bar on a terminal, and plain lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::{Progress, Stage};
use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::terminal::{note, warn};

const LINE_INTERVAL: Duration = Duration::from_secs(5);
/// The results repeat the warnings, so they are shown early only if the results are slow to come.
const WARNING_DELAY: Duration = Duration::from_secs(5);

pub struct Display {
    bar: Option<ProgressBar>,
    started: Instant,
    shown: Mutex<Shown>,
}

#[derive(Default)]
struct Shown {
    stage: Option<Stage>,
    waiting: Option<String>,
    line_at: Duration,
    has_warned: bool,
}

impl Display {
    pub fn new() -> Self {
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let bar = (io::stderr().is_terminal() && !is_dumb).then(ProgressBar::new_spinner);
        let bar = bar.filter(|bar| !bar.is_hidden());
        if let Some(bar) = &bar {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Self {
            bar,
            started: Instant::now(),
            shown: Mutex::default(),
        }
    }

    pub fn show(&self, progress: Progress, waiting: Option<&str>, warnings: &[String]) {
        let mut shown = self.shown.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = self.started.elapsed();
        let is_due = elapsed > WARNING_DELAY && progress.stage != Stage::Ended;
        if is_due && !warnings.is_empty() && !std::mem::replace(&mut shown.has_warned, true) {
            self.suspend(|| warn(warnings));
        }
        let is_new = shown.stage.replace(progress.stage) != Some(progress.stage);
        match &self.bar {
            Some(bar) => draw(bar, progress, is_new),
            None if progress.stage == Stage::Ended => {}
            None if is_new
                || (progress.planned > 0 || progress.done > 0)
                    && elapsed >= shown.line_at + LINE_INTERVAL =>
            {
                shown.line_at = elapsed;
                note(&format!("{:6.1}s {}", elapsed.as_secs_f64(), progress));
            }
            None => {}
        }
        if shown.waiting.as_deref() != waiting {
            shown.waiting = waiting.map(Into::into);
            (waiting.iter()).for_each(|cause| self.note(&format!("waiting: {cause}")));
        }
    }

    /// A line that stays, above the bar.
    pub fn note(&self, line: &str) {
        self.suspend(|| note(line));
    }

    /// Hides the bar while `write` runs.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn finish(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.finish();
    }
}

fn draw(bar: &ProgressBar, progress: Progress, is_new: bool) {
    bar.set_length(progress.planned);
    bar.set_position(progress.done);
    let passes = (progress.stage == Stage::Starting && progress.done > 0)
        .then(|| format!("{} passes", progress.done));
    bar.set_message(passes.or(diagnostics(progress)).unwrap_or_default());
    if is_new {
        let template = match progress.stage {
            Stage::Warmup | Stage::Sampling => {
                "{elapsed:>4} {prefix:8} {bar:28} {pos}/{len} {wide_msg}"
            }
            _ => "{elapsed:>4} {prefix} {spinner} {msg}",
        };
        bar.set_prefix(progress.stage.to_string());
        bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
    }
}

fn diagnostics(progress: Progress) -> Option<String> {
    let r_hat = progress.worst_r_hat?;
    let ess = progress.least_ess?;
    Some(format!("R-hat {r_hat:.3}, ESS {ess:.0}"))
}
