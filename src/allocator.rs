//! The process's allocator. The system's keeps what a finished run has freed, so a server would never shrink.

use std::hint::black_box;
use std::thread;
use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Longer than the second for which mimalloc keeps a freed page.
const SWEEP_INTERVAL: Duration = Duration::from_secs(2);

/// Hands freed memory back to the system, for as long as it is polled.
///
/// mimalloc does so only while it is busy, or when a thread that has used it ends. An idle server has
/// neither, and the crate has no safe call for it, so this ends a thread now and then.
pub async fn sweep() {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        let _ = thread::Builder::new().spawn(|| drop(black_box(Box::new(0u8))));
    }
}
