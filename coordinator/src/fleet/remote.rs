//! The likelihood that workers serve. A pass that loses a worker waits for the shards to move and
//! is then made again, so the sampler never learns of it.

use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;

use bytes::Bytes;
use prost::Message;
use tokio_util::sync::CancellationToken;
use tweedfield_common::likelihood::{Likelihood, Order, Request};
use tweedfield_common::problem::ShardInfo;
use tweedfield_common::{Error, Result};
use tweedfield_proto::doubles;
use tweedfield_proto::v1::{Pass, pass};

use super::Fleet;
use super::session::{Gather, Session};
use super::supervisor::{Assignment, Supervisor};
use crate::lock;
use crate::metrics::Metrics;

pub(super) struct Route {
    pub session: Arc<Session>,
    /// In order.
    pub shards: Vec<u32>,
}

#[derive(Default)]
pub(super) enum Routing {
    /// Shards are on their way, or have nowhere to go.
    #[default]
    Pending,
    Ready(Vec<Route>),
    Ended(Ending),
}

#[derive(Clone)]
pub(super) enum Ending {
    Interrupted,
    Refused(String),
    /// A shard is damaged in the store, or a worker rejects it.
    BadShard(String),
}

/// The supervisor sets the routing, and the chains wait on it.
#[derive(Default)]
pub(super) struct Switchboard {
    routing: Mutex<Routing>,
    changed: Condvar,
}

impl Switchboard {
    pub fn set(&self, routing: Routing) {
        *lock(&self.routing) = routing;
        self.changed.notify_all();
    }
}

/// Dropping it ends the sessions, which frees the shards on the workers.
pub struct RemoteShards {
    shards: Vec<ShardInfo>,
    switchboard: Arc<Switchboard>,
    metrics: Arc<Metrics>,
    stop: CancellationToken,
    thread: Option<JoinHandle<()>>,
}

impl RemoteShards {
    /// Once `interrupt` is cancelled, every pass fails with `Interrupted`.
    pub fn start(
        fleet: &Arc<Fleet>,
        assignment: Assignment,
        interrupt: &CancellationToken,
    ) -> Result<Self> {
        let switchboard = Arc::<Switchboard>::default();
        let stop = interrupt.child_token();
        let shards = assignment.shards.clone();
        let supervisor = Supervisor::new(fleet.clone(), assignment, switchboard.clone());
        // On one thread, a message passes through the HTTP/2 tasks with no hand-over between cores.
        let start = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            let stop = stop.clone();
            std::thread::Builder::new()
                .name("wire".into())
                .spawn(move || runtime.block_on(supervisor.run(stop)))
        };
        let thread = start().map_err(|e| Error::Unavailable(format!("no thread: {e}")))?;
        Ok(Self {
            shards,
            switchboard,
            metrics: fleet.metrics.clone(),
            stop,
            thread: Some(thread),
        })
    }

    /// Whether making the shards again could cure the failure.
    pub fn has_bad_shard(&self) -> bool {
        let routing = lock(&self.switchboard.routing);
        matches!(*routing, Routing::Ended(Ending::BadShard(_)))
    }

    /// Sends one message to each worker that holds a requested shard. The routing stays locked
    /// meanwhile, so no pass can follow the release of its shard.
    fn scatter(&self, request: &Request, gather: Arc<Gather>) -> Result<()> {
        let must_wait = |routing: &mut Routing| match routing {
            Routing::Pending => true,
            Routing::Ready(routes) => routes.iter().any(|route| route.session.is_closed()),
            Routing::Ended(_) => false,
        };
        let parameters = doubles::encode(request.parameters);
        let Switchboard { routing, changed } = &*self.switchboard;
        let routing = changed.wait_while(lock(routing), must_wait);
        match &*routing.unwrap_or_else(PoisonError::into_inner) {
            Routing::Ready(routes) => {
                for route in routes {
                    let pass = self.pass(request, &parameters, &route.shards);
                    if !pass.shards.is_empty() {
                        self.metrics.worker_messages.inc();
                        (self.metrics.pass_sent_bytes).inc_by(pass.encoded_len() as u64);
                        route.session.send_pass(pass, gather.clone());
                    }
                }
                Ok(())
            }
            Routing::Ended(Ending::Refused(cause) | Ending::BadShard(cause)) => {
                Err(Error::Damaged(cause.clone()))
            }
            Routing::Pending | Routing::Ended(Ending::Interrupted) => Err(Error::Interrupted),
        }
    }

    fn pass(&self, request: &Request, parameters: &Bytes, held: &[u32]) -> Pass {
        let wanted = |shard: &u32| request.shards.contains(&(*shard as usize));
        let shards: Vec<u32> = held.iter().copied().filter(wanted).collect();
        let locations = |shard: &u32| self.shards[*shard as usize].locations.clone();
        let count: usize = shards.iter().map(|shard| locations(shard).len()).sum();
        let mut field = Vec::with_capacity(8 * count);
        for shard in &shards {
            doubles::append(&mut field, &request.field[locations(shard)]);
        }
        let order = match request.order {
            Order::Gradient => pass::Order::Gradient,
            Order::Curvature => pass::Order::Curvature,
            Order::Scores => pass::Order::Scores,
            Order::Claims => pass::Order::Claims,
        };
        Pass {
            order: order.into(),
            parameters: parameters.clone(),
            shards,
            field: field.into(),
        }
    }
}

impl Likelihood for RemoteShards {
    fn evaluate(&self, request: &Request) -> Result<Vec<Vec<f64>>> {
        loop {
            let (chain, gathered) = sync_channel(1);
            let gather = Gather {
                shards: request.shards.clone(),
                sums: Mutex::new(vec![None; request.shards.len()]),
                chain,
            };
            self.scatter(request, Arc::new(gather))?;
            let sums = gathered.recv().map_err(|_| Error::Interrupted)?;
            if let Some(sums) = sums.into_iter().collect::<Option<Vec<Bytes>>>() {
                self.metrics.passes.inc();
                let bytes: usize = sums.iter().map(Bytes::len).sum();
                self.metrics.pass_received_bytes.inc_by(bytes as u64);
                return sums.into_iter().map(|s| doubles::decode(&s)).collect();
            }
        }
    }
}

impl Drop for RemoteShards {
    fn drop(&mut self) {
        self.stop.cancel();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
