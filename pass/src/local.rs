//! The likelihood of shards that are held in this process.

use rayon::prelude::*;
use tweedfield_common::likelihood::{Likelihood, Order, Request};
use tweedfield_common::{Error, Result};

use super::Shard;

/// A gradient pass over fewer rows than this is over before a second thread could wake.
const MIN_SHARED_ROWS: usize = 100_000;

pub struct LocalShards {
    /// Each shard, and where its locations start in a request's field.
    shards: Vec<(Shard, usize)>,
    rows: usize,
}

impl LocalShards {
    /// `shards` are all of a problem's, in order.
    pub fn new(shards: Vec<Shard>) -> Self {
        let rows = shards
            .iter()
            .map(|shard| shard.data.cells.weight.len() + shard.data.losses.weight.len())
            .sum();
        let mut end = 0;
        let placed = shards.into_iter().map(|shard| {
            let start = end;
            end += shard.location_count();
            (shard, start)
        });
        Self {
            shards: placed.collect(),
            rows,
        }
    }
}

impl Likelihood for LocalShards {
    fn evaluate(&self, request: &Request) -> Result<Vec<Vec<f64>>> {
        let mismatch = || Error::Damaged("the shards do not belong to this run".into());
        let pass = |(shard, start): &(Shard, usize)| {
            let field = request
                .field
                .get(*start..start + shard.location_count())
                .ok_or_else(mismatch)?;
            shard.evaluate(request.order, request.parameters, field)
        };
        let shards = self
            .shards
            .get(request.shards.clone())
            .ok_or_else(mismatch)?;
        if matches!(request.order, Order::Gradient | Order::Claims) && self.rows < MIN_SHARED_ROWS {
            shards.iter().map(pass).collect()
        } else {
            shards.par_iter().map(pass).collect()
        }
    }
}
