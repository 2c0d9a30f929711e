//! Erasing the uploads that nobody came back for.

use std::time::Duration;

use super::held::Entry;
use super::record;
use super::table::Runs;
use crate::lock;

const SWEEP_RETRY: Duration = Duration::from_secs(2);

impl Runs {
    pub(super) async fn sweep_uploads(&self) {
        let due: Vec<String> = {
            let table = lock(&self.table);
            let is_free = |(id, entry): &(&String, &Entry)| {
                entry.is_due() && !table.claimed.contains_key(*id)
            };
            table
                .held
                .0
                .iter()
                .filter(is_free)
                .map(|(id, _)| id.clone())
                .collect()
        };
        for id in due {
            let _claim = self.claim(&id).await;
            let is_abandoned = {
                let mut table = lock(&self.table);
                let is_due = table.held.0.get(&id).is_some_and(Entry::is_due);
                is_due && table.held.0.remove(&id).is_some() && !table.runs.contains_key(&id)
            };
            if is_abandoned {
                self.discard_upload(&id).await;
            }
        }
    }

    /// The caller has the id's claim, and there is no such run. Says whether it is done, or left for later.
    pub(super) async fn discard_upload(&self, id: &str) -> bool {
        // A successor may have been sent the same key.
        let erase = async {
            self.context.ownership.check().await?;
            record::erase(&self.context.store, id).await
        };
        let is_done = erase.await.is_ok();
        if !is_done {
            lock(&self.table).held.sweep_after(id, SWEEP_RETRY);
        }
        is_done
    }
}
