//! What the servers need from the process: a runtime, signals and logs.

use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;

use tokio::runtime::{Builder, Runtime};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;
use tweedfield_common::{Error, Result};

/// More than any machine has cores, and few enough to start.
const MAX_THREADS: usize = 1024;

/// With 0 threads, everything runs on the thread that calls `block_on`.
pub fn runtime(threads: usize) -> Result<Runtime> {
    let runtime = match threads {
        0 => Builder::new_current_thread().enable_all().build(),
        _ => (Builder::new_multi_thread()
            .worker_threads(threads)
            .enable_all())
        .build(),
    };
    runtime.map_err(Error::io("start", "the network's threads".as_ref()))
}

/// As asked, or the cores that this process may use.
pub fn threads(asked: Option<NonZeroUsize>) -> usize {
    let cores = || std::thread::available_parallelism().ok();
    asked.or_else(cores).map_or(1, usize::from).min(MAX_THREADS)
}

/// Ctrl-C and SIGTERM, which no longer end the process once this exists.
pub struct Signals {
    #[cfg(unix)]
    kinds: [tokio::signal::unix::Signal; 2],
}

impl Signals {
    #[cfg(unix)]
    pub fn listen(runtime: &Runtime) -> Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        let _context = runtime.enter();
        let listen = |kind| signal(kind).map_err(Error::io("listen for", "signals".as_ref()));
        let kinds = [
            listen(SignalKind::interrupt())?,
            listen(SignalKind::terminate())?,
        ];
        Ok(Self { kinds })
    }

    #[cfg(unix)]
    pub async fn next(&mut self) {
        let [interrupt, terminate] = &mut self.kinds;
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }

    #[cfg(not(unix))]
    pub fn listen(_: &Runtime) -> Result<Self> {
        Ok(Self {})
    }

    #[cfg(not(unix))]
    pub async fn next(&mut self) {
        let _ = tokio::signal::ctrl_c().await;
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum LogFormat {
    Json,
    Text,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logs")]
pub struct Logging {
    /// The form of the log on standard error [default: text on a terminal, else json]
    #[arg(long, env = "TWEEDFIELD_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<LogFormat>,
    /// error, warn, info or debug
    #[arg(
        long,
        env = "TWEEDFIELD_LOG_LEVEL",
        value_name = "LEVEL",
        default_value = "info"
    )]
    log_level: LevelFilter,
}

impl Logging {
    /// Only the product's own events are logged: a library's could quote a header with a secret.
    pub fn start(&self) {
        let own = Targets::new()
            .with_target("tweedfield", self.log_level)
            .with_target(tweedfield_coordinator::AUDIT_TARGET, LevelFilter::INFO);
        let is_terminal = io::stderr().is_terminal();
        let layer = tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        let layer = match (self.log_format, is_terminal) {
            (Some(LogFormat::Json), _) | (None, false) => layer.json().flatten_event(true).boxed(),
            _ => layer.with_ansi(is_terminal).boxed(),
        };
        tracing_subscriber::registry().with(layer).with(own).init();
        std::panic::set_hook(Box::new(
            |panic| tracing::error!(%panic, "a fault in tweedfield"),
        ));
    }
}
