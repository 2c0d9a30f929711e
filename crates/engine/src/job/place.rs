//! Where in a store a run keeps its checkpoints.

use std::time::Duration;

use tweedfield_common::Result;

use crate::storage::{Storage, numbers_among};

/// Where checkpoints are kept, and how often they are made.
#[derive(Clone, Copy)]
pub struct CheckpointPlace<'a> {
    pub storage: &'a dyn Storage,
    /// The run's prefix in the storage.
    pub run: &'a str,
    /// Zero: after every round, whatever that costs.
    pub interval: Duration,
    /// For a run that may have died before: it also saves after its first round, soon again, and after its last.
    pub is_wary: bool,
}

impl CheckpointPlace<'_> {
    pub(super) fn prefix(&self) -> String {
        format!("{}/checkpoints", self.run)
    }

    pub(super) fn draws_prefix(&self) -> String {
        format!("{}/draws", self.run)
    }

    /// Oldest first.
    pub(super) fn numbers(&self) -> Result<Vec<u64>> {
        Ok(numbers_among(&self.storage.list(&self.prefix())?))
    }

    pub fn has_any(&self) -> Result<bool> {
        let of_first_peril = CheckpointPlace {
            run: &self.of_peril(0),
            ..*self
        };
        Ok(!self.numbers()?.is_empty() || !of_first_peril.numbers()?.is_empty())
    }

    /// The prefix of the peril at this place.
    pub(super) fn of_peril(&self, at: usize) -> String {
        format!("{}/perils/{at}", self.run)
    }
}
