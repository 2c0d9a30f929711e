//! The coordinator's memory, shared out among runs in the order that they ask.

use std::sync::Arc;

use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tweedfield_engine::MemoryLimit;

use crate::metrics::Metrics;

/// The bytes that one permit stands for.
const UNIT: u64 = 1_000_000;

pub struct Memory {
    /// `None` where the system does not say, and the operator has not.
    pub limit: Option<MemoryLimit>,
    units: u32,
    free: Arc<Semaphore>,
    reserved: Gauge,
}

/// Dropping it frees the memory.
pub struct Reservation {
    permit: OwnedSemaphorePermit,
    reserved: Gauge,
}

impl Memory {
    pub fn new(limit: Option<MemoryLimit>, metrics: &Metrics) -> Self {
        let most = Semaphore::MAX_PERMITS.min(u32::MAX as usize) as u64;
        let units = limit.map_or(most, |limit| most.min(limit.bytes / UNIT));
        metrics
            .memory_limit_bytes
            .set(limit.map_or(0, |_| units * UNIT) as i64);
        Self {
            limit,
            units: units as u32,
            free: Arc::new(Semaphore::new(units as usize)),
            reserved: metrics.memory_reserved_bytes.clone(),
        }
    }

    /// A run that may need more than there is takes all of it, and so runs alone.
    pub async fn reserve(&self, bytes: u64, on_wait: impl FnOnce(u64)) -> Reservation {
        let units = bytes.div_ceil(UNIT).min(self.units.into()) as u32;
        let permit = match self.free.clone().try_acquire_many_owned(units) {
            Ok(permit) => permit,
            Err(_) => {
                on_wait(u64::from(units) * UNIT);
                let permit = self.free.clone().acquire_many_owned(units).await;
                permit.expect("the semaphore is never closed")
            }
        };
        let reserved = self.reserved.clone();
        let reservation = Reservation { permit, reserved };
        self.reserved.inc_by(reservation.bytes());
        reservation
    }
}

impl Reservation {
    fn bytes(&self) -> i64 {
        self.permit.num_permits() as i64 * UNIT as i64
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.reserved.dec_by(self.bytes());
    }
}
