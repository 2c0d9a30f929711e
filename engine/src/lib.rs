//! One fit, from its data to its run folder: sharding, sampling until converged, and the results.
//!
//! Everything here blocks, uses the ambient rayon pool, and knows nothing of where the shards are held.
#![doc(hidden)]

mod fit;
mod memory;
mod sharding;

pub use fit::{Checkpoint, Fit, Phase, Progress};
pub use memory::{MemoryLimit, MemoryNeed, Size, check_model};
pub use sharding::{RowSource, prepare, prepare_with, shard_rows};
