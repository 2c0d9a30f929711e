//! One run's shards, and the passes over them.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use memmap2::MmapMut;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use rayon::prelude::*;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};
use tweedfield_common::likelihood::{LANES, Order};
use tweedfield_common::{Error, Result};
use tweedfield_pass::Shard;
use tweedfield_proto::v1::session_request::Action;
use tweedfield_proto::v1::{Load, Pass, SessionReply, SessionRequest, pass};
use tweedfield_proto::{doubles, status};

use super::memory::{Memory, Reservation};

/// Requests taken and not yet answered. Past it, the worker stops reading.
const IN_FLIGHT: usize = 64;
const SHARDS_PER_SESSION: usize = 1 << 14;
/// A reply takes no further shard once it is this large.
const REPLY_BYTES: usize = 1 << 20;

type Answer = Vec<std::result::Result<SessionReply, Status>>;

struct Held {
    shard: Shard,
    _reservation: Reservation,
}

struct Arriving {
    index: u32,
    buffer: MmapMut,
    filled: usize,
    reservation: Reservation,
}

struct Session {
    resources: Arc<Resources>,
    shards: HashMap<u32, Arc<Held>>,
    arriving: Option<Arriving>,
}

pub(super) fn start(
    resources: Arc<Resources>,
    requests: Streaming<SessionRequest>,
    run: Option<String>,
) -> Replies<SessionReply> {
    let (answers, outgoing) = mpsc::channel(IN_FLIGHT);
    let mut session = Session {
        resources,
        shards: HashMap::new(),
        arriving: None,
    };
    let task = async move {
        session.resources.sessions.inc();
        tracing::info!(run, "session opened");
        let outcome = tokio::select! {
            () = answers.closed() => Ok(()),
            outcome = session.serve(requests, &answers) => outcome,
        };
        if let Err(refusal) = outcome {
            tracing::warn!(run, cause = refusal.message(), "refused a request");
            let _ = answers.send(vec![Err(refusal)]).await;
        }
        session.resources.sessions.dec();
        tracing::info!(run, shards = session.shards.len(), "session closed");
    };
    tokio::spawn(task);
    ReceiverStream::new(outgoing).flat_map(stream::iter).boxed()
}

impl Session {
    /// Returns when the coordinator has no more to ask, or is gone.
    async fn serve(
        &mut self,
        mut requests: Streaming<SessionRequest>,
        answers: &mpsc::Sender<Answer>,
    ) -> std::result::Result<(), Status> {
        while let Ok(slot) = answers.clone().reserve_owned().await {
            let SessionRequest { id, action } = match requests.message().await {
                Ok(Some(request)) => request,
                Err(status) if status.code() == Code::OutOfRange => return Err(status),
                Ok(None) | Err(_) => break,
            };
            match action.ok_or_else(|| Status::invalid_argument("the request has no action"))? {
                Action::Pass(pass) => {
                    let shards = self.find(&pass.shards).map_err(status::from_error)?;
                    let resources = self.resources.clone();
                    self.resources.pool.spawn_fifo(move || {
                        let sums = guarded(|| evaluate(&resources, &shards, &pass));
                        slot.send(answer(id, sums));
                    });
                    continue;
                }
                Action::Load(load) => self.load(load).await.map_err(status::from_error)?,
                Action::Release(release) => {
                    for index in release.shards {
                        self.shards.remove(&index);
                    }
                }
            }
            slot.send(answer(id, Ok(Vec::new())));
        }
        Ok(())
    }

    fn find(&self, indices: &[u32]) -> Result<Vec<Arc<Held>>> {
        if !indices.is_sorted_by(|a, b| a < b) {
            return Err(Error::Damaged(
                "a pass lists its shards in order, once".into(),
            ));
        }
        let find = |index| {
            (self.shards.get(index).cloned())
                .ok_or_else(|| Error::Damaged(format!("shard {index} is not loaded")))
        };
        indices.iter().map(find).collect()
    }

