//! The coordinator's web page.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::Value;
use tweedfield_coordinator::status::State;

use crate::harness::*;

const MARKUP: &str = "<img src=x onerror=alert(1)>";

fn with_page(cluster: Cluster) -> Cluster {
    cluster.set("TWEEDFIELD_PAGE_LISTEN", "127.0.0.1:0")
}

fn address(cluster: &Cluster) -> String {
    let opened = cluster.coordinator().await_log("page open");
    opened["address"].as_str().unwrap().into()
}

/// The whole reply.
fn ask(cluster: &Cluster, request: &str, header: &str) -> String {
    let mut stream = TcpStream::connect(address(cluster)).unwrap();
    write!(stream, "{request} HTTP/1.0\r\n{header}\r\n\r\n").unwrap();
    let mut reply = String::new();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

fn overview(cluster: &Cluster, who: &str) -> Value {
    let token = format!("Authorization: Bearer {}", token_of(who));
    let reply = ask(cluster, "GET /overview", &token);
    serde_json::from_str(reply.split_once("\r\n\r\n").unwrap().1).unwrap()
}

/// `motor` has a run that has finished, one that is sampling and one in the queue. `home` has one that has
/// failed and one in the queue. Their ids come in that order.
fn two_owners(cluster: &Cluster, submit: impl Fn(&str, &Portfolio) -> String) -> [String; 5] {
    cluster.hurry();
    let finished = submit("motor", &Portfolio::new("warmup = 100\ndraws = 100"));
    cluster.await_status(&finished, |run| run.progress.state == State::Finished);
    let wrong = standard();
    wrong.edit("spec.toml", "\"loss\"", &format!("'{MARKUP}'"));
    let failed = submit("home", &wrong);
    cluster.await_failure(&failed);
    let sampling = submit("motor", &Portfolio::new("kernel = 'paper'\nwarmup = 100"));
    // This kernel is still far from convergence at its first check.
    cluster.await_status(&sampling, |run| run.progress.worst_r_hat.is_some());
    cluster.links[0].set_slow(true);
    let [own, other] = ["motor", "home"].map(|who| submit(who, &standard()));
    [finished, sampling, own, failed, other]
}

fn shared_cluster() -> Cluster {
    let people = [("motor", "name=motor max-runs=1"), ("home", "name=home")];
    with_page(Cluster::slow(1).with_people(&people)).set("TWEEDFIELD_MAX_RUNS", "1")
}

#[test]
fn each_token_sees_its_own_runs_and_why_they_wait() {
    let cluster = shared_cluster().started();
    let ids = two_owners(&cluster, |who, portfolio| {
        cluster.submit_as(who, portfolio, &[])
    });
    let [motor, home, admin] = ["motor", "home", "operator"].map(|who| overview(&cluster, who));
    let shown = |page: &Value| ids.each_ref().map(|id| page.to_string().contains(id));
    assert_eq!(shown(&motor), [true, true, true, false, false]);
    assert_eq!(shown(&home), [false, false, false, true, true]);
    assert_eq!(shown(&admin), [true; 5]);
    assert!(!home.to_string().contains("motor") && !home.to_string().contains("127.0.0.1"));

    assert_eq!(
        motor["queued"][0]["waiting"],
        "its owner may have only 1 in progress at once"
    );
    assert_eq!(home["queued"][0]["waiting"], "every slot is in use");
    assert_eq!(
        (&home["slots_taken"], &home["queue_length"]),
        (&1.into(), &2.into())
    );
    let worker = &admin["workers"][0];
    assert_eq!(worker["address"], *cluster.links[0].address);
    let held = cluster.workers[0].process.metric("worker_shard_bytes");
    assert_eq!(worker["usage"]["reserved_bytes"].as_f64(), Some(held));
    assert!(worker["usage"]["busy"].as_f64().unwrap() > 0.0);

    for header in ["Accept: */*", "Authorization: Bearer wrong"] {
        assert!(ask(&cluster, "GET /overview", header).starts_with("HTTP/1.0 401"));
    }
    assert_eq!(cluster.coordinator().metric("refused_calls_total"), 2.0);
    assert!(ask(&cluster, "POST /overview", "Accept: */*").starts_with("HTTP/1.0 405"));
}

#[test]
fn a_page_without_tokens_stays_on_this_machine() {
    let cluster = with_page(Cluster::new(1)).started();
    let status = |host| ask(&cluster, "GET /overview", &format!("Host: {host}"))[9..12].to_owned();
    assert_eq!(
        ["localhost:1", "[::1]:1", "fits.example"].map(status),
        ["200", "200", "421"]
    );
    let mut open = cluster.coordinator_at("127.0.0.1:0");
    let refused = open.args(["--page-listen", "0.0.0.0:0"]).run();
    refused.fails(
        2,
        "give --tls-cert and --tls-key, --token-file, or --insecure",
    );
}

#[test]
#[ignore = "external: needs Chromium, its driver, and Python with selenium"]
fn a_browser_shows_two_owners_their_own_runs_as_text() {
    let mut cluster = shared_cluster().started();
    let label = format!("note={MARKUP}");
    let ids = two_owners(&cluster, |who, portfolio| {
        cluster.submit_as(who, portfolio, &["--label", &label])
    });

    cluster.take_coordinator().kill();
    let [certificate, key] = Authority::new(cluster.folder.path(), "ca").issue("coordinator");
    let cluster = cluster.set("TWEEDFIELD_TLS_CERT", &certificate);
    let cluster = cluster.set("TWEEDFIELD_TLS_KEY", &key).started();
    let mut browse = Command::new("python3");
    browse.arg(checkout().join("tests/service/page_in_browser.py"));
    browse.arg(format!("https://{}/", address(&cluster)));
    browse.arg(cluster.path("tokens")).arg(MARKUP).args(ids);
    browse.run().ok();
}
