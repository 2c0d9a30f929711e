//! One run's stream to one worker.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustc_hash::FxHashMap;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::task::AbortHandle;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Request;
use tweedfield_common::{Error, Result};
use tweedfield_proto::v1::session_request::Action;
use tweedfield_proto::v1::worker_client::WorkerClient;
use tweedfield_proto::v1::{Pass, SessionReply, SessionRequest, pass};
use tweedfield_proto::{RUN_HEADER, status};

use super::Member;
use super::load::InHand;
use crate::lock;

/// Above the curvature of one shard at the largest number of coefficients.
const REPLY_BYTES: usize = 1 << 30;
/// A curvature pass or a load may take this many times as long as a gradient pass.
const SLOW_REQUESTS: u32 = 12;

/// Collects one pass's replies from all workers. The chain wakes once, when the last worker's
/// reference is dropped: with every reply, or with gaps if a session broke.
pub struct Gather {
    pub shards: Range<usize>,
    pub lanes: usize,
    /// By shard, and then by lane.
    pub sums: Mutex<Vec<Option<Bytes>>>,
    pub chain: SyncSender<Vec<Option<Bytes>>>,
}

impl Drop for Gather {
    fn drop(&mut self) {
        let _ = self.chain.send(std::mem::take(&mut lock(&self.sums)));
    }
}

enum Waiter {
    /// With the places of the replies that are still to come.
    Pass(Arc<Gather>, std::vec::IntoIter<usize>),
    Call(oneshot::Sender<()>),
}

struct Pending {
    waiter: Waiter,
    sent: Instant,
    is_slow: bool,
    _counts_as_load: InHand,
}

#[derive(Default)]
struct State {
    pending: FxHashMap<u64, Pending>,
    closed: bool,
    cause: Option<Error>,
}

pub struct Session {
    pub member: Arc<Member>,
    outbox: mpsc::UnboundedSender<SessionRequest>,
    next_id: AtomicU64,
    state: Mutex<State>,
    reader: AbortHandle,
    on_close: Arc<Notify>,
}

impl Session {
    /// Connects in the background; requests may be sent at once.
    pub fn open(member: Arc<Member>, run: &str, on_close: Arc<Notify>) -> Arc<Self> {
        let (outbox, requests) = mpsc::unbounded_channel();
        let mut request = Request::new(UnboundedReceiverStream::new(requests));
        if let Ok(run) = run.parse() {
            request.metadata_mut().insert(RUN_HEADER, run);
        }
        // The runtime has one thread, so the reader starts only after the session exists.
        Arc::new_cyclic(|session: &Weak<Self>| {
            let session = session.clone();
            let dialer = member.dialer.clone();
            let reader = tokio::spawn(async move {
                let read = async {
                    let mut client = WorkerClient::new(dialer.connect().await?)
                        .max_decoding_message_size(REPLY_BYTES);
                    let replies = client.session(request).await;
                    let mut replies = replies.map_err(status::to_error)?.into_inner();
                    while let Some(reply) = replies.message().await.map_err(status::to_error)? {
                        session.upgrade().map_or(Ok(()), |s| s.deliver(reply))?;
                    }
                    Ok(Error::Unavailable("it ended the session".into()))
                };
                let (Ok(cause) | Err(cause)): Result<Error> = read.await;
                if let Some(session) = session.upgrade() {
                    session.close(cause);
                }
            });
            Self {
                member,
                outbox,
                next_id: AtomicU64::new(0),
                state: Mutex::default(),
                reader: reader.abort_handle(),
                on_close,
            }
        })
    }

    pub fn send_pass(&self, pass: Pass, gather: Arc<Gather>) {
        let places = pass.shards.iter().flat_map(|&shard| {
            let first = (shard as usize - gather.shards.start) * gather.lanes;
            first..first + gather.lanes
        });
        let places = Vec::from_iter(places).into_iter();
        let waiter = Waiter::Pass(gather, places);
        let is_slow = matches!(pass.order(), pass::Order::Curvature | pass::Order::Scores);
        self.send(Action::Pass(pass), waiter, is_slow);
    }

    /// Whether the worker carried it out. If not, the session is closed.
    pub async fn call(&self, action: Action) -> bool {
        let (done, wait) = oneshot::channel();
        self.send(action, Waiter::Call(done), true);
        wait.await.is_ok()
    }

    fn send(&self, action: Action, waiter: Waiter, is_slow: bool) {
        let id = self.next_id.fetch_add(1, Relaxed);
        let mut state = lock(&self.state);
        if state.closed {
            return;
        }
        let pending = Pending {
            waiter,
            sent: Instant::now(),
            is_slow,
            _counts_as_load: self.member.load.begin_request(),
        };
        state.pending.insert(id, pending);
        drop(state);
        let action = Some(action);
        // If the stream is gone, the reader is about to close the session.
        let _ = self.outbox.send(SessionRequest { id, action });
    }

    fn deliver(&self, reply: SessionReply) -> Result<()> {
        let unasked = || Error::Unavailable("it sent a reply that nobody asked for".into());
        let mut pending = (lock(&self.state).pending.remove(&reply.id)).ok_or_else(unasked)?;
        match pending.waiter {
            Waiter::Call(done) => drop(done.send(())),
            Waiter::Pass(ref gather, ref mut places) => {
                let mut slots = lock(&gather.sums);
                for sums in reply.sums {
                    slots[places.next().ok_or_else(unasked)?] = Some(sums);
                }
                drop(slots);
                if places.len() > 0 {
                    lock(&self.state).pending.insert(reply.id, pending);
                }
            }
        }
        Ok(())
    }

    /// Pings show that a worker lives; only this shows that it still computes.
    pub fn is_overdue(&self, patience: Duration) -> bool {
        (lock(&self.state).pending.values()).any(|pending| {
            pending.sent.elapsed() > patience * if pending.is_slow { SLOW_REQUESTS } else { 1 }
        })
    }

    /// Fails everything that is pending, and lets the worker free the shards.
    pub fn close(&self, cause: Error) {
        let mut state = lock(&self.state);
        if !std::mem::replace(&mut state.closed, true) {
            state.cause = Some(cause);
        }
        state.pending.clear();
        self.reader.abort();
        self.on_close.notify_one();
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.state).closed
    }

    pub fn take_cause(&self) -> Option<Error> {
        lock(&self.state).cause.take()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.reader.abort();
    }
}
