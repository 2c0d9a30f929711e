//! Many uploads, slow ones and broken ones.

use std::fs;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures::future::join_all;
use futures::stream::{self, BoxStream, Stream, StreamExt};
use tokio::time::{sleep, timeout};
use tweedfield_proto::v1::coordinator_client::CoordinatorClient;
use tweedfield_proto::v1::submit_request::Part;
use tweedfield_proto::v1::{Submission, SubmitRequest, Upload, UploadKey};

use crate::harness::*;

const MIB: usize = 1 << 20;

/// With a plain boxed stream, the compiler cannot prove that the call may go to another thread.
struct Call(BoxStream<'static, Part>);

impl Stream for Call {
    type Item = SubmitRequest;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<SubmitRequest>> {
        let request = |part| SubmitRequest { part: Some(part) };
        self.0
            .poll_next_unpin(context)
            .map(|part| part.map(request))
    }
}

/// A call that declares one file of `size` bytes, and sends `data`.
fn call(key: &str, size: usize, data: impl Stream<Item = Bytes> + Send + 'static) -> Call {
    let submission = Submission {
        key: key.into(),
        spec: "[data]\npath = 'a.csv'\nresponse = 'y'\n[model]\nmean = 'x'".into(),
        uploads: vec![Upload {
            name: "a.csv".into(),
            size: size as u64,
            ..Upload::default()
        }],
        ..Submission::default()
    };
    let parts = stream::iter([Part::Submission(submission)]).chain(data.map(Part::Data));
    Call(parts.boxed())
}

/// Not text, so that its run fails at once.
fn filler(bytes: usize) -> Bytes {
    vec![0; bytes].into()
}

/// Of about 6 MB, and quick to fit.
fn large() -> Portfolio {
    Portfolio::sized(170_000, "chains = 2\nwarmup = 5\ndraws = 10")
}

fn submit_through(link: &Proxy, portfolio: &Portfolio) -> std::process::Command {
    tweedfield(&["submit", &portfolio.spec(), "--coordinator", &link.address])
}

#[test]
fn many_submissions_share_one_connection() {
    let cluster = Cluster::new(1).started();
    block_on(async {
        let client = CoordinatorClient::new(channel(&cluster.address).await);
        let submit = async |_| {
            let data = stream::repeat(filler(MIB)).take(6);
            client
                .clone()
                .submit(call("", 6 * MIB, data))
                .await
                .unwrap()
        };
        timeout(PATIENCE, join_all((0..16).map(submit)))
            .await
            .unwrap();
    });
    assert_eq!(cluster.runs().len(), 16);
}

#[test]
#[cfg(target_os = "linux")]
fn a_hundred_unfinished_uploads_take_little_memory_and_block_no_other() {
    const SIZE: usize = 8 * MIB - 16;
    let cluster = Cluster::new(1).started();
    let link = Proxy::to(&cluster.address);
    let idle = cluster.coordinator().peak_mib();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let data = filler(SIZE);
    for _ in 0..100 {
        let (address, data) = (link.address.clone(), data.clone());
        runtime.spawn(async move {
            let mut client = CoordinatorClient::new(channel(&address).await);
            client
                .submit(call("", 2 * SIZE, stream::iter([data]).chain(trickle())))
                .await
        });
    }
    until("the data to be sent", || {
        link.sent() > 100 * (SIZE - MIB / 2)
    });
    let taken = cluster.coordinator().peak_mib() - idle;
    println!("100 uploads took {taken:.0} MiB");
    assert!(taken < 200.0);
    let portfolio = standard();
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}

fn trickle() -> BoxStream<'static, Bytes> {
    stream::repeat(())
        .then(|()| async {
            sleep(Duration::from_secs(1)).await;
            filler(1)
        })
        .boxed()
}

#[test]
fn uploads_that_trickle_block_no_other() {
    let cluster = Cluster::new(1).started();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let client = CoordinatorClient::new(runtime.block_on(channel(&cluster.address)));
    for mut client in vec![client; 20] {
        let data = stream::iter([filler(3 * MIB)]).chain(trickle());
        runtime.spawn(async move { client.submit(call("", 4 * MIB, data)).await });
    }
    until("a chunk of each", || {
        files_below(&cluster.store().join("runs")).len() == 20
    });
    let portfolio = standard();
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}

#[test]
fn an_upload_at_two_megabits_a_second_is_not_cut_off() {
    let cluster = Cluster::new(1).started();
    let link = Proxy::to(&cluster.address);
    link.set_rate(250_000);
    let portfolio = large();
    let client = submit_through(&link, &portfolio).run().ok();
    assert_eq!(client.stderr, "");
    cluster.assert_finishes_alike(client.stdout.trim(), &portfolio);
}

#[test]
fn a_broken_upload_goes_on_from_where_it_was() {
    let cluster = Cluster::new(1).started();
    let link = Proxy::to(&cluster.address);
    link.set_rate(4 * MIB);
    let portfolio = large();
    let size = fs::metadata(portfolio.path("policies.csv")).unwrap().len() as usize;
    let mut client = submit_through(&link, &portfolio).start();
    for share in [2, 4] {
        until("more of the upload", || link.sent() > size * share / 5);
        link.reset();
    }
    let client = client.wait().ok();
    assert!(client.stderr.contains("reconnecting"));
    // Each break may lose what was on its way, which is at most a window of 512 KiB.
    assert!(
        link.sent() < size + 3 * MIB / 2,
        "{} for {size}",
        link.sent()
    );
    cluster.assert_finishes_alike(client.stdout.trim(), &portfolio);
}

#[test]
fn a_file_that_changed_after_a_break_is_sent_again() {
    let cluster = Cluster::new(1).started();
    let link = Proxy::to(&cluster.address);
    link.set_rate(4 * MIB);
    let portfolio = large();
    portfolio.edit("policies.csv", "\n0.00,", "\n9.00,");
    let mut client = submit_through(&link, &portfolio)
        .args(["--key", "june"])
        .start();
    until("a part of the upload", || link.sent() > MIB);
    client.kill();
    portfolio.edit("policies.csv", "\n9.00,", "\n0.00,");
    let id = cluster.submit_as("anyone", &portfolio, &["--key", "june"]);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_silent_upload_gives_way_to_its_repeat_and_is_cleared_if_none_comes() {
    let cluster = Cluster::new(1)
        .set("TWEEDFIELD_HOLD_UPLOADS", "2s")
        .started();
    let stored = || files_below(&cluster.store().join("runs")).len();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let mut client = CoordinatorClient::new(runtime.block_on(channel(&cluster.address)));
    let mut silent = client.clone();
    let data = stream::iter([filler(3 * MIB)]).chain(stream::pending());
    let first = runtime.spawn(async move { silent.submit(call("june", 4 * MIB, data)).await });
    until("a chunk", || stored() == 1);

    let held = runtime.block_on(client.get_upload(UploadKey { key: "june".into() }));
    assert_eq!(held.unwrap().get_ref().bytes, 3 * MIB as u64);
    assert!(
        runtime
            .block_on(first)
            .unwrap()
            .unwrap_err()
            .message()
            .contains("stalled")
    );
    until("the clean-up", || stored() == 0);
}
