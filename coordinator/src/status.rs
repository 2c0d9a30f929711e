//! What a user sees of a run.

use serde::Serialize;
pub use tweedfield_engine::progress::{Progress, State};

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
    /// It was to sample until converged, and stopped without: at `max_draws`, or where more could not help.
    pub reached_max_draws: bool,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// Milliseconds since 1970.
    pub submitted_ms: u64,
    pub ended_ms: Option<u64>,
}
