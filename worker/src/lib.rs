//! The gRPC service that holds shards and answers passes over them.
#![doc(hidden)]

pub mod service;
