//! The process's allocator. The system's keeps what a finished run has freed, so a server would never shrink.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

use crate::cli::exhaustion;

/// mimalloc, but a failed request ends the process with a message. Stable Rust has no hook for that: it
/// aborts, and some libraries panic.
pub struct Allocator;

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
unsafe impl GlobalAlloc for Allocator {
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

/// Hands freed memory back to the system, for as long as it is polled. mimalloc does so by itself only
/// while it is busy, and an idle server is not.
#[cfg(feature = "service")]
pub async fn sweep() {
    /// Longer than the second for which mimalloc keeps a freed page.
    const INTERVAL: std::time::Duration = std::time::Duration::from_secs(2);

    // SAFETY: This is the signature in mimalloc's header. It may be called from any thread at any time, and
    // touches only blocks that have been freed.
    #[allow(unsafe_code)]
    unsafe extern "C" {
        safe fn mi_collect(force: bool);
    }

    loop {
        tokio::time::sleep(INTERVAL).await;
        mi_collect(true);
    }
}
