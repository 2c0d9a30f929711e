//! Who is calling, and what they may do.

mod roster;
mod tokens;

use std::net::SocketAddr;

pub(crate) use roster::Roster;
use serde::Serialize;
pub use tokens::Tokens;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    /// Sees and fetches its owner's runs.
    Reader,
    /// Also submits runs, and manages its owner's.
    Analyst,
    /// Does the same with everyone's.
    Admin,
}

#[derive(Clone, Debug)]
pub struct Caller {
    /// The owner of what it submits. `None` for a token without a name, and where there are no tokens.
    pub name: Option<String>,
    pub role: Role,
    /// The token's line in its file, which tells apart tokens with one name or none.
    pub line: Option<usize>,
    pub peer: Option<SocketAddr>,
}

impl Caller {
    pub fn may_see(&self, owner: Option<&str>) -> bool {
        self.role == Role::Admin || self.name.as_deref() == owner
    }
}

/// One owner's limits. `None` is no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quota {
    pub running: Option<usize>,
    pub queued: Option<usize>,
    /// Of uploads and results.
    pub stored_bytes: Option<u64>,
    /// Against other owners, a higher priority counts as this one. `None` is 0.
    pub priority: Option<i32>,
}

impl Quota {
    /// Its own limits, and the other's where it has none.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            running: self.running.or(other.running),
            queued: self.queued.or(other.queued),
            stored_bytes: self.stored_bytes.or(other.stored_bytes),
            priority: self.priority.or(other.priority),
        }
    }
}
