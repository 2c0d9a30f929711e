//! The host of a fit whose shards stay in this process.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock, PoisonError};

use bytes::Bytes;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::spec::Spec;
use tweedfield_pass::{LocalShards, Shard};
use tweedfield_table::Sources;

use super::host::{Host, Prepared};
use super::place::CheckpointPlace;
use crate::memory::{MemoryLimit, MemoryNeed};
use crate::storage::blob::Blob;

type FindSources<'a> = &'a (dyn Fn(&Path) -> Result<Sources> + Sync);

pub struct LocalHost<'a> {
    find_sources: FindSources<'a>,
    limit: Option<MemoryLimit>,
    need: OnceLock<MemoryNeed>,
    shard_bytes: AtomicU64,
    made: Mutex<BTreeMap<usize, Shard>>,
    served: OnceLock<LocalShards>,
}

impl<'a> LocalHost<'a> {
    /// `find_sources` is given a folder for downloads.
    pub fn new(find_sources: FindSources<'a>) -> Self {
        Self {
            find_sources,
            limit: MemoryLimit::of_this_process(),
            need: OnceLock::new(),
            shard_bytes: AtomicU64::new(0),
            made: Mutex::default(),
            served: OnceLock::new(),
        }
    }

    /// All that it has been given to keep.
    pub(super) fn shards(&self) -> &LocalShards {
        self.served.get_or_init(|| {
            let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
            LocalShards::new(std::mem::take(&mut *made).into_values().collect())
        })
    }
}

impl Host for LocalHost<'_> {
    fn sources(&self, scratch: &Path) -> Result<Sources> {
        (self.find_sources)(scratch)
    }

    fn for_peril<'a>(&'a self, _: &'a Spec, _: Option<CheckpointPlace<'a>>) -> Box<dyn Host + 'a> {
        Box::new(LocalHost::new(self.find_sources))
    }

    fn admit(&self, need: MemoryNeed) -> Result<()> {
        self.need.get_or_init(|| need).require(self.limit)
    }

    fn keep(&self, index: usize, shard: Bytes) -> Result<Blob> {
        // How far the rows merge is known only now.
        let size = shard.len() as u64;
        let held = self.shard_bytes.fetch_add(size, SeqCst) + size;
        if let Some(need) = self.need.get() {
            need.with_shards(held).require(self.limit)?;
        }
        let content = Blob::of(&shard);
        let shard = Shard::decode(shard)?;
        let mut made = self.made.lock().unwrap_or_else(PoisonError::into_inner);
        made.insert(index, shard);
        Ok(content)
    }

    fn serve(&self, _: &Prepared) -> Result<&dyn Likelihood> {
        Ok(self.shards())
    }
}
