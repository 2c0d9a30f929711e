//! When the next checkpoint is due.

use std::time::{Duration, Instant};

use super::CheckpointPlace;

/// Checkpoints take at most about one part in this many of the time.
const WORK_PER_CHECKPOINT: u32 = 20;

pub struct Pace {
    interval: Duration,
    is_wary: bool,
    start: Instant,
    last_try: Instant,
    pause: Duration,
}

impl Pace {
    pub fn new(place: Option<CheckpointPlace>) -> Self {
        let (interval, is_wary) = place.map_or((Duration::MAX, false), |p| (p.interval, p.is_wary));
        let start = Instant::now();
        Self {
            interval,
            is_wary,
            start,
            last_try: start,
            pause: if is_wary { Duration::ZERO } else { interval },
        }
    }

    pub fn is_due(&self, is_finished: bool) -> bool {
        self.last_try.elapsed() >= self.pause || (self.is_wary && is_finished)
    }

    pub fn note_try(&mut self, cost: Duration) {
        let age = self.start.elapsed();
        self.pause = match self.interval {
            Duration::ZERO => Duration::ZERO,
            // With pauses that double, each try covers half of what is left before a fault.
            interval if self.is_wary && age < interval => age,
            interval => interval.max(cost * WORK_PER_CHECKPOINT),
        };
        self.last_try = Instant::now();
    }
}
