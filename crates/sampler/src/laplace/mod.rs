//! The quick fit: independent draws from the joint Gaussian, mixed over its variances.

pub mod approximation;
pub mod check;
pub mod mixture;
mod relaxation;
mod theta_chain;
