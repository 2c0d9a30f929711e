//! Reading the runs of a store, and clearing what a crash left behind.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use futures::stream::{self, StreamExt, TryStreamExt};
use tweedfield_common::Result;

use super::Run;
use super::context::Context;
use super::record::{self, RECORDS, RESULTS, RUNS, Stored, TRIES, WORKING};
use super::refusal::ID_DIGITS;
use super::tries::Tries;

const RECORDS_AT_ONCE: usize = 32;

/// What a listing shows of one run.
#[derive(Default)]
struct Found {
    records: Vec<u64>,
    tries: Vec<u64>,
    has_working_files: bool,
}

pub async fn read_runs(context: &Context) -> Result<HashMap<String, Arc<Run>>> {
    let store = &context.store;
    store.make_private(RUNS);
    let mut all: BTreeMap<String, Found> = BTreeMap::new();
    for key in store.list(RUNS).await? {
        // The folder may hold other things, which are left alone.
        let [id, part, name] = key.split('/').collect::<Vec<_>>()[..] else {
            continue;
        };
        let is_id = id.len() == ID_DIGITS && id.bytes().all(|b| b.is_ascii_hexdigit());
        let is_working = WORKING.contains(&part);
        if is_id && (is_working || [RECORDS, RESULTS].contains(&part)) {
            let found = all.entry(id.into()).or_default();
            let number = name.parse::<u64>().ok();
            found.records.extend(number.filter(|_| part == RECORDS));
            found.tries.extend(number.filter(|_| part == TRIES));
            found.has_working_files |= is_working;
        }
    }
    let load = async |(id, mut found): (String, Found)| {
        if found.records.is_empty() {
            store.delete_below(&format!("{RUNS}/{id}")).await?;
            return Ok(None);
        }
        found.records.sort_unstable();
        let stored = Stored::load(store, &id, &found.records).await?;
        if found.has_working_files && stored.record.results().is_some() {
            record::drop_working_files(store, &id).await;
        }
        // A run that has ended starts afresh if it is resumed.
        found.tries.retain(|_| stored.record.end.is_none());
        let tries = Tries::from_marks(
            &found.tries,
            context.ownership.number,
            context.memory_restarts,
        );
        let run = Run::new(id.clone(), stored, tries, context.metrics.clone());
        Result::Ok(Some((id, run)))
    };
    let loaded = stream::iter(all)
        .map(load)
        .buffer_unordered(RECORDS_AT_ONCE);
    Ok(loaded
        .try_collect::<Vec<_>>()
        .await?
        .into_iter()
        .flatten()
        .collect())
}
