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
mod curvature;
mod exponential;
mod gradient;
mod levels;
mod limits;
mod linear;
mod local;
mod scores;
mod series;

use bytes::Bytes;
pub use local::LocalShards;
use tweedfield_common::likelihood::{Law, Order, Question};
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
        self.answer(order, parameters, field).ok_or_else(|| {
            Error::Damaged(format!(
                "a pass with {} parameters and {} locations does not fit a shard of {} features and {} locations",
                parameters.len(),
                field.len(),
                self.data.header.slope_count(),
                self.location_count(),
            ))
        })
    }

    fn answer(&self, order: Order, parameters: &[f64], field: &[f64]) -> Option<Vec<f64>> {
        let header = &self.data.header;
        let mut question = Question::decode(parameters, header.slope_count())
            .filter(|_| field.len() == self.location_count())?;
        let mut own_slopes = Vec::new();
        if header.levels.is_some() {
            question = levels::narrowed(header, question, &mut own_slopes);
        }
        let shard = &*limits::apply(&self.data, &question)?;
        let counts = || claims::counts(shard, question.draw, field);
        Some(match (order, question.law) {
            (Order::Gradient, law) => gradient::pass(shard, law, field),
            (Order::Curvature, law) => curvature::pass(shard, law, field),
            (Order::Claims, _) => claims::pass(shard, &counts()?),
            (Order::Scores, _) if shard.zero_codes.len() != shard.cells.weight.len() => {
                return None;
            }
            (Order::Scores, law @ Law::Tweedie(_)) => scores::pass(shard, law, &[], field),
            (Order::Scores, law) => scores::pass(shard, law, &counts()?, field),
        })
    }
}
