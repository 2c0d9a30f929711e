//! What the other crates share, with no async and no network: the spec, the encoded rows, the
//! likelihood's interface, the shard schema and the run format.
#![doc(hidden)]

mod error;
pub mod layout;
pub mod likelihood;
pub mod locations;
pub mod problem;
pub mod report;
pub mod run;
pub mod shard;
pub mod spec;

pub use error::{Error, Result};
