//! The seam between the sampler and the data. A likelihood takes parameters and returns sums. It
//! is backed by shards in this process or by workers, and the sampler cannot tell which.

mod question;
mod replies;

use std::ops::Range;

pub use question::{CountDraw, Law, Limit, Parameters, Question};
pub use replies::{ClaimSums, Curvature, OneSum, RowScore, ScoreSums, Sums};

use crate::Result;

/// What a pass returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The pass of each sampling step.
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
    /// An encoded [`Question`], the same for every shard.
    pub parameters: &'a [f64],
    /// The spatial effect of every location. A shard reads only its own `ShardInfo::locations`.
    pub field: &'a [f64],
    pub shards: Range<usize>,
}

pub trait Likelihood: Sync {
    /// The reply of each requested shard, in order and unsummed, so that no sum depends on who
    /// holds which shard. Blocks until all have come. Each chain calls it from its own thread.
    ///
    /// A numerical failure is a non-finite number in a reply, never an `Err`.
    fn evaluate(&self, request: &Request) -> Result<Vec<Vec<f64>>>;
}
