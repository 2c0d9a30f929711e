//! The worker's gRPC service. A worker is a cache: it holds shards for as long as a session lasts,
//! and keeps no other state, so it can be stopped at any moment.

mod machine;
mod memory;
mod session;

use std::net::SocketAddr;
use std::sync::Arc;

use futures::stream::{self, StreamExt};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};
use tweedfield_common::system::unique_name;
use tweedfield_common::{Error, Result, VERSION};
use tweedfield_proto::WORKER_REQUEST_BYTES;
use tweedfield_proto::v1::worker_server::{self, WorkerServer};
use tweedfield_proto::v1::{DescribeRequest, Description, SessionReply, SessionRequest};
use tweedfield_transport::server::Listener;
use tweedfield_transport::tls::ServerTls;
use tweedfield_transport::{Window, admin};

use memory::Memory;
use session::{Replies, Resources};

pub struct Options {
    pub listen: SocketAddr,
    pub admin_listen: Option<SocketAddr>,
    pub tls: Option<ServerTls>,
    pub threads: usize,
    /// The bytes of shards to hold. `None`: most of what this machine or container has.
    pub memory: Option<u64>,
}

struct Worker {
    description: Description,
    resources: Arc<Resources>,
}

/// Serves until dropped.
pub async fn serve(options: Options) -> Result<()> {
    let mut metrics = admin::Metrics::default();
    metrics.add_certificates(options.tls.as_ref(), None);
    let listener = Listener::bind(options.listen, options.tls, Window::CLUSTER).await?;
    let limit = options.memory.unwrap_or_else(machine::memory_for_shards);
    let pool = rayon::ThreadPoolBuilder::new()
        .thread_name(|_| "pass".into())
        .num_threads(options.threads)
        .build()
        .map_err(|cause| Error::Usage(format!("cannot start the threads: {cause}")))?;
    let resources = Arc::new(Resources {
        pool,
        memory: Memory::new(limit, &mut metrics),
        passes: metrics.add("worker_passes", "Passes over this worker's shards"),
        busy_seconds: metrics.add("worker_busy_seconds", "Thread time spent in passes"),
        sessions: metrics.add("worker_sessions", "Runs that use this worker"),
    });
    if let Some(address) = options.admin_listen {
        admin::open(address, metrics, || true, None).await?;
    }
    let description = Description {
        version: VERSION.into(),
        instance: unique_name(),
        threads: options.threads as u32,
        memory: limit,
        processor: machine::processor(),
    };
    let service = WorkerServer::new(Worker {
        description,
        resources,
    });
    let routes = Routes::new(service.max_decoding_message_size(WORKER_REQUEST_BYTES));
    (listener.serve(worker_server::SERVICE_NAME, routes, None)).await
}

#[tonic::async_trait]
impl worker_server::Worker for Worker {
    type DescribeStream = Replies<Description>;
    type SessionStream = Replies<SessionReply>;

    async fn describe(
        &self,
        _: Request<DescribeRequest>,
    ) -> std::result::Result<Response<Self::DescribeStream>, Status> {
        let once = stream::iter([Ok(self.description.clone())]);
        Ok(Response::new(once.chain(stream::pending()).boxed()))
    }

    async fn session(
        &self,
        request: Request<Streaming<SessionRequest>>,
    ) -> std::result::Result<Response<Self::SessionStream>, Status> {
        let run = request.metadata().get(tweedfield_proto::RUN_HEADER);
        let run = run.and_then(|id| id.to_str().ok()).map(String::from);
        let replies = session::start(self.resources.clone(), request.into_inner(), run);
        Ok(Response::new(replies))
    }
}
