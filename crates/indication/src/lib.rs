//! What a run indicates: its relativities with their intervals, and the rating plan that they make.
//!
//! `split` divides a predictor into tables, `plan` makes those into a plan with its `territories`, and
//! `tables` writes both out.
#![doc(hidden)]

pub mod importance;
pub mod numbers;
mod options;
pub mod plan;
mod smooths;
mod split;
pub mod tables;
mod territories;

pub use options::{Bands, TableOptions, check_options};
pub use smooths::Smooths;
pub use tables::{Tables, write_tables};
