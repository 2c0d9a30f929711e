//! A hundred kills in a seeded order, over runs that share the servers.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_coordinator::status::State;

use crate::harness::*;

const KILLS: usize = 100;
const OPEN_RUNS: usize = 4;

#[test]
fn a_hundred_kills_lose_no_run_and_change_no_draw() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let portfolios =
        [1, 2, 3].map(|s| Portfolio::new(&format!("warmup = 75\ndraws = 150\nseed = {s}")));
    let cluster = Cluster::new(3).set("TWEEDFIELD_MAX_RUNS", "3");
    let mut cluster = cluster.set("TWEEDFIELD_CHECKPOINT_INTERVAL", "0").started();
    let mut submitted: Vec<(String, &Portfolio)> = Vec::new();
    let mut resumptions = 0;
    let mut losses = 0;

    for _ in 0..KILLS {
        // Topping up means that every kill strikes while runs are open.
        let runs = cluster.client().list().unwrap();
        assert_eq!(runs.len(), submitted.len());
        for _ in runs
            .iter()
            .filter(|run| !run.progress.state.has_ended())
            .count()..OPEN_RUNS
        {
            let portfolio = &portfolios[submitted.len() % portfolios.len()];
            submitted.push((cluster.submit(portfolio), portfolio));
        }
        std::thread::sleep(Duration::from_millis(random.random_range(0..200)));
        match cluster.workers.get_mut(random.random_range(0..5)) {
            Some(worker) => {
                worker.process.kill();
                worker.restart();
            }
            None => {
                let mut coordinator = cluster.take_coordinator();
                coordinator.kill();
                resumptions += coordinator.logged("resumed from a checkpoint").len();
                losses += coordinator.logged("lost a worker").len();
                cluster.start();
            }
        }
    }
    println!(
        "{} runs, {resumptions} resumptions, {losses} workers lost",
        submitted.len()
    );
    assert!(resumptions > 0 && losses > 0);
    for (id, portfolio) in &submitted {
        cluster.assert_finishes_alike(id, portfolio);
    }
    assert_eq!(names(&cluster.store().join("runs")).len(), submitted.len());
    assert_memory_returns(&cluster, &portfolios[0]);
}

/// Each server that survived the soak comes back to within 8 MiB of a newly started one, and stays
/// there after more runs.
fn assert_memory_returns(cluster: &Cluster, portfolio: &Portfolio) {
    let fresh = Cluster::new(1).started();
    let workers = cluster.workers.iter().map(|worker| &worker.process);
    let pairs = (workers.clone().map(|old| (old, &fresh.workers[0].process)))
        .chain([(cluster.coordinator(), fresh.coordinator())]);
    for runs in [0, 6] {
        let ids: Vec<_> = (0..runs).map(|_| cluster.submit(portfolio)).collect();
        for id in ids {
            cluster.await_status(&id, |status| status.progress.state == State::Finished);
        }
        for worker in workers.clone() {
            until("the shards to be freed", || {
                worker.metric("worker_shard_bytes") == 0.0
            });
            until("the sessions to end", || {
                worker.metric("worker_sessions") == 0.0
            });
        }
        #[cfg(target_os = "linux")]
        for (old, new) in pairs.clone() {
            let idle = new.private_mib();
            println!("{:.1} MiB, against {idle:.1} when new", old.private_mib());
            until("the memory to return", || old.private_mib() < idle + 8.0);
        }
    }
}
