//! The likelihood of shards that are held in this process.

use rayon::prelude::*;
use tweedfield_common::likelihood::{Likelihood, Order, Replies, Request};
use tweedfield_common::{Error, Result};

use super::Shard;

/// A sampling pass over fewer rows than this, counted for each request, is over before a second thread could wake.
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

impl LocalShards {
    /// By request, and then by shard.
    fn evaluate_alike(&self, requests: &[Request]) -> Result<Vec<Replies>> {
        let mismatch = || Error::Damaged("the shards do not belong to this run".into());
        let order = requests[0].order;
        let pass = |(shard, start): &(Shard, usize)| {
            let own = requests.iter().map(|request| {
                let field = request.field.get(*start..start + shard.location_count())?;
                Some([request.parameters, field])
            });
            shard.evaluate(
                order,
                &own.collect::<Option<Vec<_>>>().ok_or_else(mismatch)?,
            )
        };
        let shards = (self.shards.get(requests[0].shards.clone())).ok_or_else(mismatch)?;
        let is_quick = !matches!(order, Order::Curvature | Order::Scores)
            && self.rows * requests.len() < MIN_SHARED_ROWS;
        let by_shard: Vec<_> = match is_quick {
            true => shards.iter().map(pass).collect::<Result<_>>()?,
            false => (shards.par_iter().with_max_len(1).map(pass)).collect::<Result<_>>()?,
        };
        let mut all = vec![Replies::new(); requests.len()];
        for lanes in by_shard {
            (all.iter_mut().zip(lanes)).for_each(|(replies, reply)| replies.push(reply));
        }
        Ok(all)
    }
}

impl Likelihood for LocalShards {
    fn evaluate_all(
        &self,
        requests: &[Request],
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Replies>> {
        let passes = || {
            let mut all = Vec::new();
            for alike in requests.chunk_by(Request::is_like) {
                all.extend(self.evaluate_alike(alike)?);
            }
            Ok(all)
        };
        if self.rows * requests.len() < MIN_SHARED_ROWS {
            meanwhile();
            return passes();
        }
        // The chains' updates are the longer pieces, so they start first and the shards fill the gaps.
        rayon::join(meanwhile, passes).1
    }
}
