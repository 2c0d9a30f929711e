//! A shard: the rows of some locations, in the form that the likelihood pass reads.
//!
//! The first term of the log-density is linear in the exposure, so rows with one location and the
//! same features are merged into a *cell*. The other terms need only the rows with a loss.
//!
//! Features with few distinct combinations form a *group*, and a row holds one small code for the
//! whole group. The rest, in practice continuous covariates, stay as *dense* columns.
//!
//! Each credibility term has a column of levels. The shard's slopes and moments are the features' and
//! then those of its own run of each term's levels.

mod data;
mod ipc;

use bytes::Bytes;

use crate::{Error, Result};

pub use crate::layout::Entry;
pub use data::{
    DenseColumn, Header, LevelRuns, Normaliser, ShardData, Table, zero_code, zero_share,
};

impl ShardData {
    pub fn encode(&self) -> Result<Bytes> {
        ipc::encode(self).map_err(|cause| Error::Damaged(format!("cannot encode a shard: {cause}")))
    }

    /// The columns point into `bytes`. Every index in the result is in range.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        let checked = ipc::decode(bytes)
            .and_then(|shard| shard.check().map(|()| shard).map_err(str::to_owned));
        checked.map_err(|cause| Error::Damaged(format!("malformed shard: {cause}")))
    }
}
