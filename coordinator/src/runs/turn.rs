//! Whose turn it is. Owners take turns, and each owner's runs go by priority and then by age.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use super::Run;
use super::table::Table;
use crate::people::Roster;
use crate::status::State;

impl Table {
    /// The queued run that should start next, if any may.
    pub(super) fn next_run(&self, roster: &Roster) -> Option<Arc<Run>> {
        let running = || self.running.keys().filter_map(|id| self.runs.get(id));
        if running().any(|run| run.tries.is_suspect()) {
            return None;
        }
        let queued = self.runs.values().filter(|run| {
            !self.running.contains_key(&run.id)
                && run.peek(|status| status.progress.state == State::Queued)
        });
        let suspects = queued.clone().filter(|run| run.tries.is_suspect());
        if let Some(suspect) = suspects.max_by_key(|run| (run.tries.deaths(), &run.id)) {
            return Some(suspect.clone());
        }

        let rank = |run: &Run| run.peek(|status| (Reverse(status.priority), status.submitted_ms));
        let mut first_of: HashMap<&Option<String>, &Arc<Run>> = HashMap::new();
        for run in queued {
            let first = first_of.entry(&run.owner).or_insert(run);
            *first = std::cmp::min_by_key(*first, run, |run| rank(run));
        }
        let candidates = first_of.into_iter().filter_map(|(owner, run)| {
            let quota = roster.quota(owner.as_deref());
            let in_hand = running().filter(|other| other.owner == *owner).count();
            let (Reverse(priority), submitted) = rank(run);
            let priority = Reverse(priority.min(quota.priority.unwrap_or(0)));
            let order = (priority, in_hand, self.last_start.get(owner), submitted);
            quota
                .running
                .is_none_or(|most| in_hand < most)
                .then_some((order, run))
        });
        candidates
            .min_by_key(|(order, _)| *order)
            .map(|(_, run)| run.clone())
    }
}
