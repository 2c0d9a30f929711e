//! What both servers and their clients share: listening, connecting, TLS and the admin port.
#![doc(hidden)]

pub mod admin;
pub mod client;
pub mod server;
pub mod tls;

/// HTTP/2's default window and frame size would stall a shard many times a megabyte.
const WINDOW_BYTES: u32 = 8 << 20;
const FRAME_BYTES: u32 = 1 << 20;
