//! The seam between the sampler and the data. A likelihood takes parameters and returns sums. It
//! is backed by shards in this process or by workers, and the sampler cannot tell which.

mod query;
mod replies;

use std::ops::Range;

pub use query::{CountDraw, Limit, Parameters, Predictors, Query};
pub use replies::{ClaimSums, Curvature, OneSum, RowScore, ScoreSums, Sums};

use crate::Result;

/// The requests that one sweep over a shard can answer. Each takes a lane of the vector instructions.
pub const LANES: usize = 4;

/// The reply of each requested shard, in order and unsummed, so that no sum depends on who holds which shard.
pub type Replies = Vec<Vec<f64>>;

/// What a pass returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The log-likelihood alone. Its reply is a gradient pass's, with no moments.
    Value,
    /// The pass of a Langevin step.
    Gradient,
    /// A slower pass with a larger reply, made a few dozen times in a run.
    Curvature,
    /// The rows' squared scores, from which a likelihood's weight is estimated.
    Scores,
    /// The claim counts, as they were given or drawn afresh.
    Claims,
}

/// One pass over some of the shards. To a transport, every number in it is opaque.
#[derive(Clone, Debug)]
pub struct Request<'a> {
    pub order: Order,
    /// An encoded [`Query`], the same for every shard.
    pub parameters: &'a [f64],
    /// The spatial effect of every location. A shard reads only its own `ShardInfo::locations`.
    pub field: &'a [f64],
    pub shards: Range<usize>,
}

impl Request<'_> {
    /// Whether the two can be lanes of one pass.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.order, &self.shards, self.parameters.len())
            == (other.order, &other.shards, other.parameters.len())
    }
}

pub trait Likelihood: Sync {
    /// Answers several requests in as few sweeps as it can, and runs `meanwhile` while they are away. Blocks
    /// until all is done. No reply depends, even in its last bit, on the requests that come with it.
    ///
    /// A numerical failure is a non-finite number in a reply, never an `Err`.
    fn evaluate_all(
        &self,
        requests: &[Request],
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Replies>>;

    fn evaluate(&self, request: &Request) -> Result<Replies> {
        let mut all = self.evaluate_all(std::slice::from_ref(request), &mut || {})?;
        Ok(all.pop().unwrap_or_default())
    }
}
