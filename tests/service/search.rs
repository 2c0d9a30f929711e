//! A search as a run on a coordinator.

use std::fs;

use tweedfield_coordinator::status::{Kind, State};

use crate::harness::*;

/// It lacks `plan`, which the claims depend on.
fn incomplete() -> Portfolio {
    let model = "response = 'loss'\nclaim_count = 'claims'\n[model]\nfrequency = 'age'\n";
    Portfolio::with_model(model, "")
}

const SEARCH: [&str; 3] = ["--search", "--also", "plan"];

#[test]
fn a_search_needs_no_worker_and_finds_what_a_local_one_does() {
    let mut cluster = Cluster::new(1);
    cluster.workers[0].process.kill();
    let cluster = cluster.started();
    let portfolio = incomplete();
    let [spec, local, remote] = ["spec.toml", "local", "remote"].map(|name| portfolio.path(name));
    let here = tweedfield(&[
        "search",
        text(&spec),
        "--also",
        "plan",
        "--out",
        text(&local),
    ])
    .run()
    .ok();
    assert!(here.stdout.contains("plan"), "{here:?}");
    let mut submit = cluster.command(&["submit", text(&spec), "--out", text(&remote)]);
    let there = submit.args(SEARCH).run().ok();
    let (id, printed) = there.stdout.split_once('\n').unwrap();
    assert_eq!(printed, here.stdout);
    let candidates = [&local, &remote].map(|own| fs::read(own.join("candidates.csv")).unwrap());
    assert_eq!(candidates[0], candidates[1]);
    submit.run().fails(2, "may have been edited");

    let status = cluster.command(&["watch", id, "--json"]).run().json();
    assert_eq!(
        (&status["kind"], &status["state"]),
        (&"search".into(), &"finished".into())
    );
    assert!(status["converged"].is_null());
    // The spec that it found names the submitter's files from any folder.
    let elsewhere = cluster.path("found");
    cluster
        .command(&["fetch", id, "--out", text(&elsewhere)])
        .run()
        .ok();
    let found = elsewhere.join("spec.toml");
    let fit = tweedfield(&[
        "fit",
        text(&found),
        "--quick",
        "--out",
        text(&cluster.path("run")),
    ])
    .run();
    assert!(fit.stdout.contains("plan=full"), "{fit:?}");
}

#[test]
fn a_search_is_queued_cancelled_and_resumed_and_outlives_its_coordinator() {
    let mut cluster = Cluster::slow(1).set("TWEEDFIELD_MAX_RUNS", "1").started();
    let fit = cluster.submit(&Portfolio::new("warmup = 100\ndraws = 100000"));
    let portfolio = incomplete();
    let id = cluster.submit_as("operator", &portfolio, &SEARCH);
    assert_eq!(cluster.status(&id).progress.state, State::Queued);
    for action in ["cancel", "resume"] {
        cluster.command(&[action, &id]).run().ok();
    }
    cluster.take_coordinator().kill();
    cluster.start();
    cluster.command(&["cancel", &fit]).run().ok();
    let ended = cluster.await_status(&id, |run| run.progress.state == State::Finished);
    assert_eq!(ended.kind, Kind::Search);
    let out = cluster.path("found");
    cluster
        .command(&["fetch", &id, "--out", text(&out)])
        .run()
        .ok();
    assert!(
        fs::read_to_string(out.join("spec.toml"))
            .unwrap()
            .contains("+ plan")
    );
}

#[test]
fn a_search_that_cannot_be_made_says_why_and_loses_nothing() {
    let cluster = Cluster::new(1).started();
    let portfolio = incomplete();
    let submit = |flags: &[&str]| {
        cluster
            .command(&["submit", &portfolio.spec()])
            .args(flags)
            .run()
    };
    submit(&["--also", "plan"]).fails(2, "--search");
    submit(&["--search", "--also", "colour", "--wait"]).fails(65, "colour");

    let before = fs::read(portfolio.spec()).unwrap();
    submit(&["--search", "--force", "--out", text(portfolio.folder())]).fails(2, "spec.toml");
    assert_eq!(fs::read(portfolio.spec()).unwrap(), before);

    submit(&["--key", "june"]).ok();
    submit(&["--key", "june", "--search"]).fails(2, "another kind of run");
}
