//! The gRPC surface, as another program sees it.

use bytes::Bytes;
use futures::stream::{self, StreamExt};
use tonic::{Code, Request, Status};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::ServerReflectionRequest;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tweedfield_proto::v1::coordinator_client::CoordinatorClient;
use tweedfield_proto::v1::session_request::Action;
use tweedfield_proto::v1::submit_request::Part;
use tweedfield_proto::v1::worker_client::WorkerClient;
use tweedfield_proto::v1::*;

use crate::harness::*;

#[test]
fn both_servers_answer_health_and_reflection() {
    let cluster = Cluster::new(1).started();
    for (address, service) in [
        (&cluster.address, "tweedfield.v1.Coordinator"),
        (&cluster.workers[0].address, "tweedfield.v1.Worker"),
    ] {
        block_on(async {
            let channel = channel(address).await;
            for service in ["", service].map(String::from) {
                let mut health = HealthClient::new(channel.clone());
                let reply = health.check(HealthCheckRequest { service }).await.unwrap();
                assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
            }
            let question = stream::iter([ServerReflectionRequest {
                host: String::new(),
                message_request: Some(MessageRequest::ListServices(String::new())),
            }]);
            let mut reflection = ServerReflectionClient::new(channel);
            let answers = reflection.server_reflection_info(question).await.unwrap();
            let answer = answers.into_inner().message().await.unwrap();
            assert!(format!("{answer:?}").contains(service));
        });
    }
}

#[test]
fn another_protocol_version_is_refused() {
    fn versioned<T>(message: T) -> Request<T> {
        let mut request = Request::new(message);
        (request.metadata_mut()).insert("tweedfield-protocol", "2".parse().unwrap());
        request
    }
    let cluster = Cluster::new(1).started();
    let refusals = block_on(async {
        let mut coordinator = CoordinatorClient::new(channel(&cluster.address).await);
        let mut worker = WorkerClient::new(channel(&cluster.workers[0].address).await);
        [
            coordinator
                .list_runs(versioned(ListRunsRequest::default()))
                .await
                .unwrap_err(),
            worker
                .describe(versioned(DescribeRequest {}))
                .await
                .unwrap_err(),
        ]
    });
    for refusal in refusals {
        assert_eq!(refusal.code(), Code::FailedPrecondition);
        assert!(refusal.message().contains("protocol 1"));
    }
}

/// The status that ends a session with these requests.
fn session(worker: &Worker, actions: Vec<Action>) -> Status {
    block_on(async {
        let requests = stream::iter(actions).map(|action| SessionRequest {
            id: 0,
            action: Some(action),
        });
        let mut client = WorkerClient::new(channel(&worker.address).await);
        let mut replies = client.session(requests).await.unwrap().into_inner();
        loop {
            match replies.message().await {
                Ok(reply) => assert!(reply.is_some(), "the worker took it all"),
                Err(status) => return status,
            }
        }
    })
}

