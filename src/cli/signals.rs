//! Ctrl-C and SIGTERM, for a command that is no server.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use tweedfield_common::unfinished;

use crate::{Error, Result};

/// A handler may do little more than set a flag, so the flag is looked at this often.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Once it exists, the two signals no longer end the process.
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    pub fn listen() -> Result<Self> {
        let latest = Arc::new(AtomicUsize::new(0));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_usize(signal, latest.clone(), signal as usize)
                .map_err(Error::io("listen for", "signals".as_ref()))?;
        }
        Ok(Self(latest))
    }

    /// Returns the signal's number.
    pub fn wait(&self) -> i32 {
        loop {
            match self.0.swap(0, SeqCst) {
                0 => std::thread::sleep(POLL_INTERVAL),
                signal => return signal as i32,
            }
        }
    }
}

/// Either signal still ends the process, but first its unfinished files are removed.
pub fn tidy_before_ending() -> Result<()> {
    let signals = Signals::listen()?;
    let end = move || {
        let signal = signals.wait();
        unfinished::remove_all();
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    };
    let thread = std::thread::Builder::new().stack_size(256 << 10).spawn(end);
    thread
        .map(drop)
        .map_err(Error::io("listen for", "signals".as_ref()))
}

/// A write past `ulimit -f` then fails with an error, where its signal would end the process without a word.
pub fn survive_file_size_limit() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}
