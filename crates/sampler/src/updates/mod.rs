//! The updates, one to a file, and the kernels that are made of them.

mod arrow_normal;
mod coefficients;
mod counts;
mod empty_levels;
pub mod field;
mod field_map;
mod field_shift;
mod group_variances;
pub mod hyper;
mod indicators;
pub mod kernel;
mod level_shifts;
mod levels;
mod logistic;
pub mod monotone;
mod normal;
mod paper;
mod regions;
pub mod residual;
mod shrinkage;
mod surrogate;
