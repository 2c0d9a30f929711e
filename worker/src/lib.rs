//! Shards in memory, the likelihood pass and its gRPC service.
#![doc(hidden)]

pub mod pass;
pub mod service;
