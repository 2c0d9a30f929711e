//! The Markov chains. `docs/method.md` states the method, and this crate's README derives it.
//!
//! A run has a *part* for each likelihood: the Tweedie one, or the frequency's and the severity's. A part's
//! θ is its coefficients and then ξ, on the sampler's scale: they multiply standardised columns, and ξ is a logit.
//! The *field* is w, and the *hyperparameters* are its σ², φ_s, ν and τ², each on an unbounded scale. A model
//! with no map has an empty field and no hyperparameters, and the same code runs. The *levels* are the effects of the
//! credibility terms. Those of a small term may join θ, and then count as coefficients.
//!
//! Each layer uses only those above it in this list, and no two files use each other.
//!
//! | Layer | Holds |
//! |---|---|
//! | `model` | A part's posterior: a likelihood, the coefficients' prior and the field |
//! | `gaussian` | The joint Gaussian that a quadratic log-likelihood gives, and its variances |
//! | `expansion` | The mode, and the quadratic expansion that proposals are built on |
//! | `laplace` | The quick fit, which draws from that Gaussian |
//! | `chain` | One chain's state, caches and step sizes |
//! | `updates` | One step a file, and the kernels that are made of them |
//! | `run` | Several chains, from warm-up to named draws |
#![doc(hidden)]

mod chain;
mod expansion;
mod gaussian;
mod laplace;
mod matrix;
mod model;
mod run;
mod updates;

pub use model::counts::{are_latent as has_latent_counts, waiting_threads};
pub use model::posterior::check_kernel;
pub use model::process::{check_process, least_graph_bytes, table_bytes};
pub use run::conflict::Conflict;
pub use run::part::another_model;
pub use run::probe::{Evaluation, Probe};
pub use run::report::{Draw, Reported, Role};
pub use run::sampler::{Sampler, SamplerState};

pub use run::sketch::Sketch;
pub use run::trends::Trend;
