//! The statistics of a validation, on plain numbers. Nothing here knows of runs or files.

pub mod errors;
mod estimate;
pub mod lift;

pub use estimate::Estimate;
