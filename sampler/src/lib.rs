//! The Markov chains. `docs/model.md` derives what these files do.
//!
//! θ is (β, γ, ξ), on the sampler's scale: β and γ multiply scaled columns, and ξ is a logit.
//! The *field* is w, with one value for each node of the spatial process. The *hyperparameters*
//! are σ², φ_s, ν and τ², each on an unbounded scale. Without a spatial effect the field and the
//! hyperparameters are empty vectors, and the same code runs.
#![doc(hidden)]

mod anchor;
mod chain;
mod conflict;
mod matrix;
mod model;
mod probe;
mod report;
mod run;
mod tuning;
mod updates;
mod warmup;

pub use conflict::Conflict;
pub use model::process::check_process;
pub use probe::{Evaluation, Probe};
pub use report::{Draw, Reported, Role};
pub use run::{Sampler, SamplerState};
