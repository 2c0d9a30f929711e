//! Several chains, from the mode search through warm-up to named draws.

pub mod conflict;
pub mod probe;
pub mod report;
pub mod sampler;
mod warmup;
