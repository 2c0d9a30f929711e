//! Sharding the rows, and carrying one fit from its data to its run folder.
#![doc(hidden)]
