//! Telling a run that kills the coordinator from one that was merely there.
//!
//! A coordinator writes `runs/ID/tries/ITS_NUMBER` before it starts a run, and removes the marks once
//! the run has saved a checkpoint. So the marks of the last coordinators in a row count the deaths
//! since the run last got anywhere. A run with several is a suspect. It starts after a pause and with
//! no other new run beside it: a coordinator that something else keeps killing then dies in the pause,
//! which breaks the row. A run that waits is idle, so it has no mark of this coordinator meanwhile.
//!
//! Where the coordinator is known to have run out of memory, nothing else killed it. Then one death makes a
//! suspect, no pause is needed, and a second death, which the run has had to itself, settles the matter.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use tokio::sync::Mutex;

const DEATHS_TO_SUSPECT: u32 = 2;
const DEATHS_TO_GIVE_UP: u32 = 5;
const EXHAUSTIONS_TO_GIVE_UP: u32 = 2;

#[derive(Default)]
pub struct Tries {
    deaths: AtomicU32,
    /// How many of the last coordinators ran out of memory, whether or not they tried this run.
    memory_restarts: u32,
    /// Held while the marks change.
    pub(super) trial: Mutex<Trial>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Trial {
    /// This coordinator has not started the run, or has cleared it.
    #[default]
    Closed,
    Open,
    /// Until the run stops waiting.
    Adjourned,
}

impl Tries {
    /// `marks` are the numbers in the store, and `coordinator` is that of this one.
    pub fn from_marks(marks: &[u64], coordinator: u64, memory_restarts: u32) -> Self {
        let in_a_row = (0..coordinator)
            .rev()
            .take_while(|number| marks.contains(number));
        Self {
            deaths: AtomicU32::new(in_a_row.count() as u32),
            memory_restarts,
            ..Self::default()
        }
    }

    pub fn deaths(&self) -> u32 {
        self.deaths.load(SeqCst)
    }

    pub fn is_suspect(&self) -> bool {
        self.deaths() >= DEATHS_TO_SUSPECT || self.exhaustions() > 0
    }

    /// Forgets its deaths, and says whether it was a suspect.
    pub fn acquit(&self) -> bool {
        let was_suspect = self.is_suspect();
        self.deaths.store(0, SeqCst);
        was_suspect
    }

    fn exhaustions(&self) -> u32 {
        self.deaths().min(self.memory_restarts)
    }

    /// Why the run is not tried again, if it is not.
    pub fn verdict(&self) -> Option<String> {
        if self.exhaustions() >= EXHAUSTIONS_TO_GIVE_UP {
            let verdict = "the coordinator ran out of memory twice with this run, the second time with no \
                other run starting. Make the data or the model smaller, or give the coordinator more, and `resume` it";
            return Some(verdict.into());
        }
        let deaths = self.deaths();
        (deaths >= DEATHS_TO_GIVE_UP).then(|| {
            format!(
                "the coordinator died {deaths} times in a row while this run made no progress, most \
                 likely for lack of memory. Make the model smaller or give the coordinator more, and `resume` it"
            )
        })
    }

    /// 2, 4 and 8 s before the last three tries.
    pub fn pause(&self) -> Option<Duration> {
        let doublings = self.deaths().checked_sub(DEATHS_TO_SUSPECT)?;
        Some(Duration::from_secs(2 << doublings.min(2)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_last_coordinators_in_a_row_count() {
        let deaths = |marks: &[u64]| Tries::from_marks(marks, 9, 0).deaths();
        assert_eq!(deaths(&[]), 0);
        assert_eq!(deaths(&[3, 4, 5, 6, 7]), 0);
        assert_eq!(deaths(&[4, 5, 7, 8]), 2);
    }

    #[test]
    fn a_lack_of_memory_counts_only_against_the_runs_that_were_there() {
        let judged = |marks: &[u64], restarts| {
            let tries = Tries::from_marks(marks, 9, restarts);
            (tries.is_suspect(), tries.verdict().is_some())
        };
        assert_eq!(judged(&[7], 2), (false, false));
        assert_eq!(judged(&[8], 2), (true, false));
        assert_eq!(judged(&[7, 8], 1), (true, false));
        assert_eq!(judged(&[7, 8], 2), (true, true));
    }
}
