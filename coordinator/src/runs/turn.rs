//! Whose turn it is. Owners take turns, and each owner's runs go by priority and then by age.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;

use super::Run;
use super::table::{Runs, Table};
use crate::lock;
use crate::people::Roster;
use crate::status::State;

pub struct Queue {
    pub slots_taken: usize,
    /// Why each queued run has not started, by its id. No cause names another run or owner.
    pub causes: HashMap<String, String>,
}

impl Runs {
    pub fn queue(&self) -> Queue {
        let table = lock(&self.table);
        let cause = |run: &Run| {
            let quota = self.context.roster.quota(run.owner.as_deref()).running;
            match quota.filter(|most| table.in_hand(&run.owner) >= *most) {
                Some(most) => format!("its owner may have only {most} in progress at once"),
                None if table.is_trying_a_suspect() => {
                    "a run that may have killed the coordinator is being tried by itself".into()
                }
                None => "every slot is in use".into(),
            }
        };
        Queue {
            slots_taken: table.running.len(),
            causes: table
                .queued()
                .map(|run| (run.id.clone(), cause(run)))
                .collect(),
        }
    }
}

impl Table {
    fn queued(&self) -> impl Iterator<Item = &Arc<Run>> {
        self.runs.values().filter(|run| {
            !self.running.contains_key(&run.id)
                && run.peek(|status| status.progress.state == State::Queued)
        })
    }

    fn in_hand(&self, owner: &Option<String>) -> usize {
        self.in_progress().filter(|run| run.owner == *owner).count()
    }

    fn is_trying_a_suspect(&self) -> bool {
        self.in_progress().any(|run| run.tries.is_suspect())
    }

    /// The queued run that should start next, if any may.
    pub(super) fn next_run(&self, roster: &Roster) -> Option<Arc<Run>> {
        if self.is_trying_a_suspect() {
            return None;
        }
        let suspects = self.queued().filter(|run| run.tries.is_suspect());
        if let Some(suspect) = suspects.max_by_key(|run| (run.tries.deaths(), &run.id)) {
            return Some(suspect.clone());
        }

        let rank = |run: &Run| run.peek(|status| (Reverse(status.priority), status.submitted_ms));
        let mut first_of: HashMap<&Option<String>, &Arc<Run>> = HashMap::new();
        for run in self.queued() {
            let first = first_of.entry(&run.owner).or_insert(run);
            *first = std::cmp::min_by_key(*first, run, |run| rank(run));
        }
        let candidates = first_of.into_iter().filter_map(|(owner, run)| {
            let quota = roster.quota(owner.as_deref());
            let in_hand = self.in_hand(owner);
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
