//! A finished run's draws, and what they say of a row.
//!
//! `rows` brings encoded rows, from a user's files or from the run folder, and `draws` evaluates each
//! under every draw. `export` writes the draws for other tools, and `stats` holds the arithmetic.
#![doc(hidden)]

pub mod draws;
mod export;
pub mod field_parts;
pub mod level_draws;
pub mod location_map;
mod model;
pub mod rows;
mod run;
pub mod stats;

pub use export::{ExportFormat, export, export_paths};
pub use level_draws::levels_by_term;
pub use model::FittedModel;
pub use rows::{UnseenLevels, keep_rows_of};
pub use run::{Asked, FittedRun};
