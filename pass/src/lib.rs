//! Shards in memory, and the likelihood pass over one of them.
//!
//! With p = 2 − ξ and q = ξ − 1, every sum that the sampler needs is over one of
//!
//! ```text
//! A = t exp(xᵀ(pβ − γ) + p w) / p          for each cell
//! B = y exp(xᵀ(−qβ − γ) − q w) / q         for each loss
//! log W(λ),  λ = log t + p log(y/t) − xᵀγ − log p      for each loss
//! ```
#![doc(hidden)]

mod curvature;
mod exponential;
mod gradient;
mod linear;
mod local;
mod series;

use bytes::Bytes;
pub use local::LocalShards;
use tweedfield_common::likelihood::{Order, Parameters};
use tweedfield_common::shard::ShardData;
use tweedfield_common::{Error, Result};

/// Rows are taken this many at a time, so that the steps of a pass meet in the first-level cache.
const CHUNK: usize = 512;

pub struct Shard {
    data: ShardData,
}

impl Shard {
    /// Checks everything that a pass relies on.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        ShardData::decode(bytes).map(|data| Self { data })
    }

    pub fn location_count(&self) -> usize {
        self.data.location_count()
    }

    /// One pass, on this thread. `field` holds this shard's locations only.
    pub fn evaluate(&self, order: Order, parameters: &[f64], field: &[f64]) -> Result<Vec<f64>> {
        let features = self.data.header.feature_count;
        let locations = self.location_count();
        let Some(decoded) =
            Parameters::decode(parameters, features).filter(|_| field.len() == locations)
        else {
            return Err(Error::Damaged(format!(
                "a pass with {} parameters and {} locations does not fit a shard of {features} features and {locations} locations",
                parameters.len(),
                field.len(),
            )));
        };
        Ok(match order {
            Order::Gradient => gradient::pass(&self.data, decoded, field),
            Order::Curvature => curvature::pass(&self.data, decoded, field),
        })
    }
}
