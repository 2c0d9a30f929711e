//! From encoded rows to shards. The shards depend on the data alone, never on threads or workers.

mod buckets;
mod build;
mod cells;
mod groups;
mod nesting;
mod partition;

use std::path::Path;

use bytes::Bytes;
use partition::Partition;
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::Rows;
use tweedfield_common::problem::{Problem, ShardInfo};
use tweedfield_common::spec::Spec;
use tweedfield_input::Dataset;

/// Takes each finished shard, with its index. It is called from several threads, in any order.
type Sink<'a> = &'a (dyn Fn(usize, Bytes) -> Result<()> + Sync);

/// Encoded rows, in batches that can be read in any order.
pub trait RowSource: Send + Sync {
    fn batch_count(&self) -> usize;
    fn batch(&self, index: usize) -> Result<Rows>;
}

/// A data set's rows, in the columns that the chains will move in.
pub struct Columns {
    pub dataset: Dataset,
    /// Otherwise they are as the formula writes them.
    pub is_standardised: bool,
}

impl Columns {
    /// It has no shards yet.
    pub fn problem(&self, spec: &Spec) -> Problem {
        let dataset = &self.dataset;
        let layout = match self.is_standardised {
            true => dataset.standardised_layout(),
            false => &dataset.layout,
        };
        Problem {
            spec: spec.clone(),
            layout: layout.clone(),
            locations: dataset.locations.clone(),
            shards: Vec::new(),
            nestings: Vec::new(),
            data: dataset.report.clone(),
            load_seconds: 0.0,
        }
    }
}

impl RowSource for Columns {
    fn batch_count(&self) -> usize {
        self.dataset.batch_count()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        match self.is_standardised {
            true => self.dataset.standardised_batch(index),
            false => self.dataset.batch(index),
        }
    }
}

impl RowSource for Rows {
    fn batch_count(&self) -> usize {
        1
    }

    fn batch(&self, _: usize) -> Result<Rows> {
        Ok(self.clone())
    }
}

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
    let source = cells::InCells { source, periods };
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
