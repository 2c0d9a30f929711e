//! Several chains, from the mode search through warm-up to named draws.

pub mod conflict;
mod giants;
mod monitored;
mod outcome;
mod own_claims;
pub mod part;
pub mod probe;
mod quick;
pub mod report;
pub mod sampler;
pub mod sketch;
mod stragglers;
mod teams;
mod tie;
pub mod trends;
mod warmup;
mod weights;
