//! Scoring rows with a run or a plan, and judging either by them.
//!
//! `flags` tells which rows lie outside what the fit knows, `classes` sorts them by level and band, and
//! `stats` holds the arithmetic. Each of the other modules is one command.
#![doc(hidden)]

pub mod classes;
mod compare;
mod current_plan;
pub mod dislocation;
mod flags;
mod predict;
pub mod stats;
pub mod validate;
mod writer;

pub use compare::{CompareOptions, Comparison, CrossValidation, compare, compare_folds};
pub use current_plan::CurrentPlan;
pub use dislocation::{Dislocation, DislocationOptions, dislocation, dislocation_of_plan};
pub use predict::{
    PredictOptions, Predicted, predict, price, rate_draws, write_predictions, write_prices,
};
pub use validate::{Monitoring, ValidateOptions, Validation, monitor, validate};
