//! The gRPC protocol, and what both servers and their clients share: transport settings, TLS, the
//! admin port and the wire form of errors.
#![doc(hidden)]

pub mod admin;
pub mod client;
pub mod doubles;
pub mod server;
pub mod size;
pub mod status;
pub mod tls;

pub mod v1 {
    tonic::include_proto!("tweedfield.v1");
}

use std::hash::{BuildHasher, RandomState};

/// The product's version. A coordinator and its workers must agree on it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Names a session's run in the worker's log.
pub const RUN_HEADER: &str = "tweedfield-run";

const PROTOCOL_HEADER: &str = "tweedfield-protocol";
const PROTOCOL: &str = "1";

/// HTTP/2's default window and frame size would stall a shard many times a megabyte.
const WINDOW_BYTES: u32 = 8 << 20;
const FRAME_BYTES: u32 = 1 << 20;

/// 128 bits that no other call returns. Not a secret.
pub fn unique_name() -> String {
    let state = RandomState::new();
    format!("{:016x}{:016x}", state.hash_one(0), state.hash_one(1))
}
