//! The coordinator dies at each stage of a run, and its successor carries on by itself.

use std::fs;
use std::path::Path;

use tweedfield_coordinator::status::State;

use crate::harness::*;

/// A file in place of a folder of the store stops the run at the stage that writes there.
fn block(path: &Path) {
    fs::write(path, "").unwrap();
}

/// Kills the coordinator, and checks that its log last saw the run in `state`.
#[track_caller]
fn kill_in(cluster: &mut Cluster, id: &str, state: State) {
    let mut coordinator = cluster.take_coordinator();
    coordinator.kill();
    let mut changes = coordinator.logged("run changed state");
    changes.retain(|event| event["run"] == id);
    assert_eq!(changes.last().unwrap()["state"], state.to_string());
}

/// The client that waited all along gets the same results as a local fit.
#[track_caller]
fn assert_client_gets_results(cluster: &Cluster, mut client: Process, portfolio: &Portfolio) {
    cluster.hurry();
    assert!(client.wait().ok().stderr.contains("reconnecting"));
    portfolio.assert_same_results(&portfolio.path("run"));
}

#[test]
fn killed_while_loading() {
    let mut cluster = Cluster::slow(2).set("TWEEDFIELD_MAX_RUNS", "1").started();
    let portfolio = standard();
    let ahead = cluster.submit(&portfolio);
    let (client, id) = cluster.submit_and_wait(&portfolio);
    until("the client to watch", || client.stderr().contains("queued"));
    let uploads = cluster.stored(&id, "uploads");
    fs::rename(&uploads, cluster.path("aside")).unwrap();
    block(&uploads);
    cluster.command(&["cancel", &ahead]).run().ok();
    cluster.await_waiting(&id, "the store failed");

    kill_in(&mut cluster, &id, State::Loading);
    fs::remove_file(&uploads).unwrap();
    fs::rename(cluster.path("aside"), &uploads).unwrap();
    cluster.start();
    assert_client_gets_results(&cluster, client, &portfolio);
}

fn killed_in_phase(state: State) {
    let mut cluster = Cluster::slow(2).started();
    let portfolio = standard();
    let (client, id) = cluster.submit_and_wait(&portfolio);
    cluster.await_phase(&id, state);
    kill_in(&mut cluster, &id, state);
    cluster.start();
    let resumed = cluster.coordinator().await_log("resumed from a checkpoint");
    assert_eq!(resumed["state"], state.to_string());
    assert!(resumed["done"].as_u64().unwrap() >= 50);
    assert_client_gets_results(&cluster, client, &portfolio);
    assert_eq!(
        names(&cluster.path("scratch")).len(),
        1,
        "the old scratch is cleared"
    );
}

#[test]
fn killed_in_warm_up() {
    killed_in_phase(State::Warmup);
}

#[test]
fn killed_in_sampling() {
    killed_in_phase(State::Sampling);
}

#[test]
fn killed_while_writing_results() {
    let mut cluster = Cluster::slow(2).started();
    let portfolio = standard();
    let (client, id) = cluster.submit_and_wait(&portfolio);
    block(&cluster.stored(&id, "results"));
    cluster.hurry();
    cluster.await_waiting(&id, "the store failed");
    cluster
        .command(&["fetch", &id, "--out", text(&cluster.path("early"))])
        .run()
        .fails(2, "writing");

    kill_in(&mut cluster, &id, State::Writing);
    fs::remove_file(cluster.stored(&id, "results")).unwrap();
    cluster.start();
    assert_client_gets_results(&cluster, client, &portfolio);
}

#[test]
fn sigterm_saves_a_checkpoint() {
    let cluster = Cluster::slow(1).set("TWEEDFIELD_CHECKPOINT_INTERVAL", "3600");
    let mut cluster = cluster.started();
    let portfolio = standard();
    let (client, id) = cluster.submit_and_wait(&portfolio);
    let reached = cluster.await_phase(&id, State::Sampling).progress.done;
    let mut coordinator = cluster.take_coordinator();
    coordinator.signal("TERM");
    coordinator.wait().ok();
    assert_eq!(names(&cluster.stored(&id, "checkpoints")).len(), 1);
    assert!(names(&cluster.path("scratch")).is_empty());

    cluster.start();
    let resumed = cluster.coordinator().await_log("resumed from a checkpoint");
    assert!(resumed["done"].as_u64().unwrap() >= reached);
    assert_client_gets_results(&cluster, client, &portfolio);
}

#[test]
fn a_second_coordinator_cannot_have_the_folder() {
    let cluster = Cluster::new(1).started();
    (cluster.coordinator_at("127.0.0.1:0").run()).fails(69, "another tweedfield process");
    let portfolio = standard();
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}

/// As on a shared volume without locks, where a coordinator that was thought dead wakes up.
#[test]
fn a_replaced_coordinator_that_wakes_up_stops_and_harms_nothing() {
    let mut cluster = Cluster::slow(2).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, State::Warmup);
    let mut old = cluster.take_coordinator();
    old.signal("STOP");
    fs::remove_file(cluster.store().join("tweedfield.lock")).unwrap();
    cluster.address = free_address();
    cluster.start();
    cluster.await_phase(&id, State::Sampling);

    old.signal("CONT");
    old.wait().fails(69, "taken over");
    cluster.take_coordinator().kill();
    cluster.start();
    cluster.coordinator().await_log("resumed from a checkpoint");
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_client_that_has_lost_its_coordinator_keeps_saying_so() {
    let cluster = Cluster::slow(1).started();
    let id = cluster.submit(&Portfolio::new("warmup = 100\ndraws = 100000"));
    let forward = Proxy::to(&cluster.address);
    let mut watch = tweedfield(&[
        "watch",
        &id,
        "--retry-for",
        "12",
        "--coordinator",
        &forward.address,
    ]);
    let mut watcher = watch.start();
    until("some progress", || watcher.stderr().contains("warm-up"));
    drop(forward);
    let ended = watcher
        .wait()
        .fails(69, &format!("`tweedfield watch {id}` follows it again"));
    assert!(ended.stderr.contains("s now; giving up in "), "{ended:?}");
}
