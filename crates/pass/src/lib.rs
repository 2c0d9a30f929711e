//! Shards in memory, and the likelihood pass over one of them.
//!
//! With p = 2 − ξ and q = ξ − 1, every sum that the sampler needs is over one of
//!
//! ```text
//! A = t exp(xᵀ(pβ − γ) + p w) / p          for each cell
//! B = y exp(xᵀ(−qβ − γ) − q w) / q         for each loss
//! log W(λ),  λ = log t + p log(y/t) − xᵀγ − log p      for each loss
//! ```
//!
//! The frequency has only an A, which is tλ, and the severity only a B, which is y/m. The rest of their
//! likelihoods is linear in the claim counts, so one pass over those gives it for any parameters.
#![doc(hidden)]

mod claims;
mod columns;
mod curvature;
mod exponential;
mod gradient;
mod lanes;
mod levels;
mod limits;
mod linear;
mod local;
mod scores;
mod series;

use std::array::from_fn;
use std::mem::discriminant;

use bytes::Bytes;
use tweedfield_common::likelihood::{LANES, Order, Predictors, Query};
use tweedfield_common::shard::ShardData;
use tweedfield_common::{Error, Result};

pub use local::LocalShards;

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

    /// One pass, on this thread. Each request is its parameters, and the field of this shard's locations only.
    pub fn evaluate(&self, order: Order, requests: &[[&[f64]; 2]]) -> Result<Vec<Vec<f64>>> {
        self.answer(order, requests).ok_or_else(|| {
            let [parameters, field] = requests[0].map(<[f64]>::len);
            Error::Damaged(format!(
                "a pass with {parameters} parameters and {field} locations does not fit a shard of {} features and {} locations",
                self.data.header.slope_count(),
                self.location_count(),
            ))
        })
    }

    fn answer(&self, order: Order, requests: &[[&[f64]; 2]]) -> Option<Vec<Vec<f64>>> {
        let header = &self.data.header;
        let mut own_slopes = vec![Vec::new(); requests.len()];
        let mut queries = Vec::new();
        for (&[parameters, field], own_slopes) in requests.iter().zip(&mut own_slopes) {
            let mut query = Query::decode(parameters, header.slope_count())
                .filter(|_| field.len() == self.location_count())?;
            if header.levels.is_some() {
                query = levels::narrowed(header, query, own_slopes);
            }
            queries.push((query, field));
        }
        let mut replies = Vec::new();
        for alike in queries.chunk_by(|(a, _), (b, _)| {
            discriminant(&a.predictors) == discriminant(&b.predictors) && a.limits == b.limits
        }) {
            let shard = &*limits::apply(&self.data, &alike[0].0)?;
            for lanes in alike.chunks(LANES) {
                replies.extend(answer_alike(shard, order, lanes)?);
            }
        }
        Some(replies)
    }
}

fn answer_alike(
    shard: &ShardData,
    order: Order,
    lanes: &[(Query, &[f64])],
) -> Option<Vec<Vec<f64>>> {
    // A lane that nobody fills repeats the last.
    let asked = |lane: usize| {
        let (query, field) = &lanes[lane.min(lanes.len() - 1)];
        (query.predictors, *field)
    };
    let with_gradient = order == Order::Gradient;
    if with_gradient || order == Order::Value {
        let mut replies = match lanes.len() {
            1 => Vec::from(gradient::pass::<1>(shard, from_fn(asked), with_gradient)),
            2 => Vec::from(gradient::pass::<2>(shard, from_fn(asked), with_gradient)),
            _ => Vec::from(gradient::pass::<LANES>(
                shard,
                from_fn(asked),
                with_gradient,
            )),
        };
        replies.truncate(lanes.len());
        return Some(replies);
    }
    let alone = |(query, field): &(Query, &[f64])| {
        let counts = || claims::counts(shard, query.draw, field);
        Some(match (order, query.predictors) {
            (Order::Curvature, predictors) => curvature::pass(shard, predictors, field),
            (Order::Claims, _) => claims::pass(shard, &counts()?),
            _ if shard.zero_codes.len() != shard.cells.weight.len() => return None,
            (_, predictors @ Predictors::Tweedie(_)) => scores::pass(shard, predictors, &[], field),
            (_, predictors) => scores::pass(shard, predictors, &counts()?, field),
        })
    };
    lanes.iter().map(alone).collect()
}
