//! The posterior's mode, and the quadratic expansion that every proposal is built on.

mod field_mode;
mod level_mode;
pub mod mode;
mod multi_start;
pub mod prior_directions;
pub mod quadratic;
mod quasi_newton;
mod ridge;
