//! Workers that come when the queue asks for them.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::harness::*;

/// What an autoscaler reads, in both of its places.
fn demand(cluster: &Cluster) -> Option<u64> {
    let reply = cluster.coordinator().admin("/demand");
    let json: Value = serde_json::from_str(reply.split_once("\r\n\r\n")?.1).ok()?;
    let wanted = json["workers"].as_u64()?;
    (cluster.coordinator().metric("workers_wanted") == wanted as f64).then_some(wanted)
}

#[track_caller]
fn await_demand(cluster: &Cluster, workers: u64) {
    until("the demand", || demand(cluster) == Some(workers));
}

/// Its workers have addresses, but have not started.
fn without_workers(count: usize, flags: &[&str]) -> Cluster {
    let mut cluster = Cluster::around((0..count).map(|_| Worker::start(flags)).collect());
    cluster
        .workers
        .iter_mut()
        .for_each(|own| own.process.kill());
    cluster
}

#[test]
fn the_demand_follows_the_runs_that_have_a_slot() {
    let cluster = without_workers(1, &[]).set("TWEEDFIELD_WORKERS_PER_RUN", "3");
    let mut cluster = cluster.started();
    assert_eq!(demand(&cluster), Some(0));
    let portfolio = standard();
    let [first, second, queued] = [(); 3].map(|()| cluster.submit(&portfolio));
    cluster.await_waiting(&second, "no workers are available");
    assert_eq!(demand(&cluster), Some(6));
    for id in [&queued, &second] {
        cluster.command(&["cancel", id]).run().ok();
    }
    await_demand(&cluster, 3);

    // A run of four shards has no use for more workers than that.
    cluster.take_coordinator().kill();
    let mut cluster = cluster.set("TWEEDFIELD_WORKERS_PER_RUN", "50").started();
    await_demand(&cluster, 4);
    cluster.workers[0].restart();
    cluster.assert_finishes_alike(&first, &portfolio);
    await_demand(&cluster, 0);
}

#[test]
fn a_run_that_needs_several_workers_asks_for_them_and_waits_as_they_come() {
    let portfolio = standard();
    let measured = Cluster::slow(1).started();
    measured.await_status(&measured.submit(&portfolio), |run| run.workers == 1);
    let needed = measured.workers[0].process.metric("worker_shard_bytes");
    drop(measured);

    // Each holds one of the four shards. The last comes after more than the patience, but no gap is that long.
    let (gap, patience) = (Duration::from_secs(5), Duration::from_secs(14));
    let cluster = without_workers(4, &["--memory", &(needed * 0.4).round().to_string()]);
    let cluster = cluster.set("TWEEDFIELD_WORKER_PATIENCE", &format!("{patience:?}"));
    let mut cluster = cluster.set("TWEEDFIELD_WORKERS_PER_RUN", "1").started();
    let id = cluster.submit(&portfolio);
    cluster.await_waiting(&id, "no workers are available");
    assert_eq!(demand(&cluster), Some(1));
    let start = Instant::now();
    for count in 1..4 {
        cluster.workers[count - 1].restart();
        cluster.await_waiting(&id, &format!("{count} worker(s) offer"));
        assert_eq!(demand(&cluster), Some(4));
        std::thread::sleep((gap * count as u32).saturating_sub(start.elapsed()));
    }
    cluster.workers[3].restart();
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_server_warns_of_a_variable_that_it_does_not_know() {
    let cluster = Cluster::new(1).set("TWEEDFIELD_MAX_RUNZ", "4");
    let cluster = cluster.set("TWEEDFIELD_COORDINATOR", "localhost:1");
    let cluster = cluster
        .set("TWEEDFIELD_WORKER_PORT", "tcp://127.0.0.1:1")
        .started();
    let warnings = (cluster.coordinator()).logged("no flag has this variable, so it is ignored");
    let named = Vec::from_iter(warnings.iter().map(|own| &own["variable"]));
    assert_eq!(named, ["TWEEDFIELD_MAX_RUNZ"]);
}
