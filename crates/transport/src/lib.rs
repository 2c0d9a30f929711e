//! What both servers and their clients share: listening, connecting, TLS and the admin port.
#![doc(hidden)]

pub mod admin;
pub mod client;
pub mod http;
mod probation;
pub mod server;
mod socket;
pub mod tls;

pub use probation::Peer;

/// The most bytes of one call that may be on their way, or wait unread at the receiver.
#[derive(Clone, Copy)]
pub struct Window(u32);

impl Window {
    /// HTTP/2's default window and frame size would stall a shard many times a megabyte.
    pub const CLUSTER: Self = Self(8 << 20);
    /// A ping queues behind a whole window, and this one passes in 14 s at 300 kbit/s.
    pub const CLIENT: Self = Self(512 << 10);

    /// It has room for every call's window, so calls that wait cannot block the others.
    fn of_connection(self) -> u32 {
        (self.0.saturating_mul(STREAMS_PER_CONNECTION)).min(i32::MAX as u32)
    }

    fn frame(self) -> u32 {
        self.0 / 8
    }
}

const STREAMS_PER_CONNECTION: u32 = 256;
