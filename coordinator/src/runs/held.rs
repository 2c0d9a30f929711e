//! What is held for a while after a submission: a receipt that a repeat can go on from, or only the duty
//! to clear its objects out of the store. A restart forgets the first, and does the second.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::receipt::Receipt;

/// Each holds a scratch file, and up to a whole upload in the store.
const BROKEN_UPLOADS_OF_ONE_OWNER: usize = 8;

#[derive(Default)]
pub struct Held(pub(super) HashMap<String, Entry>);

pub struct Entry {
    owner: Option<String>,
    receipt: Option<Receipt>,
    since: Instant,
    time: Duration,
}

impl Entry {
    pub(super) fn is_due(&self) -> bool {
        self.since.elapsed() >= self.time
    }
}

impl Held {
    pub fn hold(&mut self, id: &str, owner: Option<String>, receipt: Receipt, time: Duration) {
        let is_broken = |entry: &Entry| entry.receipt.as_ref().is_some_and(|r| r.kept.is_some());
        let mut broken: Vec<_> = (self.0.values_mut())
            .filter(|entry| entry.owner == owner && is_broken(entry))
            .collect();
        broken.sort_by_key(|entry| std::cmp::Reverse(entry.since));
        for oldest in broken.into_iter().skip(BROKEN_UPLOADS_OF_ONE_OWNER - 1) {
            oldest.time = Duration::ZERO;
        }
        self.insert(id, owner, Some(receipt), time);
    }

    pub fn sweep_after(&mut self, id: &str, time: Duration) {
        self.insert(id, None, None, time);
    }

    fn insert(
        &mut self,
        id: &str,
        owner: Option<String>,
        receipt: Option<Receipt>,
        time: Duration,
    ) {
        let since = Instant::now();
        self.0.insert(
            id.into(),
            Entry {
                owner,
                receipt,
                since,
                time,
            },
        );
    }

    pub fn receipt(&self, id: &str) -> Option<&Receipt> {
        self.0.get(id)?.receipt.as_ref()
    }

    /// The duty to clear up stays.
    pub fn take_receipt(&mut self, id: &str) -> Option<Receipt> {
        self.0.get_mut(id)?.receipt.take()
    }

    /// To make room in the store.
    pub fn give_up_all(&mut self) {
        self.0
            .values_mut()
            .for_each(|entry| entry.time = Duration::ZERO);
    }
}
