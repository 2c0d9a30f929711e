//! The one path of a fit, from a spec to the files of a run. The library, the coordinator and the
//! studies all take it, and differ only in their [`Host`] and their storage.

mod checkpoints;
mod host;
mod local;
mod pace;
mod perils;
mod place;
mod run;
mod search;
mod sketch;
mod workspace;

pub use checkpoints::Checkpoints;
pub use host::{Host, Prepared};
pub use local::LocalHost;
pub use place::CheckpointPlace;
pub use run::{Event, Job};
pub use sketch::{SketchedRows, sketch};
pub use workspace::Workspace;
