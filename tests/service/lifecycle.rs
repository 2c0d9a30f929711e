//! Runs as durable objects: the queue and the commands that manage it.

use std::fs;

use serde_json::Value;
use tweedfield_coordinator::status::State;

use crate::harness::*;

#[test]
fn runs_queue_in_order_up_to_the_limit() {
    let cluster = Cluster::slow(1).set("TWEEDFIELD_MAX_RUNS", "1");
    let cluster = cluster.set("TWEEDFIELD_MAX_QUEUED", "2").started();
    let portfolio = standard();
    let ids = [(); 3].map(|()| cluster.submit(&portfolio));
    cluster.await_phase(&ids[0], State::Warmup);
    (cluster.command(&["submit", &portfolio.spec()]).run()).fails(69, "the queue is full");

    let listed = cluster.command(&["runs", "--json"]).run().json();
    for (index, id) in ids.iter().enumerate() {
        assert_eq!(listed[index]["id"], *id);
        assert_eq!(listed[index]["state"] == "queued", index > 0);
    }
    assert_eq!(cluster.coordinator().metric("runs{state=\"queued\"}"), 2.0);
    let table = cluster.command(&["runs"]).run().ok().stdout;
    assert_eq!(table.matches("spec.toml").count(), 3);

    cluster.assert_finishes_alike(&ids[2], &portfolio);
    let ends = ids.map(|id| cluster.status(&id).ended_ms.unwrap());
    assert!(ends.is_sorted());
}

#[test]
fn a_run_is_cancelled_resumed_fetched_and_deleted() {
    let mut cluster = Cluster::slow(1).started();
    let portfolio = standard();
    let (mut client, id) = cluster.submit_and_wait(&portfolio);
    cluster.await_phase(&id, State::Warmup);
    cluster
        .command(&["delete", &id])
        .run()
        .fails(2, "cancel it");
    for _ in 0..2 {
        assert_eq!(
            cluster.command(&["cancel", &id, "--json"]).run().json()["state"],
            "cancelled"
        );
    }
    client.wait().fails(130, "was cancelled");
    let held = |cluster: &Cluster| cluster.workers[0].process.metric("worker_shard_bytes");
    until("the shards to be freed", || held(&cluster) == 0.0);

    cluster.take_coordinator().kill();
    cluster.start();
    assert_eq!(cluster.status(&id).progress.state, State::Cancelled);
    cluster.command(&["resume", &id]).run().ok();
    cluster.coordinator().await_log("resumed from a checkpoint");
    cluster.assert_finishes_alike(&id, &portfolio);
    until("the shards to be freed", || held(&cluster) == 0.0);
    let stored = cluster.stored(&id, "");
    until("the working files to go", || {
        names(&stored) == ["records", "results"]
    });

    cluster.command(&["cancel", &id]).run().fails(2, "finished");
    cluster
        .command(&["resume", &id])
        .run()
        .fails(2, "nothing to resume");
    let out = cluster.path(&id);
    cluster
        .command(&["fetch", &id, "--out", text(&out)])
        .run()
        .fails(2, "--force");
    cluster
        .command(&["fetch", &id, "--out", text(&out), "--force"])
        .run()
        .ok();
    cluster.command(&["delete", &id]).run().ok();
    assert!(!stored.exists());
    for command in ["status", "watch", "cancel", "resume", "delete"] {
        cluster
            .command(&[command, &id])
            .run()
            .fails(65, "there is no run");
    }
}

#[test]
fn leaving_does_not_stop_a_run_and_watch_picks_it_up() {
    let cluster = Cluster::slow(1).started();
    let portfolio = standard();
    let (mut client, id) = cluster.submit_and_wait(&portfolio);
    client.signal("INT");
    client.wait();
    let mut watcher = cluster.command(&["watch", &id, "--json"]).start();
    // On a busy machine, the warm-up may be over before the watcher has started.
    let stages = ["\"warmup\"", "\"sampling\""];
    until("progress", || {
        stages.iter().any(|stage| watcher.stdout().contains(stage))
    });
    cluster.assert_finishes_alike(&id, &portfolio);
    let lines = watcher.wait().ok().stdout;
    let last: Value = serde_json::from_str(lines.lines().last().unwrap()).unwrap();
    assert!(last["state"] == "finished" && last["done"] == 300);
    assert_eq!(
        names(portfolio.folder()),
        ["policies.csv", "spec.toml", "zips.csv"]
    );
}

#[test]
fn a_lost_reply_makes_one_run() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    let link = Proxy::to(&cluster.address);
    link.drop_replies_after(10_000);
    let arguments = ["submit", &portfolio.spec(), "--coordinator", &link.address];
    let mut client = tweedfield(&arguments).start();
    let id = cluster.coordinator().await_log("run submitted")["run"].clone();
    assert!(client.stdout().is_empty());

    link.reset();
    let output = client.wait().ok();
    assert!(output.stderr.contains("reconnecting") && id == output.stdout.trim());
    assert_eq!(cluster.runs().len(), 1);
}

