//! Ctrl-C and SIGTERM, for a command that has no network runtime.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use crate::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM};

/// A handler may do little more than set a flag, so the flag is looked at this often.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Once it exists, the two signals no longer end the process.
pub struct Signals(Arc<AtomicBool>);

impl Signals {
    pub fn listen() -> Result<Self> {
        let has_come = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, has_come.clone())
                .map_err(Error::io("listen for", "signals".as_ref()))?;
        }
        Ok(Self(has_come))
    }

    pub fn wait(&self) {
        while !self.0.swap(false, SeqCst) {
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
