//! Setting plans side by side.

mod diff;
mod subject;

pub use diff::{Diff, diff};
pub use subject::note_current;