#[test]
fn a_key_makes_one_run_across_restarts_and_fits_one_submission() {
    let mut cluster = Cluster::new(1).started();
    let portfolio = standard();
    let spec = portfolio.spec();
    let submit = |cluster: &Cluster| cluster.command(&["submit", &spec, "--key", "june"]).run();
    let first = submit(&cluster).ok().stdout;
    cluster.take_coordinator().kill();
    cluster.start();
    assert_eq!(submit(&cluster).ok().stdout, first);
    portfolio.edit("spec.toml", "draws = 300", "draws = 301");
    let refused = submit(&cluster).fails(2, "already made run");
    assert!(!refused.stderr.contains("reconnecting"));
    portfolio.edit("spec.toml", "draws = 301", "draws = 300");
    portfolio.edit("policies.csv", "\n0.00,", "\n1.00,");
    submit(&cluster).fails(2, "already made run");
    assert_eq!(cluster.runs().len(), 1);
}

#[test]
fn bad_data_fails_the_run_with_the_readers_message() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    portfolio.edit("policies.csv", "\n0.00,", "\n-5,");
    let (mut client, id) = cluster.submit_and_wait(&portfolio);
    client.wait().fails(65, "policies.csv");
    assert!(cluster.status(&id).error.unwrap().contains("-5"));
    assert_eq!(
        names(portfolio.folder()),
        ["policies.csv", "spec.toml", "zips.csv"]
    );
}

#[test]
fn a_folder_of_parts_that_holds_the_table_uploads_whole() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    fs::create_dir(portfolio.path("parts")).unwrap();
    for (index, part) in portfolio.parts().iter().enumerate() {
        fs::write(portfolio.path(&format!("parts/{index}.csv")), part).unwrap();
    }
    fs::rename(portfolio.path("zips.csv"), portfolio.path("parts/zips.csv")).unwrap();
    portfolio.edit("spec.toml", "policies.csv", "parts");
    portfolio.edit("spec.toml", "zips.csv", "parts/zips.csv");
    cluster.assert_finishes_alike(&cluster.submit(&portfolio), &portfolio);
}

#[test]
fn uploads_and_shards_of_several_chunks_arrive_whole() {
    let mut cluster = Cluster::new(1);
    cluster.workers[0].process.kill();
    let mut cluster = cluster.started();
    let portfolio = Portfolio::sized(400_000, "chains = 2\nwarmup = 5\ndraws = 10");
    let id = cluster.submit(&portfolio);
    cluster.await_waiting(&id, "no workers");
    for part in ["uploads", "shards"] {
        let is_full = |file: &std::path::PathBuf| fs::metadata(file).unwrap().len() == 2 << 20;
        assert!(
            files_below(&cluster.stored(&id, part)).iter().any(is_full),
            "{part}"
        );
    }
    cluster.workers[0].restart();
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn an_existing_folder_is_refused_before_anything_is_sent() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    let arguments = [
        "submit",
        &portfolio.spec(),
        "--wait",
        "--out",
        text(portfolio.folder()),
    ];
    cluster.command(&arguments).run().fails(2, "--force");
    assert!(cluster.runs().is_empty());
}

#[test]
fn an_absent_coordinator_is_exit_status_69() {
    let mut runs = tweedfield(&[
        "runs",
        "--coordinator",
        &free_address(),
        "--retry-for",
        "0.2",
    ]);
    runs.run().fails(69, "is unavailable");
}

#[test]
fn every_server_flag_has_a_variable() {
    for server in ["worker", "coordinator"] {
        let help = tweedfield(&[server, "--help"]).run().ok().stdout;
        let flags = help
            .lines()
            .filter_map(|line| line.trim().strip_prefix("--"));
        let flags: Vec<_> = flags.filter_map(|line| line.split(' ').next()).collect();
        assert!(flags.len() >= 10);
        for flag in flags {
            let variable = format!(
                "[env: TWEEDFIELD_{}=",
                flag.replace('-', "_").to_uppercase()
            );
            assert!(help.contains(&variable), "--{flag}");
        }
    }
}

#[test]
fn logs_are_json_and_the_admin_port_answers() {
    let cluster = Cluster::new(1).started();
    let portfolio = standard();
    let id = cluster.submit(&portfolio);
    cluster.assert_finishes_alike(&id, &portfolio);
    for server in [cluster.coordinator(), &cluster.workers[0].process] {
        let log = server.stderr();
        let events: Vec<Value> = log
            .lines()
            .map(|l| serde_json::from_str(l).unwrap())
            .collect();
        assert!(events.iter().any(|event| event["run"] == id));
        for (path, code) in [("/healthz", " 200 "), ("/readyz", " 200 "), ("/", " 404 ")] {
            assert!(server.admin(path).contains(code));
        }
    }
    let passes = cluster.coordinator().metric("passes_total");
    assert_eq!(
        passes,
        cluster.workers[0].process.metric("worker_passes_total")
    );
    assert_eq!(
        cluster.coordinator().metric("runs{state=\"finished\"}"),
        1.0
    );

    let plain = tweedfield(&["worker", "--listen", "127.0.0.1:0"]).start();
    plain.await_log("listening");
    assert!(plain.logged("admin port open").is_empty());
}
