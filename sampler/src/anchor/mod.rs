//! The posterior's mode, and the quadratic expansion that every proposal is built on.

pub mod expansion;
mod field_mode;
mod hyper_mode;
mod information;
mod line_search;
pub mod mode;
mod ridge;
