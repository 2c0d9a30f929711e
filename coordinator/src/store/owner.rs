//! Which coordinator a store belongs to: the one that started last.
//!
//! Each creates the next object under `owners/`. One that finds its successor's there stops. Until
//! it notices, it can do no harm: records and checkpoints are only created, never replaced, and a
//! chunk's name is its hash.

use bytes::Bytes;
use tweedfield_common::{Error, Result};

use super::{Store, numbered};

pub(super) const OWNERS: &str = "owners";

pub struct Ownership {
    store: Store,
    /// One more than that of the coordinator before.
    pub number: u64,
}

impl Ownership {
    pub async fn take(store: &Store) -> Result<Self> {
        let mut number = store.list_numbers(OWNERS).await?.pop().unwrap_or(0) + 1;
        // Empty, so that a coordinator can start on a full disk and delete runs.
        while !(store.create(&numbered(OWNERS, number), Bytes::new())).await? {
            number += 1;
        }
        let store = store.clone();
        Ok(Self { store, number })
    }

    pub async fn is_lost(&self) -> Result<bool> {
        let successor = self.store.get(&numbered(OWNERS, self.number + 1)).await?;
        Ok(successor.is_some())
    }

    pub async fn check(&self) -> Result<()> {
        match self.is_lost().await? {
            true => Err(Self::lost()),
            false => Ok(()),
        }
    }

    pub fn lost() -> Error {
        Error::Unavailable("another coordinator has taken over the store".into())
    }
}
