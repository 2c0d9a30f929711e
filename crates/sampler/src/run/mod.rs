//! Several chains, from the mode search through warm-up to named draws.

pub mod conflict;
mod monitored;
mod outcome;
pub mod part;
pub mod probe;
pub mod report;
pub mod sampler;
mod stragglers;
mod teams;
mod tie;
mod warmup;
mod weights;