#[test]
fn a_worker_refuses_malformed_requests_and_keeps_serving() {
    let cluster = Cluster::slow(1).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.await_status(&id, |status| status.workers == 1);
    let stored = files_below(&cluster.stored(&id, "shards"));
    let real = Bytes::from(std::fs::read(&stored[0]).unwrap());
    let load = |size: usize, data: Bytes| {
        let shard = 0;
        let size = size as u64;
        Action::Load(Load { shard, size, data })
    };
    let whole = |data: Bytes| load(data.len(), data);
    let pass = |shards: &[u32], parameters: usize| {
        Action::Pass(Pass {
            shards: shards.into(),
            parameters: vec![0; parameters].into(),
            ..Pass::default()
        })
    };
    let in_lanes = |lanes: u32, parameters: usize| {
        Action::Pass(Pass {
            shards: vec![0],
            parameters: vec![0; parameters].into(),
            lanes,
            ..Pass::default()
        })
    };
    for (actions, code, says) in [
        (
            vec![whole(real.clone()), in_lanes(u32::MAX, 0)],
            Code::InvalidArgument,
            "lanes",
        ),
        (
            vec![whole(real.clone()), in_lanes(2, 24)],
            Code::InvalidArgument,
            "lanes",
        ),
        (
            vec![whole("not Arrow".into())],
            Code::InvalidArgument,
            "shard",
        ),
        (
            vec![whole(real.slice(..real.len() / 2))],
            Code::InvalidArgument,
            "shard",
        ),
        (vec![whole(Bytes::new())], Code::InvalidArgument, "empty"),
        (
            vec![load(10, real.clone())],
            Code::InvalidArgument,
            "longer",
        ),
        (
            vec![load(usize::MAX, real.clone())],
            Code::Unavailable,
            "does not fit",
        ),
        (
            vec![whole(vec![0; 33 << 20].into())],
            Code::OutOfRange,
            "limit",
        ),
        (vec![pass(&[0], 8)], Code::InvalidArgument, "not loaded"),
        (
            vec![whole(real.clone()), pass(&[0], 7)],
            Code::InvalidArgument,
            "doubles",
        ),
        (
            vec![whole(real.clone()), pass(&[0], 8)],
            Code::InvalidArgument,
            "field",
        ),
        (
            vec![whole(real.clone()), pass(&[0, 0], 8)],
            Code::InvalidArgument,
            "once",
        ),
    ] {
        let status = session(&cluster.workers[0], actions);
        assert!(
            status.code() == code && status.message().contains(says),
            "{status}"
        );
    }
    cluster.assert_finishes_alike(&id, &portfolio);
    assert!(cluster.coordinator().logged("lost a worker").is_empty());
    let worker = &cluster.workers[0].process;
    until("all memory to be freed", || {
        worker.metric("worker_shard_bytes") == 0.0
    });
}

#[test]
fn a_coordinator_refuses_malformed_submissions_and_keeps_nothing_of_them() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    let spec = "[data]\npath = 'a.csv'\nresponse = 'y'\n[model]\nmean = 'x'";
    let submission = |spec: &str, name: &str, size| {
        let role = upload::Role::Data.into();
        let name = name.into();
        Part::Submission(Submission {
            spec: spec.into(),
            uploads: vec![Upload { role, name, size }],
            ..Submission::default()
        })
    };
    let head = |size| submission(spec, "a.csv", size);
    let data = |size| Part::Data(vec![b'1'; size].into());
    let submit = |parts: Vec<Part>| {
        block_on(async {
            let requests = stream::iter(parts).map(|part| SubmitRequest { part: Some(part) });
            let mut client = CoordinatorClient::new(channel(&cluster.address).await);
            client.submit(requests).await
        })
    };
    for (parts, says) in [
        (vec![], "one submission"),
        (vec![data(1)], "one submission"),
        (vec![head(1), head(1)], "one submission"),
        (vec![submission("[data", "a.csv", 1)], "spec"),
        (vec![submission(spec, "a\n.csv", 1)], "control character"),
        (vec![head(u64::MAX)], "--max-upload"),
        (vec![head(4 << 20), data(3 << 20)], "shorter than declared"),
        (vec![head(5), data(6)], "longer than declared"),
        (vec![head(5), data(5), data(1)], "more data"),
        (vec![head(9 << 20), data(9 << 20)], "limit"),
    ] {
        let status = submit(parts).unwrap_err();
        assert!(
            status.code() == Code::InvalidArgument && status.message().contains(says),
            "{status}"
        );
    }
    assert!(files_below(&cluster.store().join("runs")).is_empty());

    let outside = cluster.path("escaped.csv");
    let run = submit(vec![submission(spec, text(&outside), 1), data(1)]).unwrap();
    cluster.await_status(&run.get_ref().id, |status| status.error.is_some());
    assert!(!outside.exists(), "an upload's name is only text");
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}
