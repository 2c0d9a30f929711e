//! From encoded rows to shards. The shards depend on the data alone, never on threads or workers.

mod buckets;
mod build;
mod groups;
mod plan;

use std::path::Path;
use std::time::Instant;

use bytes::Bytes;
use plan::Plan;
use rayon::prelude::*;
use tweedfield_common::layout::Rows;
use tweedfield_common::problem::{Problem, ShardInfo};
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_input::{Dataset, Sources};

/// Takes each finished shard, with its index. It is called from several threads, in any order.
type Sink<'a> = &'a (dyn Fn(usize, Bytes) -> Result<()> + Sync);

/// Encoded rows, in batches that can be read in any order.
pub trait RowSource: Send + Sync {
    fn batch_count(&self) -> usize;
    fn batch(&self, index: usize) -> Result<Rows>;
}

impl RowSource for Dataset {
    fn batch_count(&self) -> usize {
        self.batch_count()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        self.standardised_batch(index)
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

/// Reads the data and hands each shard to `sink`, without keeping it. Rows that do not fit in a fixed
/// amount of memory wait in unnamed files in `scratch`.
pub fn prepare(spec: &Spec, sources: &Sources, scratch: &Path, sink: Sink) -> Result<Problem> {
    prepare_with(spec, sources, scratch, sink, &|_| Ok(()))
}

/// As [`prepare`], but `inspect` sees the encoded rows before they are sharded.
pub fn prepare_with(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    sink: Sink,
    inspect: &dyn Fn(&Dataset) -> Result<()>,
) -> Result<Problem> {
    let started = Instant::now();
    let dataset = tweedfield_input::load(spec, sources, scratch)?;
    crate::check_model(spec, &dataset)?;
    inspect(&dataset)?;
    let mut problem = Problem {
        spec: spec.clone(),
        layout: dataset.standardised_layout().clone(),
        locations: dataset.locations.clone(),
        shards: Vec::new(),
        data: dataset.report.clone(),
        design: serde_json::to_value(&dataset.design)
            .map_err(|cause| Error::Input(format!("cannot store the design: {cause}")))?,
        load_seconds: 0.0,
    };
    problem.shards = shard_rows(&problem, dataset, scratch, sink)?;
    problem.load_seconds = started.elapsed().as_secs_f64();
    Ok(problem)
}

/// Cuts the rows of `problem` into shards. It reads all of `problem` but its `shards`.
pub fn shard_rows(
    problem: &Problem,
    source: impl RowSource,
    scratch: &Path,
    sink: Sink,
) -> Result<Vec<ShardInfo>> {
    let plan = Plan::new(problem);
    let (buckets, spill) = buckets::fill(&problem.layout, &plan, source, scratch)?;
    let build = |(index, bucket)| {
        let locations = plan.locations(index);
        let shard = build::shard(problem, spill.rows(bucket)?, locations.clone());
        let bytes = shard.encode()?;
        let info = ShardInfo {
            locations,
            work: build::work(&shard),
            bytes: bytes.len() as u64,
        };
        drop(shard);
        sink(index, bytes).map(|()| info)
    };
    buckets
        .into_par_iter()
        .enumerate()
        .with_max_len(1)
        .map(build)
        .collect()
}
