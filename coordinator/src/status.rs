//! What a user sees of a run.

use std::fmt;

use serde::Serialize;
use tweedfield_engine::Phase;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Queued,
    Loading,
    /// Searching for the mode, or reading a checkpoint.
    Starting,
    Warmup,
    Sampling,
    Writing,
    Finished,
    Failed,
    Cancelled,
}

impl State {
    pub(crate) const ALL: [Self; 9] = [
        Self::Queued,
        Self::Loading,
        Self::Starting,
        Self::Warmup,
        Self::Sampling,
        Self::Writing,
        Self::Finished,
        Self::Failed,
        Self::Cancelled,
    ];

    pub fn has_ended(self) -> bool {
        matches!(self, Self::Finished | Self::Failed | Self::Cancelled)
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Progress {
    pub state: State,
    /// Warm-up iterations or draws of each chain.
    pub done: u64,
    pub planned: u64,
    pub worst_r_hat: Option<f64>,
    pub least_ess: Option<f64>,
}

impl From<State> for Progress {
    fn from(state: State) -> Self {
        Self {
            state,
            ..Self::default()
        }
    }
}

impl From<tweedfield_engine::Progress> for Progress {
    fn from(progress: tweedfield_engine::Progress) -> Self {
        Self {
            state: match progress.phase {
                Phase::Warmup => State::Warmup,
                Phase::Sampling => State::Sampling,
            },
            done: progress.done as u64,
            planned: progress.planned as u64,
            worst_r_hat: progress.worst_r_hat,
            least_ess: progress.least_ess,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Status {
    pub id: String,
    pub name: String,
    #[serde(flatten)]
    pub progress: Progress,
    /// What the run is waiting for, if it makes no progress.
    pub waiting: Option<String>,
    /// The workers that hold its shards.
    pub workers: u32,
    pub converged: Option<bool>,
    /// It was to sample until converged, and stopped at `max_draws` instead.
    pub reached_max_draws: bool,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// Milliseconds since 1970.
    pub submitted_ms: u64,
    pub ended_ms: Option<u64>,
}
