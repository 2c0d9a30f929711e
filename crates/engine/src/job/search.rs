//! Progress during the search for the mode, which has no rounds to report between.

use std::sync::Mutex;
use std::sync::PoisonError;
use std::time::{Duration, Instant};

use tweedfield_common::Result;
use tweedfield_common::likelihood::{Likelihood, Replies, Request};

const INTERVAL: Duration = Duration::from_secs(1);

/// A likelihood that now and then tells how many passes it has made. An error from `tell` ends the search.
pub(super) struct Watched<'a> {
    inner: &'a dyn Likelihood,
    tell: &'a (dyn Fn(u64) -> Result<()> + Sync),
    /// The passes so far, and when they were last told. `None` once the search is over.
    count: Mutex<Option<(u64, Instant)>>,
}

impl<'a> Watched<'a> {
    pub fn new(inner: &'a dyn Likelihood, tell: &'a (dyn Fn(u64) -> Result<()> + Sync)) -> Self {
        Self {
            inner,
            tell,
            count: Mutex::new(Some((0, Instant::now()))),
        }
    }

    pub fn end_search(&self) {
        *self.count.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Likelihood for Watched<'_> {
    fn evaluate_all(
        &self,
        requests: &[Request],
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Replies>> {
        if let Some((passes, told)) =
            &mut *self.count.lock().unwrap_or_else(PoisonError::into_inner)
        {
            if told.elapsed() >= INTERVAL {
                (self.tell)(*passes)?;
                *told = Instant::now();
            }
            *passes += requests.len() as u64;
        }
        self.inner.evaluate_all(requests, meanwhile)
    }
}
