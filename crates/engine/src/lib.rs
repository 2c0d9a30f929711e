//! One fit, from its data to its run folder: sharding, sampling until converged, checkpoints and results.
//!
//! Everything here blocks, uses the ambient rayon pool, and knows nothing of where the shards are held.
#![doc(hidden)]

mod fit;
pub mod job;
mod memory;
pub mod progress;
mod sharding;
pub mod storage;

pub use fit::{Checkpoint, Fit};
pub use memory::{MemoryLimit, MemoryNeed, Size, check_model};
pub use sharding::{RowSource, shard_rows};
pub use tweedfield_sampler::{Sketch, waiting_threads};
