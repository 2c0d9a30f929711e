//! Which session serves each shard. The supervisor decides it, and every pass reads it.

use std::sync::{Arc, Condvar, Mutex};

use super::session::Session;
use crate::lock;

pub(super) struct Route {
    pub session: Arc<Session>,
    /// In order.
    pub shards: Vec<u32>,
}

#[derive(Default)]
pub(super) enum Routing {
    /// Shards are on their way, or have nowhere to go.
    #[default]
    Pending,
    Ready(Vec<Route>),
    Ended(Ending),
}

#[derive(Clone)]
pub(super) enum Ending {
    Interrupted,
    Refused(String),
    /// A shard is damaged in the store, or a worker rejects it.
    BadShard(String),
}

/// The supervisor sets the routing, and the chains wait on it.
#[derive(Default)]
pub(super) struct Switchboard {
    pub(super) routing: Mutex<Routing>,
    pub(crate) changed: Condvar,
}

impl Switchboard {
    pub fn set(&self, routing: Routing) {
        *lock(&self.routing) = routing;
        self.changed.notify_all();
    }
}
