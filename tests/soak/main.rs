//! Kills and cuts in a seeded order, while several owners submit. `SOAK_FAULTS` sets their number.

#[path = "../service/harness/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the service's tests use the rest")]
mod harness;

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{scope, sleep};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_coordinator::status::State;

use crate::harness::*;

const USUAL_FAULTS: usize = 100;
const OWNERS: [(&str, &str); 3] = [
    ("motor", "name=motor"),
    ("home", "name=home"),
    ("fleet", "name=fleet"),
];
const OPEN_RUNS_OF_EACH: usize = 2;

/// Stops the owners, even if the test fails.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn kills_and_cuts_lose_no_run_and_change_no_draw() {
    let faults = std::env::var("SOAK_FAULTS").map_or(USUAL_FAULTS, |count| count.parse().unwrap());
    let portfolios =
        [1, 2, 3].map(|s| Portfolio::new(&format!("warmup = 75\ndraws = 150\nseed = {s}")));
    let cluster = Cluster::slow(3)
        .with_people(&OWNERS)
        .set("TWEEDFIELD_MAX_RUNS", "3");
    cluster.hurry();
    let mut cluster = cluster.started();
    let door = Proxy::to(&cluster.address);
    let is_over = AtomicBool::new(false);
    let submitted: Vec<Vec<String>> = scope(|scope| {
        let ending = Ending(&is_over);
        let owners = OWNERS.iter().zip(&portfolios).map(|((who, _), portfolio)| {
            scope.spawn(|| keep_submitting(who, portfolio, &door, &is_over))
        });
        let owners: Vec<_> = owners.collect();
        strike(&mut cluster, &door, faults);
        drop(ending);
        owners
            .into_iter()
            .map(|owner| owner.join().unwrap())
            .collect()
    });

    for (((who, _), portfolio), ids) in OWNERS.iter().zip(&portfolios).zip(&submitted) {
        println!("{who} submitted {} runs", ids.len());
        assert!(ids.len() >= OPEN_RUNS_OF_EACH);
        for id in ids {
            cluster.assert_finishes_alike(id, portfolio);
            assert_eq!(cluster.status(id).owner.as_deref(), Some(*who));
        }
    }
    let mut all = submitted.concat();
    all.sort();
    assert_eq!(names(&cluster.store().join("runs")), all);
    assert_memory_returns(&cluster, &portfolios[0]);
}

/// Tops up one owner's runs, so that every fault strikes while some are open. Returns their ids.
fn keep_submitting(
    who: &str,
    portfolio: &Portfolio,
    door: &Proxy,
    is_over: &AtomicBool,
) -> Vec<String> {
    // A command that has never reached the coordinator gives up soon, and is repeated as a script would.
    let call = |arguments: &[&str]| {
        eventually("an answer", || {
            let mut command = tweedfield(arguments);
            command.args(["--coordinator", &door.address, "--json"]);
            let finished = command.env("TWEEDFIELD_TOKEN", token_of(who)).run();
            (finished.code != Some(69)).then(|| finished.json())
        })
    };
    let mut ids = Vec::new();
    while !is_over.load(SeqCst) {
        let runs = call(&["runs"]);
        let runs = runs.as_array().unwrap();
        assert_eq!(runs.len(), ids.len(), "a run was lost, or made twice");
        for _ in runs.iter().filter(|run| run["ended_ms"].is_null()).count()..OPEN_RUNS_OF_EACH {
            let run = call(&["submit", &portfolio.spec(), "--key", &ids.len().to_string()]);
            ids.push(run["id"].as_str().unwrap().to_owned());
        }
        sleep(Duration::from_millis(300));
    }
    ids
}

fn strike(cluster: &mut Cluster, door: &Proxy, faults: usize) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut kills, mut resumptions, mut losses) = (0, 0, 0);
    for _ in 0..faults {
        sleep(Duration::from_millis(random.random_range(0..200)));
        let worker = random.random_range(0..cluster.workers.len());
        let outage = Duration::from_millis(random.random_range(0..100));
        let cut = |link: &Proxy| {
            link.set_down(true);
            sleep(outage);
            link.set_down(false);
        };
        match random.random_range(0..4) {
            0 => cut(door),
            1 => cut(&cluster.links[worker]),
            2 => {
                cluster.workers[worker].process.kill();
                cluster.workers[worker].restart();
            }
            _ => {
                let mut coordinator = cluster.take_coordinator();
                coordinator.kill();
                kills += 1;
                resumptions += coordinator.logged("resumed from a checkpoint").len();
                losses += coordinator.logged("lost a worker").len();
                cluster.start();
            }
        }
    }
    println!(
        "{faults} faults: {kills} coordinators killed, {resumptions} resumptions, {losses} workers lost"
    );
    assert!(resumptions > 0 && losses > 0);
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
