//! Carrying a fit to its end with checkpoints, alike for `fit` and for a coordinator.

mod checkpoints;

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::{Error, Result};
use tweedfield_engine::Fit;

pub use checkpoints::Checkpoints;

use crate::status::Progress;

/// Checkpoints take at most about one part in this many of the time.
const WORK_PER_CHECKPOINT: u32 = 20;

pub enum Event {
    /// The checkpoint with this number cannot be used, and the one before is tried.
    Damaged(u64, Error),
    /// A checkpoint was made for another spec or other data. Unless the observer objects, it is
    /// passed over.
    Foreign(u64),
    Resumed(u64, Progress),
    Advanced(Progress),
    Saved(u64),
    /// Sampling goes on, since all that is at stake is time.
    NotSaved(Error),
}

pub struct Sampling<'a> {
    pub problem: &'a Problem,
    pub likelihood: &'a dyn Likelihood,
    pub checkpoints: Checkpoints,
    /// A folder for this fit alone. It is emptied first.
    pub scratch: &'a Path,
    /// Zero: after every round, whatever that costs.
    pub checkpoint_interval: Duration,
    /// Asked between rounds. On true, a checkpoint is saved and the result is `Interrupted`.
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
    pub observe: &'a (dyn Fn(Event) -> Result<()> + Sync),
}

impl<'a> Sampling<'a> {
    /// Continues from the latest sound checkpoint, if any. Blocks, and uses the ambient pool.
    pub fn finish(mut self) -> Result<Fit<'a>> {
        let mut last_try = Instant::now();
        let mut pause = self.checkpoint_interval;
        let mut fit = self.resume_or_start()?;
        while !fit.is_finished() {
            (self.observe)(Event::Advanced(fit.progress().into()))?;
            if (self.should_stop)() {
                self.save(&mut fit)?;
                return Err(Error::Interrupted);
            }
            fit.advance()?;
            if last_try.elapsed() >= pause {
                let start = Instant::now();
                self.save(&mut fit)?;
                if !pause.is_zero() {
                    pause = (self.checkpoint_interval).max(start.elapsed() * WORK_PER_CHECKPOINT);
                }
                last_try = Instant::now();
            }
        }
        (self.observe)(Event::Advanced(fit.progress().into()))?;
        Ok(fit)
    }

    fn resume_or_start(&mut self) -> Result<Fit<'a>> {
        for number in self.checkpoints.numbers.clone().into_iter().rev() {
            match self.resume(number) {
                Ok(Some(fit)) => {
                    (self.observe)(Event::Resumed(number, fit.progress().into()))?;
                    return Ok(fit);
                }
                Ok(None) => (self.observe)(Event::Foreign(number))?,
                Err(cause @ Error::Input(_)) => (self.observe)(Event::Damaged(number, cause))?,
                Err(error) => return Err(error),
            }
        }
        self.empty_scratch()?;
        Fit::start(self.problem, self.likelihood, self.scratch)
    }

    fn resume(&mut self, number: u64) -> Result<Option<Fit<'a>>> {
        self.empty_scratch()?;
        let Some(restored) = self.checkpoints.restore(number, self.scratch)? else {
            return Ok(None);
        };
        let fit = Fit::resume(self.problem, self.likelihood, self.scratch, &restored.state)?;
        self.checkpoints.continue_from(restored);
        Ok(Some(fit))
    }

    fn save(&mut self, fit: &mut Fit) -> Result<()> {
        let saved = self.checkpoints.save(&fit.checkpoint()?, self.scratch);
        (self.observe)(saved.map_or_else(Event::NotSaved, Event::Saved))
    }

    fn empty_scratch(&self) -> Result<()> {
        let _ = fs::remove_dir_all(self.scratch);
        fs::create_dir_all(self.scratch).map_err(Error::io("create", self.scratch))
    }
}
