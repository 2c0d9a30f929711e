//! The coordinator's memory, and runs that kill it.

use std::fmt::Write;
use std::fs;

use tweedfield_coordinator::status::State;

use crate::harness::*;

/// Valid and small, but the plan of its factor takes some 2.5 GB.
fn greedy() -> Portfolio {
    let portfolio = standard();
    let mut zips = String::from("zip,x,y\n");
    let mut policies = fs::read_to_string(portfolio.path("policies.csv")).unwrap();
    for zip in 0..10_000 {
        writeln!(zips, "{:05},{},{}", 6000 + zip, zip % 100, zip / 100).unwrap();
        writeln!(policies, "0,1,0.5,basic,0,0,{:05}", 6000 + zip).unwrap();
    }
    fs::write(portfolio.path("zips.csv"), zips).unwrap();
    fs::write(portfolio.path("policies.csv"), policies).unwrap();
    portfolio.edit("spec.toml", "xy =", "neighbors = 300\nxy =");
    portfolio
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_that_can_never_fit_is_refused_with_both_figures() {
    for (cluster, limit) in [
        (
            Cluster::new(1).limited_to(1024),
            "`ulimit -d` allows 1.1 GB",
        ),
        (
            Cluster::new(1).set("TWEEDFIELD_MEMORY", "900MB"),
            "--memory allows 900 MB",
        ),
    ] {
        let cluster = cluster.started();
        let greedy = greedy();
        let mut submit = cluster.command(&["submit", &greedy.spec(), "--wait", "--retry-for", "0"]);
        let refused = submit.run().fails(65, "the fit needs at least 1.8 GB");
        assert!(
            refused.stderr.contains(limit) && refused.stderr.contains("`neighbors`"),
            "{refused:?}"
        );
        let portfolio = standard();
        cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
    }
}

#[test]
fn a_run_that_does_not_fit_yet_waits() {
    let cluster = Cluster::slow(1).set("TWEEDFIELD_MEMORY", "250MB");
    let cluster = cluster.set("TWEEDFIELD_MAX_RUNS", "3").started();
    let portfolio = standard();
    let first = cluster.submit(&Portfolio::new("warmup = 100\ndraws = 10000"));
    cluster.await_status(&first, |status| status.workers == 1);
    let [leaving, staying] = [(); 2].map(|()| cluster.submit(&portfolio));
    for id in [&leaving, &staying] {
        let cause = cluster
            .await_waiting(id, "other runs hold the coordinator's memory")
            .waiting;
        assert!(
            cause
                .unwrap()
                .ends_with("needs 151 MB, and --memory allows 250 MB")
        );
    }
    let reserved = || cluster.coordinator().metric("memory_reserved_bytes");
    assert!((150e6..=250e6).contains(&reserved()));
    for id in [&leaving, &first] {
        cluster.command(&["cancel", id]).run().ok();
    }
    cluster.assert_finishes_alike(&staying, &portfolio);
    until("the memory to be freed", || reserved() == 0.0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_that_keeps_killing_the_coordinator_is_failed_and_its_neighbour_is_not() {
    // The coordinator is told of memory that it does not have, so it admits the run and dies of it.
    let cluster = Cluster::slow(1)
        .limited_to(1024)
        .set("TWEEDFIELD_MEMORY", "100GB");
    let mut cluster = cluster.started();
    let portfolio = standard();
    let neighbour = cluster.submit(&portfolio);
    let killer = cluster.submit(&greedy());
    for _ in 0..5 {
        assert_ne!(cluster.take_coordinator().wait().code, Some(0));
        cluster.start();
    }
    assert!(
        cluster
            .await_failure(&killer)
            .contains("died 5 times in a row")
    );
    cluster.assert_finishes_alike(&neighbour, &portfolio);
    assert_eq!(cluster.coordinator().metric("runs_given_up_total"), 1.0);

    // It gets its tries anew.
    assert_eq!(
        cluster.client().resume(&killer).unwrap().progress.state,
        State::Queued
    );
    assert_ne!(cluster.take_coordinator().wait().code, Some(0));
}

#[test]
#[cfg(target_os = "linux")]
fn a_death_counts_against_a_run_after_its_wait_and_not_during_it() {
    let cluster = Cluster::slow(1).limited_to(1024);
    let mut cluster = cluster.set("TWEEDFIELD_MEMORY", "2GB").started();
    let neighbour = cluster.submit(&Portfolio::new("warmup = 100\ndraws = 100000"));
    cluster.await_status(&neighbour, |status| status.workers == 1);
    let killer = cluster.submit(&greedy());
    cluster.await_waiting(&killer, "other runs hold the coordinator's memory");
    let marks = cluster.stored(&killer, "tries");
    let [earlier, own] = ["0000000000", "0000000001"];
    fs::write(marks.join(earlier), "").unwrap();
    until("the run to count as idle", || !marks.join(own).exists());

    let _cancelling = cluster.command(&["cancel", &neighbour]).start();
    assert_ne!(cluster.take_coordinator().wait().code, Some(0));
    assert_eq!(names(&marks), [earlier, own]);
}

#[test]
fn a_run_that_makes_progress_outlives_any_number_of_kills() {
    let cluster = Cluster::slow(1).set("TWEEDFIELD_CHECKPOINT_INTERVAL", "3600");
    let mut cluster = cluster.started();
    let portfolio = Portfolio::new("warmup = 100\ndraws = 900");
    let id = cluster.submit(&portfolio);
    let mut reached = 0;
    for _ in 0..7 {
        let status = cluster.await_status(&id, |s| {
            s.progress.state == State::Sampling && s.progress.done > reached
        });
        reached = status.progress.done;
        cluster.take_coordinator().kill();
        cluster.start();
    }
    cluster.coordinator().await_log("resumed from a checkpoint");
    cluster.assert_finishes_alike(&id, &portfolio);
}
