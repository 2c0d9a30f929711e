//! Setting plans side by side.

mod diff;
mod lines;
mod subject;

pub use diff::diff;
pub use lines::Diff;
pub use subject::{note_current, relativities_beside};
