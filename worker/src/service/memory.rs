//! The memory that shards may take, over all sessions.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memmap2::MmapMut;
use prometheus_client::metrics::gauge::Gauge;
use tweedfield_common::size;
use tweedfield_common::{Error, Result};
use tweedfield_transport::admin;

pub struct Memory {
    limit: u64,
    used: Gauge<u64, AtomicU64>,
}

/// Its share of the limit is given back when this is dropped.
pub struct Reservation {
    memory: Arc<Memory>,
    bytes: u64,
}

impl Memory {
    pub fn new(limit: u64, metrics: &mut admin::Metrics) -> Arc<Self> {
        let shown: Gauge = metrics.add("worker_shard_limit_bytes", "The memory for shards");
        shown.set(limit.try_into().unwrap_or(i64::MAX));
        let used = metrics.add("worker_shard_bytes", "The memory that shards take");
        Arc::new(Self { limit, used })
    }

    /// The buffer is mapped and not on the heap, so that freeing it shrinks the process at once.
    pub fn allocate(self: &Arc<Self>, bytes: u64) -> Result<(MmapMut, Reservation)> {
        let grow = |used: u64| used.checked_add(bytes).filter(|sum| *sum <= self.limit);
        if let Err(used) = self.used.inner().fetch_update(Relaxed, Relaxed, grow) {
            return Err(Error::Unavailable(format!(
                "a shard of {} does not fit: the worker holds {} and may hold {}",
                size::show(bytes),
                size::show(used),
                size::show(self.limit)
            )));
        }
        let memory = self.clone();
        let reservation = Reservation { memory, bytes };
        let buffer = MmapMut::map_anon(bytes as usize).map_err(|cause| {
            Error::Unavailable(format!("cannot allocate {}: {cause}", size::show(bytes)))
        })?;
        Ok((buffer, reservation))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.memory.used.dec_by(self.bytes);
    }
}