    async fn load(&mut self, Load { shard, size, data }: Load) -> Result<()> {
        let malformed =
            |cause: &str| Error::Damaged(format!("shard {shard} is malformed: {cause}"));
        let mut arriving = match self.arriving.take() {
            Some(begun) if begun.index == shard && begun.buffer.len() as u64 == size => begun,
            Some(_) => return Err(malformed("the shard before it is not complete")),
            None if size == 0 => return Err(malformed("it is empty")),
            None if self.shards.len() >= SHARDS_PER_SESSION => {
                return Err(malformed("the session has too many shards"));
            }
            None => {
                self.shards.remove(&shard);
                let (buffer, reservation) = self.resources.memory.allocate(size)?;
                Arriving {
                    index: shard,
                    buffer,
                    filled: 0,
                    reservation,
                }
            }
        };
        let part = arriving.filled..arriving.filled + data.len();
        arriving.filled = part.end;
        (arriving.buffer.get_mut(part))
            .ok_or_else(|| malformed("it is longer than declared"))?
            .copy_from_slice(&data);
        if arriving.filled < arriving.buffer.len() {
            self.arriving = Some(arriving);
            return Ok(());
        }
        let bytes = Bytes::from_owner(arriving.buffer);
        let decoded = tokio::task::spawn_blocking(|| Shard::decode(bytes)).await;
        let held = Held {
            shard: decoded.map_err(|_| malformed("it cannot be decoded"))??,
            _reservation: arriving.reservation,
        };
        self.shards.insert(shard, Arc::new(held));
        Ok(())
    }
}

fn evaluate(resources: &Resources, shards: &[Arc<Held>], pass: &Pass) -> Result<Vec<Bytes>> {
    let order = match pass::Order::try_from(pass.order) {
        Ok(pass::Order::Value) => Order::Value,
        Ok(pass::Order::Gradient) => Order::Gradient,
        Ok(pass::Order::Curvature) => Order::Curvature,
        Ok(pass::Order::Scores) => Order::Scores,
        Ok(pass::Order::Claims) => Order::Claims,
        Err(_) => return Err(Error::Damaged(format!("no pass has order {}", pass.order))),
    };
    let parameters = doubles::decode(&pass.parameters)?;
    let field = doubles::decode(&pass.field)?;
    let locations: usize = shards.iter().map(|held| held.shard.location_count()).sum();
    let lanes = (pass.lanes as usize).max(1);
    if lanes > LANES || !parameters.len().is_multiple_of(lanes) {
        return Err(Error::Damaged(format!(
            "a pass has up to {LANES} lanes of equal length, and this has {} parameters for {lanes}",
            parameters.len()
        )));
    }
    if field.len() != lanes * locations {
        return Err(Error::Damaged(format!(
            "the field has {} entries for {} locations",
            field.len(),
            lanes * locations
        )));
    }
    let each = parameters.len() / lanes;
    let mut end = 0;
    let parts: Vec<_> = (shards.iter())
        .map(|held| {
            let count = held.shard.location_count();
            end += count;
            let own = |lane: usize| {
                let field = &field[lane * locations + end - count..][..count];
                [&parameters[lane * each..][..each], field]
            };
            (&held.shard, Vec::from_iter((0..lanes).map(own)))
        })
        .collect();
    resources.passes.inc_by(lanes as u64);
    let by_shard = parts.into_par_iter().map(|(shard, requests)| {
        let start = Instant::now();
        let replies = shard.evaluate(order, &requests)?;
        (resources.busy_seconds).inc_by(start.elapsed().as_secs_f64());
        Ok(Vec::from_iter(
            replies.iter().map(|sums| doubles::encode(sums)),
        ))
    });
    Ok(by_shard.collect::<Result<Vec<_>>>()?.concat())
}

/// A panic on a pool's thread would end the process, and every other run's session with it.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::Damaged("the pass failed on the worker".into())))
}

fn answer(id: u64, sums: Result<Vec<Bytes>>) -> Answer {
    let sums = match sums {
        Ok(sums) => sums,
        Err(error) => return vec![Err(status::from_error(error))],
    };
    let mut replies = Vec::new();
    let mut batch = Vec::with_capacity(sums.len());
    let mut bytes = 0;
    for shard in sums {
        if bytes >= REPLY_BYTES {
            let sums = std::mem::take(&mut batch);
            replies.push(Ok(SessionReply { id, sums }));
            bytes = 0;
        }
        bytes += shard.len();
        batch.push(shard);
    }
    replies.push(Ok(SessionReply { id, sums: batch }));
    replies
}

/// What the sessions share.
pub struct Resources {
    /// Passes run here, never on the thread that answers pings and probes.
    pub(super) pool: rayon::ThreadPool,
    pub(super) memory: Arc<Memory>,
    pub(super) passes: Counter,
    pub(super) busy_seconds: Counter<f64>,
    pub(super) sessions: Gauge,
}

pub type Replies<T> = BoxStream<'static, std::result::Result<T, Status>>;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_results_are_spread_over_replies_in_order() {
        let sums: Vec<Bytes> = (0..5).map(|i| vec![i; REPLY_BYTES / 2].into()).collect();
        let replies: Vec<_> = (answer(7, Ok(sums.clone())).into_iter())
            .map(|reply| reply.unwrap().sums)
            .collect();
        assert_eq!(replies.iter().map(Vec::len).collect::<Vec<_>>(), [2, 2, 1]);
        assert!(replies.concat() == sums);
    }
}
