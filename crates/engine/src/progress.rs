//! How far a run has got.

use std::fmt;

use serde::Serialize;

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
    pub const ALL: [Self; 9] = [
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
    /// Passes over the data while it starts, and then warm-up iterations or draws of each chain.
    pub done: u64,
    /// It grows until the chains have converged.
    pub planned: u64,
    /// Of the parameters other than w, at the last check.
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
