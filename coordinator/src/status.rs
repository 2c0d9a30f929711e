//! What a user sees of a run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
pub use tweedfield_engine::progress::{Progress, State};

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Status {
    pub id: String,
    pub name: String,
    pub kind: Kind,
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
    /// The name of the token that submitted it.
    pub owner: Option<String>,
    pub labels: BTreeMap<String, String>,
    pub priority: i32,
    /// It fails unless it has ended by then.
    pub deadline_ms: Option<u64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Fit,
    Search,
}

/// What a search needs beside its spec.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchTerms {
    /// Columns to try, beside the spec's own variables.
    pub also: Vec<String>,
    /// Where the spec lies on the submitter's machine. It only goes into the paths of the spec that is found.
    pub spec_folder: String,
}

/// What a submitter may ask for, beside the fit itself.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Terms {
    pub labels: BTreeMap<String, String>,
    pub priority: i32,
    /// From each time that the run is queued to its deadline.
    pub time_limit_ms: Option<u64>,
}

/// A run passes if it meets every list that is not empty.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Any of these.
    pub owners: Vec<String>,
    /// Any of these.
    pub states: Vec<State>,
    /// All of these, each `KEY=VALUE`, or `KEY` for any value.
    pub labels: Vec<String>,
}

impl Filter {
    pub fn passes(&self, run: &Status) -> bool {
        let has_label = |wanted: &String| match wanted.split_once('=') {
            Some((key, value)) => run.labels.get(key).is_some_and(|own| own == value),
            None => run.labels.contains_key(wanted),
        };
        let has_owner = run
            .owner
            .as_ref()
            .is_some_and(|owner| self.owners.contains(owner));
        (self.owners.is_empty() || has_owner)
            && (self.states.is_empty() || self.states.contains(&run.progress.state))
            && self.labels.iter().all(has_label)
    }
}
