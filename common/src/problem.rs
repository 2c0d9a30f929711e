//! Everything that the sampler knows of a model and its data. The rows stay in the shards.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::layout::Layout;
use crate::locations::Locations;
use crate::report::DataReport;
use crate::spec::Spec;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShardInfo {
    /// The shard's entries in a request's `field`. Consecutive shards have consecutive ranges. With
    /// `spatial.time` each entry is a location in a period, and a shard cannot tell.
    pub locations: Range<usize>,
    /// The cost of one pass, in cells.
    pub work: u64,
    /// The encoded size, which is also the memory that a worker needs for it.
    pub bytes: u64,
    /// For each credibility term, the run of a query's slopes that has the shard's levels.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<Range<usize>>,
}

/// Two credibility terms, where all rows of a level of the `inner` one have one level of the `outer` one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nesting {
    /// `None` for the locations, or with `spatial.time` for the cells.
    pub inner: Option<usize>,
    pub outer: usize,
    /// For each inner level.
    pub outer_levels: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Problem {
    pub spec: Spec,
    pub layout: Layout,
    /// `None` without a spatial effect. Each shard then has one entry in `field`, always 0.
    pub locations: Option<Locations>,
    pub shards: Vec<ShardInfo>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nestings: Vec<Nesting>,
    pub data: DataReport,
    pub load_seconds: f64,
}

impl Problem {
    pub fn field_len(&self) -> usize {
        self.shards.last().map_or(0, |shard| shard.locations.end)
    }
}
