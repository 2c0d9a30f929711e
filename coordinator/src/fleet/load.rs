//! How much of its time a worker spends on requests, as the coordinator sees it.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::lock;

/// Time counts less by a factor of e for each this many seconds that it lies back.
const MEMORY_SECONDS: f64 = 5.0;

pub struct Load(Mutex<Average>);

struct Average {
    unanswered: u32,
    busy: f64,
    at: Instant,
}

/// A request that is on its way, being computed or coming back.
pub struct InHand(Arc<Load>);

impl Load {
    pub fn new() -> Arc<Self> {
        Arc::new(Self(Mutex::new(Average {
            unanswered: 0,
            busy: 0.0,
            at: Instant::now(),
        })))
    }

    pub fn begin_request(self: &Arc<Self>) -> InHand {
        lock(&self.0).until(Instant::now()).unanswered += 1;
        InHand(self.clone())
    }

    /// The share of the last seconds in which it had a request in hand.
    pub fn busy(&self) -> f64 {
        lock(&self.0).until(Instant::now()).busy
    }
}

impl Drop for InHand {
    fn drop(&mut self) {
        lock(&self.0.0).until(Instant::now()).unanswered -= 1;
    }
}

impl Average {
    fn until(&mut self, now: Instant) -> &mut Self {
        let kept = (-(now - self.at).as_secs_f64() / MEMORY_SECONDS).exp();
        let meanwhile = f64::from(self.unanswered.min(1));
        (self.busy, self.at) = (kept * self.busy + (1.0 - kept) * meanwhile, now);
        self
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_worker_that_is_busy_a_quarter_of_the_time_shows_a_quarter() {
        let load = Load::new();
        let mut average = lock(&load.0);
        for step in 0..8000 {
            let now = average.at + Duration::from_millis(10);
            average.until(now).unanswered = if step % 4 == 0 { 3 } else { 0 };
        }
        assert!((average.busy - 0.25).abs() < 0.002, "{}", average.busy);
    }
}
