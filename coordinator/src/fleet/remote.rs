//! The likelihood that workers serve. A pass that loses a worker waits for the shards to move and
//! is then made again, so the sampler never learns of it.

use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use bytes::Bytes;
use prost::Message;
use tokio_util::sync::CancellationToken;
use tweedfield_common::likelihood::{LANES, Likelihood, Order, Replies, Request};
use tweedfield_common::problem::ShardInfo;
use tweedfield_common::{Error, Result};
use tweedfield_proto::v1::{Pass, pass};
use tweedfield_proto::{WORKER_REQUEST_BYTES, doubles};

use super::Fleet;
use super::routing::{Ending, Routing, Switchboard};
use super::session::Gather;
use super::supervisor::{Assignment, Supervisor};
use crate::lock;
use crate::metrics::Metrics;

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
    fn scatter(&self, lanes: &[Request]) -> Result<Receiver<Vec<Option<Bytes>>>> {
        let (chain, gathered) = sync_channel(1);
        let shards = lanes[0].shards.clone();
        let gather = Arc::new(Gather {
            sums: Mutex::new(vec![None; shards.len() * lanes.len()]),
            shards,
            lanes: lanes.len(),
            chain,
        });
        let must_wait = |routing: &mut Routing| match routing {
            Routing::Pending => true,
            Routing::Ready(routes) => routes.iter().any(|route| route.session.is_closed()),
            Routing::Ended(_) => false,
        };
        let mut parameters = Vec::new();
        (lanes.iter()).for_each(|lane| doubles::append(&mut parameters, lane.parameters));
        let parameters = Bytes::from(parameters);
        let Switchboard { routing, changed } = &*self.switchboard;
        let routing = changed.wait_while(lock(routing), must_wait);
        match &*routing.unwrap_or_else(PoisonError::into_inner) {
            Routing::Ready(routes) => {
                for route in routes {
                    let pass = self.pass(lanes, &parameters, &route.shards);
                    if !pass.shards.is_empty() {
                        self.metrics.worker_messages.inc();
                        (self.metrics.pass_sent_bytes).inc_by(pass.encoded_len() as u64);
                        route.session.send_pass(pass, gather.clone());
                    }
                }
                Ok(gathered)
            }
            Routing::Ended(Ending::Refused(cause) | Ending::BadShard(cause)) => {
                Err(Error::Damaged(cause.clone()))
            }
            Routing::Pending | Routing::Ended(Ending::Interrupted) => Err(Error::Interrupted),
        }
    }

    fn pass(&self, lanes: &[Request], parameters: &Bytes, held: &[u32]) -> Pass {
        let request = &lanes[0];
        let wanted = |shard: &u32| request.shards.contains(&(*shard as usize));
        let shards: Vec<u32> = held.iter().copied().filter(wanted).collect();
        let locations = |shard: &u32| self.shards[*shard as usize].locations.clone();
        let count: usize = shards.iter().map(|shard| locations(shard).len()).sum();
        let mut field = Vec::with_capacity(8 * count * lanes.len());
        for lane in lanes {
            for shard in &shards {
                doubles::append(&mut field, &lane.field[locations(shard)]);
            }
        }
        let order = match request.order {
            Order::Value => pass::Order::Value,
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
            lanes: lanes.len() as u32,
        }
    }
}

/// The requests that go in one message each.
fn messages<'r, 'a>(requests: &'r [Request<'a>]) -> impl Iterator<Item = &'r [Request<'a>]> {
    requests.chunk_by(Request::is_like).flat_map(|alike| {
        let bytes = 8 * (alike[0].parameters.len() + alike[0].field.len());
        alike.chunks((WORKER_REQUEST_BYTES / 2 / bytes.max(1)).clamp(1, LANES))
    })
}

impl Likelihood for RemoteShards {
    fn evaluate_all(
        &self,
        requests: &[Request],
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Replies>> {
        let sent = messages(requests).map(|lanes| Ok((lanes, self.scatter(lanes)?)));
        let sent: Vec<_> = sent.collect::<Result<_>>()?;
        meanwhile();
        let mut all = Vec::new();
        for (lanes, mut gathered) in sent {
            let sums: Vec<Bytes> = loop {
                let sums = gathered.recv().map_err(|_| Error::Interrupted)?;
                match sums.into_iter().collect() {
                    Some(sums) => break sums,
                    None => gathered = self.scatter(lanes)?,
                }
            };
            self.metrics.passes.inc_by(lanes.len() as u64);
            let bytes: usize = sums.iter().map(Bytes::len).sum();
            self.metrics.pass_received_bytes.inc_by(bytes as u64);
            for lane in 0..lanes.len() {
                let own = sums.iter().skip(lane).step_by(lanes.len());
                all.push(
                    own.map(|sums| doubles::decode(sums))
                        .collect::<Result<_>>()?,
                );
            }
        }
        Ok(all)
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
