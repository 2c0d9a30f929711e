//! Ending with a message when the system refuses memory or a thread.

use std::ffi::c_int;
use std::fmt;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;
use std::{panic, thread};

use tweedfield_engine::{MemoryLimit, Size};

/// No model needs a larger block than this. A server that is asked for one is reading a damaged file, and
/// lets the reader refuse it.
const MAX_SERVER_BLOCK_BYTES: usize = 256 << 20;

static LIMIT: OnceLock<MemoryLimit> = OnceLock::new();
static ADVICE: Mutex<String> = Mutex::new(String::new());
static LAST_RESORT: OnceLock<fn()> = OnceLock::new();
static IS_SERVER: AtomicBool = AtomicBool::new(false);

// SAFETY: This is the C library's signature, and the function has no precondition. Unlike `exit`, it runs
// no handlers, which might allocate.
#[allow(unsafe_code)]
unsafe extern "C" {
    safe fn _exit(status: c_int) -> !;
}

/// Comes first in the process, since nothing can be looked up once memory has run out.
pub fn prepare() {
    if let Some(limit) = MemoryLimit::of_this_process() {
        LIMIT.get_or_init(|| limit);
    }
    advise("Allow more memory, or use fewer threads or smaller files".into());
    // The thread pools panic if they cannot start.
    let report_panic = panic::take_hook();
    panic::set_hook(Box::new(move |panic| match try_a_thread() {
        Ok(()) => report_panic(panic),
        Err(cause) => end(
            format_args!("cannot start a thread ({})", cause.kind()),
            "Allow more memory or processes, or use fewer threads",
        ),
    }));
}

/// The thread is not waited for: the panicking one may hold a lock that it needs.
fn try_a_thread() -> io::Result<()> {
    const STACK_BYTES: usize = 16 << 20;
    thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(|| ())
        .map(drop)
}

/// Sets what to say of the memory needed, and of the remedy, should memory run out from now on.
pub fn advise(advice: String) {
    if let Ok(mut current) = ADVICE.lock() {
        *current = advice;
    }
}

/// For a server or an interpreter, which has more to lose than one command.
pub fn survive_absurd_requests(survives: bool) {
    IS_SERVER.store(survives, SeqCst);
}

/// What to try before ending for lack of memory. It must not allocate.
#[cfg(feature = "service")]
pub fn try_first(last_resort: fn()) {
    LAST_RESORT.get_or_init(|| last_resort);
}

/// Ends the process, unless it is a server that may survive. It does not allocate.
#[cold]
pub fn allocation_failed(bytes: usize) {
    if IS_SERVER.load(SeqCst) && bytes > MAX_SERVER_BLOCK_BYTES {
        return;
    }
    if let Some(last_resort) = LAST_RESORT.get() {
        last_resort();
    }
    let advice = ADVICE.lock();
    end(
        format_args!(
            "not enough memory: a request for {} more failed",
            Size(bytes as u64)
        ),
        advice.as_ref().map_or("", |advice| advice),
    );
}

fn end(failure: fmt::Arguments, advice: &str) -> ! {
    static IS_ENDING: AtomicBool = AtomicBool::new(false);
    if IS_ENDING.swap(true, SeqCst) {
        // Another thread is writing the message. It may be waiting for this one, so the wait has an end.
        thread::sleep(Duration::from_secs(2));
    } else {
        let _ = match LIMIT.get() {
            Some(limit) => writeln!(io::stderr(), "error: {failure}, and {limit}. {advice}"),
            None => writeln!(io::stderr(), "error: {failure}. {advice}"),
        };
    }
    _exit(crate::cli::terminal::OUT_OF_MEMORY.into())
}
