//! From encoded rows to shards. The shards depend on the data alone, never on threads or workers.

mod buckets;
mod build;
mod cells;
mod groups;
mod nesting;
mod partition;
mod source;

use std::path::Path;

use bytes::Bytes;
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::problem::{Problem, ShardInfo};

use partition::Partition;

pub(crate) use cells::InCells;
pub use source::{Columns, RowSource};

/// Takes each finished shard, with its index. It is called from several threads, in any order.
type Sink<'a> = &'a (dyn Fn(usize, Bytes) -> Result<()> + Sync);

/// Cuts the rows of `problem` into shards, hands each to `sink` without keeping it, and fills in the problem's
/// shards and nestings. Rows that do not fit in a fixed amount of memory wait in unnamed files in `scratch`.
pub fn shard_rows(
    problem: &mut Problem,
    source: impl RowSource,
    scratch: &Path,
    sink: Sink,
) -> Result<()> {
    let partition = Partition::new(problem);
    let mut nestings = nesting::Search::new(problem);
    let periods = (problem.locations.as_ref()).and_then(|all| all.periods.as_ref());
    let source = InCells { source, periods };
    let (buckets, spill) = buckets::fill(&problem.layout, &partition, source, scratch, |batch| {
        nestings.add(batch)
    })?;
    let build = |(index, bucket)| {
        let locations = partition.locations(index);
        let shard = build::shard(problem, spill.rows(bucket)?, locations.clone());
        let bytes = shard.encode()?;
        let info = ShardInfo {
            locations,
            work: build::work(&shard, &problem.layout),
            bytes: bytes.len() as u64,
            levels: shard.header.level_runs().to_vec(),
        };
        drop(shard);
        sink(index, bytes).map(|()| info)
    };
    let shards = buckets.into_par_iter().enumerate().with_max_len(1);
    problem.shards = shards.map(build).collect::<Result<_>>()?;
    problem.nestings = nestings.finish();
    Ok(())
}
