//! Workers that a real process cannot be made to imitate: one that answers pings but no pass, and
//! one of another version.

use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use tokio::runtime::Runtime;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};
use tweedfield_common::VERSION;
use tweedfield_proto::v1::session_request::Action;
use tweedfield_proto::v1::worker_server::{self, WorkerServer};
use tweedfield_proto::v1::{DescribeRequest, Description, SessionReply, SessionRequest};

use crate::harness::*;

struct Hung {
    version: &'static str,
}

type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[tonic::async_trait]
impl worker_server::Worker for Hung {
    type DescribeStream = Replies<Description>;
    type SessionStream = Replies<SessionReply>;

    async fn describe(
        &self,
        _: Request<DescribeRequest>,
    ) -> Result<Response<Self::DescribeStream>, Status> {
        let once = stream::iter([Ok(Description {
            version: self.version.into(),
            instance: "hung".into(),
            threads: 1,
            memory: 1 << 30,
            processor: String::new(),
        })]);
        Ok(Response::new(once.chain(stream::pending()).boxed()))
    }

    async fn session(
        &self,
        request: Request<Streaming<SessionRequest>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        let replies = request.into_inner().try_filter_map(async |request| {
            let is_pass = matches!(request.action, Some(Action::Pass(_)));
            let id = request.id;
            let sums = Vec::new();
            Ok((!is_pass).then_some(SessionReply { id, sums }))
        });
        Ok(Response::new(replies.boxed()))
    }
}

impl Hung {
    /// Serves for as long as the runtime lives.
    fn start(self, address: &str) -> Runtime {
        let runtime = Runtime::new().unwrap();
        let incoming = runtime.block_on(async { TcpIncoming::bind(address.parse().unwrap()) });
        runtime.spawn(
            Server::builder().serve_with_incoming(WorkerServer::new(self), incoming.unwrap()),
        );
        runtime
    }
}

#[test]
fn a_worker_that_answers_pings_but_no_pass_is_given_up() {
    let cluster = Cluster::slow(1);
    let portfolio = standard();
    let address = free_address();
    let both = format!("{},{address}", cluster.links[0].address);
    let cluster = cluster.set("TWEEDFIELD_WORKERS", &both).started();
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, tweedfield_coordinator::status::State::Sampling);

    let _hung = Hung { version: VERSION }.start(&address);
    cluster.await_status(&id, |status| status.workers == 2);
    let loss = cluster.coordinator().await_log("lost a worker");
    assert_eq!(loss["cause"], "it left a request unanswered");
    cluster.await_status(&id, |status| status.workers == 1);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_worker_of_another_version_is_not_used_and_the_run_says_why() {
    let address = free_address();
    let _old = Hung { version: "0.0.1" }.start(&address);
    let cluster = Cluster::new(0)
        .set("TWEEDFIELD_WORKERS", &address)
        .started();
    cluster.await_waiting(&cluster.submit(&standard()), "it is version 0.0.1");
}
