//! A plan's folder. Its `plan.toml` and its CSV tables are the truth, and all else is made from them.

pub mod names;
mod reading;
mod released;
mod writing;

pub use reading::{Location, read, read_tables};
pub use writing::{earlier_files, write_text_files};
