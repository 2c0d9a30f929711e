//! The gRPC protocol: its generated code, and the wire form of numbers and of errors.
#![doc(hidden)]

pub mod doubles;
pub mod status;

pub mod v1 {
    tonic::include_proto!("tweedfield.v1");
}

/// What a server answers reflection with.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The most that a worker reads of one message: above a part of a shard (4 MiB), and above the field of millions of locations.
pub const WORKER_REQUEST_BYTES: usize = 32 << 20;

/// Names a session's run in the worker's log.
pub const RUN_HEADER: &str = "tweedfield-run";

pub const PROTOCOL_HEADER: &str = "tweedfield-protocol";
pub const PROTOCOL: &str = "1";
