//! Workers die, freeze, are cut off and join. No result changes.

use tweedfield_coordinator::status::State;

use crate::harness::*;

/// A run that is sampling on all of the cluster's workers.
fn sampling(workers: usize) -> (Cluster, Portfolio, String) {
    let cluster = Cluster::slow(workers).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    assert_eq!(
        cluster.await_phase(&id, State::Sampling).workers as usize,
        workers
    );
    (cluster, portfolio, id)
}

/// Passes go on without the lost worker. Its connection gave it away, and not the longer wait for a reply.
#[track_caller]
fn assert_recovers(cluster: &Cluster, id: &str) {
    let coordinator = cluster.coordinator();
    let loss = coordinator.await_log("lost a worker");
    assert_eq!(loss["run"], id);
    assert_ne!(loss["cause"], "it left a request unanswered");
    let passes = coordinator.metric("passes_total");
    // More than the chains could have had in flight.
    until("passes", || {
        coordinator.metric("passes_total") > passes + 8.0
    });
}

#[test]
fn a_worker_is_killed() {
    let (mut cluster, portfolio, id) = sampling(2);
    cluster.workers[0].process.kill();
    assert_recovers(&cluster, &id);
    assert_eq!(cluster.status(&id).workers, 1);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_worker_is_frozen_and_thaws() {
    let (cluster, portfolio, id) = sampling(2);
    cluster.workers[0].process.signal("STOP");
    assert_recovers(&cluster, &id);
    assert_eq!(cluster.status(&id).workers, 1);
    cluster.workers[0].process.signal("CONT");
    let thawed = &cluster.workers[0].process;
    until("its shards to be freed", || {
        thawed.metric("worker_shard_bytes") == 0.0
    });
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn the_only_workers_connection_breaks() {
    let (cluster, portfolio, id) = sampling(1);
    cluster.links[0].reset();
    assert_recovers(&cluster, &id);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn all_workers_are_killed_and_restarted() {
    let (mut cluster, portfolio, id) = sampling(2);
    cluster.workers.iter_mut().for_each(|w| w.process.kill());
    cluster.await_waiting(&id, "no workers");
    assert!(
        cluster
            .command(&["status", &id])
            .run()
            .ok()
            .stdout
            .contains("no workers")
    );
    assert_eq!(cluster.coordinator().metric("runs_waiting"), 1.0);
    cluster.workers.iter_mut().for_each(Worker::restart);
    cluster.await_status(&id, |status| {
        status.workers == 2 && status.waiting.is_none()
    });
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_worker_is_added() {
    let mut cluster = Cluster::slow(2);
    let portfolio = standard();
    cluster.workers[1].process.kill();
    let mut cluster = cluster.started();
    let id = cluster.submit(&portfolio);
    assert_eq!(cluster.await_phase(&id, State::Sampling).workers, 1);
    let held = |worker: &Worker| worker.process.metric("worker_shard_bytes");
    let all = held(&cluster.workers[0]);

    cluster.workers[1].restart();
    cluster.await_status(&id, |status| status.workers == 2);
    assert_eq!(held(&cluster.workers[0]) + held(&cluster.workers[1]), all);
    cluster.assert_finishes_alike(&id, &portfolio);
    assert!(cluster.workers[1].process.metric("worker_passes_total") > 0.0);
}

#[test]
fn a_worker_stops_cleanly_on_sigterm() {
    let (mut cluster, portfolio, id) = sampling(2);
    cluster.workers[1].process.signal("TERM");
    cluster.workers[1].process.wait().ok();
    assert_recovers(&cluster, &id);
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_run_too_big_for_the_workers_is_refused_and_can_be_resumed_on_more() {
    let small = Worker::start(&["--memory", "4KiB"]);
    let cluster = Cluster::around(vec![small]).set("TWEEDFIELD_WORKER_PATIENCE", "1s");
    let mut cluster = cluster.started();
    let portfolio = standard();
    let (mut client, id) = cluster.submit_and_wait(&portfolio);
    let refusal = client.wait().fails(65, "KiB of workers' memory").stderr;
    assert!(refusal.contains("1 worker(s) offer 4.0 KiB"), "{refusal}");
    assert!(!portfolio.path("run").exists());

    cluster.take_coordinator().kill();
    let large = Worker::start(&[]);
    let mut cluster = cluster.set("TWEEDFIELD_WORKERS", &large.address);
    cluster.start();
    assert_eq!(cluster.status(&id).progress.state, State::Failed);
    cluster.command(&["resume", &id]).run().ok();
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_run_waits_while_another_holds_the_memory() {
    let (mut cluster, portfolio, first) = sampling(1);
    let needed = cluster.workers[0].process.metric("worker_shard_bytes");
    cluster.take_coordinator().kill();
    let tight = Worker::start(&["--memory", &(needed * 1.5).to_string()]);
    cluster.links = vec![Proxy::to(&tight.address)];
    cluster.links[0].set_slow(true);
    let address = cluster.links[0].address.clone();
    let cluster = cluster.set("TWEEDFIELD_WORKERS", &address).started();
    cluster.await_status(&first, |status| status.workers == 1);

    let second = cluster.submit(&portfolio);
    cluster.await_waiting(&second, "other runs hold");
    cluster.assert_finishes_alike(&first, &portfolio);
    cluster.assert_finishes_alike(&second, &portfolio);
}
