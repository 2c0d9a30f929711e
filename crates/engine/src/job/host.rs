//! Where a fit's data comes from, and where its shards are held.

use std::path::Path;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Spec;
use tweedfield_design::Design;
use tweedfield_table::Sources;

use super::place::CheckpointPlace;
use crate::memory::MemoryNeed;
use crate::storage::blob::Blob;

/// All that reading the data has given, but for the shards' bytes.
#[derive(Serialize, Deserialize)]
pub struct Prepared {
    /// Shards are private to a release, so another one makes them again.
    pub version: String,
    pub problem: DesignedProblem,
    pub shards: Vec<Blob>,
    /// Format 1 had the columns as the formula writes them.
    #[serde(default)]
    pub is_standardised: bool,
}

#[derive(Serialize, Deserialize)]
pub struct DesignedProblem {
    #[serde(flatten)]
    pub sampled: Problem,
    /// The sampler has no use for it. It goes into the run folder.
    pub design: Design,
}

pub trait Host: Sync {
    /// What an earlier attempt prepared, if its shards are still there.
    fn prepared_before(&self) -> Result<Option<Prepared>> {
        Ok(None)
    }

    /// The spec's tables. Any that must be fetched go into `scratch`.
    fn sources(&self, scratch: &Path) -> Result<Sources>;

    /// The host of one peril's fit. The perils are fitted one after another.
    fn for_peril<'a>(
        &'a self,
        spec: &'a Spec,
        checkpoints: Option<CheckpointPlace<'a>>,
    ) -> Box<dyn Host + 'a>;

    /// Refuses a fit whose shards it would hold and has no memory for.
    fn admit(&self, _: MemoryNeed) -> Result<()> {
        Ok(())
    }

    /// Takes a finished shard. It is called from several threads, in any order.
    fn keep(&self, index: usize, shard: Bytes) -> Result<Blob>;

    /// Is told once every shard has been kept.
    fn complete(&self, _: &Prepared) -> Result<()> {
        Ok(())
    }

    /// The likelihood of the kept shards.
    fn serve(&self, prepared: &Prepared) -> Result<&dyn Likelihood>;
}
