//! The process's allocator. The system's keeps what a finished run has freed, so a server would never shrink.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::thread;
use std::time::Duration;

use mimalloc::MiMalloc;

use crate::exhaustion;

#[global_allocator]
static ALLOCATOR: Reporting = Reporting;

/// mimalloc, but a failed request ends the process with a message. Stable Rust has no hook for that: it
/// aborts, and some libraries panic.
struct Reporting;

#[inline]
fn reported(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        exhaustion::allocation_failed(bytes);
    }
    block
}

// SAFETY: Each method hands its arguments to mimalloc's, which has the same contract, and returns that
// result unchanged. `allocation_failed` neither allocates nor unwinds.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Reporting {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        reported(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        reported(unsafe { MiMalloc.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        reported(unsafe { MiMalloc.realloc(block, layout, bytes) }, bytes)
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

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
