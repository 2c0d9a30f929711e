//! Durable runs: the store, the worker fleet, the run service and its client.
#![doc(hidden)]

mod audit;
mod bucket;
pub mod client;
mod disk;
mod fleet;
mod metrics;
mod page;
pub mod people;
pub mod runs;
mod scratch;
pub mod service;
mod sources;
pub mod status;
mod store;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use audit::TARGET as AUDIT_TARGET;
pub use bucket::CLOUD_METADATA_VARIABLE;
pub use sources::download;

/// A panic in one run must not lock out the others. No critical section here can be left half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` to its end, even if the caller is dropped because a client left.
async fn detached<T: Send + 'static>(work: impl Future<Output = T> + Send + 'static) -> T {
    joined(tokio::spawn(work)).await
}

async fn joined<T>(task: tokio::task::JoinHandle<T>) -> T {
    match task.await.map_err(tokio::task::JoinError::try_into_panic) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and takes this task with it.
        Err(Err(_)) => std::future::pending().await,
    }
}
