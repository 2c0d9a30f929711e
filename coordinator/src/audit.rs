//! Who did what. Each event goes to the log, whatever its level, and to the audit file if there is one.

use std::fs::File;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use prometheus_client::metrics::counter::Counter;
use serde::Serialize;
use tweedfield_common::{Error, Result};

use crate::lock;
use crate::people::{Caller, Role};

/// Of the log's events.
pub const TARGET: &str = "tweedfield_audit";
/// Strangers get a line this often at most, so that they cannot fill a disk.
const STRANGER_INTERVAL: Duration = Duration::from_secs(1);

pub struct Audit {
    file: Option<PathBuf>,
    failures: Counter,
    last_stranger: Mutex<Option<Instant>>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Event<'a> {
    pub action: &'a str,
    /// `done`, `denied` or `failed`.
    pub outcome: &'a str,
    pub run: Option<&'a str>,
    pub owner: Option<&'a str>,
    pub cause: Option<&'a str>,
}

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    who: Option<&'a str>,
    role: Option<Role>,
    token_line: Option<usize>,
    peer: Option<SocketAddr>,
    #[serde(flatten)]
    event: Event<'a>,
}

impl Audit {
    pub fn new(file: Option<PathBuf>, failures: Counter) -> Result<Self> {
        if let Some(path) = &file {
            append(path, "").map_err(Error::io("write", path))?;
        }
        let last_stranger = Mutex::default();
        Ok(Self {
            file,
            failures,
            last_stranger,
        })
    }

    /// Without a caller, the coordinator itself has acted.
    pub fn record(&self, caller: Option<&Caller>, event: Event) {
        self.write(caller, caller.and_then(|caller| caller.peer), event);
    }

    pub fn record_stranger(&self, peer: Option<SocketAddr>) {
        let mut last = lock(&self.last_stranger);
        if last.is_none_or(|last| last.elapsed() >= STRANGER_INTERVAL) {
            *last = Some(Instant::now());
            let event = Event {
                action: "authenticate",
                outcome: "denied",
                ..Event::default()
            };
            self.write(None, peer, event);
        }
    }

    fn write(&self, caller: Option<&Caller>, peer: Option<SocketAddr>, event: Event) {
        let line = Line {
            time: humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
            who: caller.and_then(|caller| caller.name.as_deref()),
            role: caller.map(|caller| caller.role),
            token_line: caller.and_then(|caller| caller.line),
            peer,
            event,
        };
        let Event {
            action,
            outcome,
            run,
            owner,
            cause,
        } = event;
        let role = line.role.map(|role| format!("{role:?}").to_lowercase());
        let peer = peer.map(|peer| peer.to_string());
        let (who, token_line) = (line.who, line.token_line);
        tracing::info!(target: TARGET, who, role, token_line, peer, action, outcome, run, owner, cause, "audit");

        let text = serde_json::to_string(&line).expect("a line has text keys") + "\n";
        if let Some(Err(cause)) = self.file.as_ref().map(|path| append(path, &text)) {
            self.failures.inc();
            tracing::error!(%cause, "cannot write the audit file");
        }
    }
}

/// The file is opened each time, so that it can be rotated by renaming.
fn append(path: &Path, text: &str) -> io::Result<()> {
    (File::options().create(true).append(true).open(path)?).write_all(text.as_bytes())
}
