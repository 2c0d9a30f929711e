//! The posterior: a likelihood, the prior of its coefficients, and a spatial field.

pub mod claims;
pub mod coefficient_prior;
pub mod counts;
pub mod drift_ridge;
pub mod empty_levels;
pub mod field;
pub mod hyperprior;
pub mod joining;
pub mod level_conditional;
pub mod levels;
pub mod likelihood;
pub mod pass;
pub mod posterior;
pub mod posterior_root;
pub mod precision;
pub mod process;
pub mod reparametrisation;
pub mod scores;
pub mod shards;
pub mod support;
pub mod weighting;
