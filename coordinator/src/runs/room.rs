//! Who may work on an id, and whether the queue, a quota and the disk have room for another run.

use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, size};

use super::refusal::{Answer, Refusal};
use super::table::{Claimed, Runs, Table};
use crate::lock;
use crate::metrics::Shortage;

/// What a run that is on its way will take.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub owner: Option<&'a str>,
    pub bytes: u64,
    /// Those that are not in the store yet.
    pub new_bytes: u64,
}

pub struct Claim<'a> {
    runs: &'a Runs,
    id: String,
    /// Cancelled once another call waits for the id.
    pub wanted: CancellationToken,
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if let Some(claimed) = lock(&self.runs.table).claimed.remove(&self.id) {
            claimed.released.cancel();
        }
    }
}

impl Runs {
    /// Waits until no other call is submitting or deleting this id.
    pub(super) async fn claim(&self, id: &str) -> Claim<'_> {
        loop {
            let released = {
                let mut table = lock(&self.table);
                let Some(other) = table.claimed.get(id) else {
                    let wanted = CancellationToken::new();
                    let claimed = Claimed {
                        coming: None,
                        wanted: wanted.clone(),
                        released: CancellationToken::new(),
                    };
                    table.claimed.insert(id.into(), claimed);
                    return Claim {
                        runs: self,
                        id: id.into(),
                        wanted,
                    };
                };
                other.wanted.cancel();
                other.released.clone()
            };
            released.cancelled().await;
        }
    }

    /// Holds a place for a new or resumed run, for as long as the claim lasts.
    pub(super) fn take_room(&self, claim: &Claim, demand: Demand) -> Answer<()> {
        let free = self.context.store.free_bytes();
        let mut table = lock(&self.table);
        self.check_queue(&table)?;
        self.check_quota(&table, demand)?;
        if let Some(free) = free.filter(|&free| free < demand.new_bytes) {
            table.held.give_up_all();
            let [needed, free] = [demand.new_bytes, free].map(size::show);
            let cause =
                format!("No space left in the store: the upload is {needed}, and {free} is free");
            return Err(self.store_failed(Error::Unavailable(cause)).into());
        }
        if let Some(claimed) = table.claimed.get_mut(&claim.id) {
            claimed.coming = Some((demand.owner.map(Into::into), demand.bytes));
        }
        Ok(())
    }

    /// Counts a submission that the store or the scratch disk could not take.
    pub(super) fn store_failed(&self, cause: Error) -> Error {
        let metrics = &self.context.metrics;
        metrics.refused_submissions(Shortage::Store).inc();
        metrics.store_failures.inc();
        cause
    }

    fn check_queue(&self, table: &Table) -> Answer<()> {
        let (running, queued) = (self.context.limits.running, self.context.limits.queued);
        match table.usage(|_| true).open < running.saturating_add(queued) {
            true => Ok(()),
            false => Err(self.full(
                Shortage::Queue,
                format!(
                    "the queue is full: the coordinator takes {running} running and {queued} queued \
                     runs (--max-runs, --max-queued)"
                ),
            )),
        }
    }

    fn check_quota(&self, table: &Table, demand: Demand) -> Answer<()> {
        let Some(owner) = demand.owner else {
            return Ok(());
        };
        let quota = self.context.roster.quota(demand.owner);
        let usage = table.usage(|other| other == demand.owner);
        let running = self
            .context
            .limits
            .running
            .min(quota.running.unwrap_or(usize::MAX));
        let passed = if let Some(queued) = quota.queued
            && usage.open >= running.saturating_add(queued)
        {
            format!(
                "{running} running and {queued} queued runs. Wait for one to end, or cancel one"
            )
        } else if let Some(limit) = quota.stored_bytes
            && demand.bytes > 0
            && usage.bytes.saturating_add(demand.bytes) > limit
        {
            let [limit, held, more] = [limit, usage.bytes, demand.bytes].map(size::show);
            format!(
                "{limit} in the store. Its runs hold {held}, and this upload is {more}: delete some runs"
            )
        } else {
            return Ok(());
        };
        Err(self.full(Shortage::Quota, format!("the quota of {owner} is {passed}")))
    }

    fn full(&self, shortage: Shortage, message: String) -> Refusal {
        self.context.metrics.refused_submissions(shortage).inc();
        Refusal::Full(message)
    }
}

#[derive(Default)]
struct Usage {
    open: usize,
    bytes: u64,
}

impl Table {
    /// Of the runs and the submissions in progress of some owners.
    fn usage(&self, counts: impl Fn(Option<&str>) -> bool) -> Usage {
        let mut usage = Usage::default();
        let mut add = |owner: &Option<String>, is_open: bool, bytes: u64| {
            if counts(owner.as_deref()) {
                usage.open += usize::from(is_open);
                usage.bytes = usage.bytes.saturating_add(bytes);
            }
        };
        for run in self.runs.values() {
            add(&run.owner, run.is_open(), run.stored_bytes());
        }
        for (id, claimed) in &self.claimed {
            // One that has just arrived is counted above.
            let has_arrived = self.runs.get(id).is_some_and(|run| run.is_open());
            if let Some((owner, bytes)) = claimed.coming.as_ref().filter(|_| !has_arrived) {
                add(owner, true, *bytes);
            }
        }
        usage
    }
}
