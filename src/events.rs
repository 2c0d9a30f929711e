//! What a fit tells its caller as it goes, and how the caller stops it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, PoisonError};

use tweedfield_engine::job::Workspace;
use tweedfield_engine::progress::{self, State};

/// Something that happened in a fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The fit has entered a stage, or its chains have finished a round of about 25 iterations.
    Progress(Progress),
    /// The data has been read, and the fit needs up to this much memory.
    #[non_exhaustive]
    Memory {
        /// An upper estimate.
        bytes: u64,
        /// A sentence with that amount, and with how to need less.
        advice: &'a str,
    },
    /// What reading the data warned of. The finished run has these warnings too.
    DataWarnings(&'a [String]),
    /// The chains go on from a checkpoint.
    Resumed(Progress),
    /// Something went wrong, or may, that does not stop the fit.
    Warning(&'a str),
    /// Something that a person watching would want to know.
    Note(&'a str),
    /// The fit is ending early, and has left a checkpoint in this folder.
    CheckpointKept(&'a Path),
}

/// The stages of a run, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Waiting for its turn on a coordinator.
    Queued,
    /// Reading the data.
    Loading,
    /// Searching for the posterior's mode, or reading a checkpoint.
    Starting,
    /// Tuning the chains.
    Warmup,
    /// Drawing from the posterior.
    Sampling,
    /// Writing the results.
    Writing,
    /// Over, whether it finished, failed or was cancelled.
    Ended,
}

/// How far a fit has got. It displays as a line such as `sampling 500/1000, R-hat 1.012, ESS 340`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// What the fit is doing.
    pub stage: Stage,
    /// The passes over the data while it starts, and then each chain's warm-up iterations or its draws.
    pub done: u64,
    /// The number at which the stage is planned to end. It grows until the chains have converged.
    pub planned: u64,
    /// The worst R-hat at the last check, of the parameters other than the locations' effects.
    pub worst_r_hat: Option<f64>,
    /// The least effective sample size at that check.
    pub least_ess: Option<f64>,
}

#[doc(hidden)]
impl From<progress::Progress> for Progress {
    fn from(inner: progress::Progress) -> Self {
        Self {
            stage: match inner.state {
                State::Queued => Stage::Queued,
                State::Loading => Stage::Loading,
                State::Starting => Stage::Starting,
                State::Warmup => Stage::Warmup,
                State::Sampling => Stage::Sampling,
                State::Writing => Stage::Writing,
                State::Finished | State::Failed | State::Cancelled => Stage::Ended,
            },
            done: inner.done,
            planned: inner.planned,
            worst_r_hat: inner.worst_r_hat,
            least_ess: inner.least_ess,
        }
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Queued => "queued",
            Self::Loading => "reading the data",
            Self::Starting => "finding the mode",
            Self::Warmup => "warm-up",
            Self::Sampling => "sampling",
            Self::Writing => "writing the results",
            Self::Ended => "ended",
        })
    }
}

impl fmt::Display for Progress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.stage)?;
        if self.stage == Stage::Starting && self.done > 0 {
            write!(f, ", {} passes over the data", self.done)?;
        }
        if matches!(self.stage, Stage::Warmup | Stage::Sampling) {
            write!(f, " {}/{}", self.done, self.planned)?;
            if let Some((r_hat, ess)) = self.worst_r_hat.zip(self.least_ess) {
                write!(f, ", R-hat {r_hat:.3}, ESS {ess:.0}")?;
            }
        }
        Ok(())
    }
}

/// Stops a fit, from its callback or from another thread. Its clones are one and the same.
#[derive(Clone, Default)]
pub struct Canceller(Arc<Shared>);

#[derive(Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// That of the fit, until the fit has tidied it.
    workspace: Mutex<Option<Arc<Workspace>>>,
}

impl Canceller {
    /// Makes the fit return [`Error::Interrupted`](crate::Error::Interrupted) once it has read its data or
    /// ended its round. A fit with a folder saves a checkpoint first.
    pub fn cancel(&self) {
        self.0.is_cancelled.store(true, SeqCst);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled.load(SeqCst)
    }

    /// For a process that is about to exit without waiting for its fit: removes the fit's scratch files.
    /// Returns the folder that still holds a checkpoint, if any.
    pub fn abandon(&self) -> Option<PathBuf> {
        self.release(|workspace| workspace.tidy().then(|| workspace.folder().into()))?
    }

    pub(crate) fn hold(&self, workspace: Arc<Workspace>) {
        *self
            .0
            .workspace
            .lock()
            .unwrap_or_else(PoisonError::into_inner) = Some(workspace);
    }

    /// Closes the workspace once. A second caller waits for the first, and gets `None`.
    pub(crate) fn release<T>(&self, close: impl FnOnce(&Workspace) -> T) -> Option<T> {
        let mut held = self
            .0
            .workspace
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        held.take().map(|workspace| close(&workspace))
    }
}
