//! Scoring rows with a run, and judging the run by them.
//!
//! `flags` tells which rows lie outside what the fit knows, `classes` sorts them by level and band, and
//! `stats` holds the arithmetic. Each of the other modules is one command.
#![doc(hidden)]

mod classes;
mod compare;
mod current_plan;
pub mod dislocation;
mod flags;
mod predict;
pub mod stats;
pub mod validate;

pub use compare::{CompareOptions, Comparison, CrossValidation, compare, compare_folds};
pub use current_plan::CurrentPlan;
pub use dislocation::{Dislocation, DislocationOptions, dislocation};
pub use predict::{PredictOptions, Predicted, predict, write_predictions};
pub use validate::{ValidateOptions, Validation, validate};
