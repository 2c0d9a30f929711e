//! The posterior's mode, and the quadratic expansion that every proposal is built on.

pub mod expansion;
mod field_mode;
pub mod following;
mod hyper_mode;
mod information;
mod level_mode;
mod line_search;
mod low_rank;
pub mod mode;
pub mod prior_directions;
mod ridge;
mod ripples;
mod spectrum;
