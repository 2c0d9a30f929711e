//! Quotas, turns, priorities, deadlines, retention and the filters of `runs`.

use std::time::{Duration, UNIX_EPOCH};

use tweedfield_coordinator::status::State;

use crate::harness::*;

const TEAMS: [(&str, &str); 3] = [
    ("motor", "name=motor"),
    ("home", "name=home"),
    ("board", "name=board max-priority=1"),
];

/// Its runs begin, and then wait for a worker until they are cancelled.
fn stalled(people: &[(&str, &str)]) -> Cluster {
    let mut cluster = Cluster::new(1).with_people(people);
    cluster.workers[0].process.kill();
    cluster
}

fn ids(cluster: &Cluster, filter: &[&str]) -> Vec<String> {
    let runs = cluster
        .command(&["runs", "--json"])
        .args(filter)
        .run()
        .json();
    (runs
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["id"].as_str().unwrap().into()))
    .collect()
}

#[test]
fn owners_take_turns_and_a_priority_counts_as_far_as_it_is_granted() {
    let mut cluster = stalled(&TEAMS).set("TWEEDFIELD_MAX_RUNS", "1").started();
    let portfolio = standard();
    let submit = |who, priority| cluster.submit_as(who, &portfolio, &["--priority", priority]);
    let first = submit("motor", "0");
    let [low, old, urgent] = [
        submit("home", "-1"),
        submit("motor", "0"),
        submit("motor", "9"),
    ];
    let [home, late, board] = [
        submit("home", "0"),
        submit("home", "0"),
        submit("board", "1"),
    ];
    for expected in [first, board, home, urgent, late, old] {
        cluster.await_waiting(&expected, "no workers");
        assert_eq!(ids(&cluster, &["--state", "running"]), [&*expected]);
        cluster.command(&["cancel", &expected]).run().ok();
    }
    cluster.take_coordinator().kill();
    cluster.start();
    assert_eq!(cluster.await_waiting(&low, "no workers").priority, -1);
}

#[test]
fn a_quota_holds_back_its_owner_alone() {
    let cluster = stalled(&[("motor", "name=motor"), ("home", "name=home max-runs=2")]);
    let cluster = cluster
        .set("TWEEDFIELD_MAX_RUNS", "4")
        .set("TWEEDFIELD_OWNER_MAX_RUNS", "1");
    let cluster = cluster.set("TWEEDFIELD_OWNER_MAX_QUEUED", "1").started();
    let portfolio = standard();
    let [a, queued, b, c] =
        ["motor", "motor", "home", "home"].map(|who| cluster.submit_as(who, &portfolio, &[]));
    for id in [&a, &b, &c] {
        cluster.await_waiting(id, "no workers");
    }
    assert_eq!(ids(&cluster, &["--state", "queued"]), [&*queued]);
    let refusal = "the quota of motor is 1 running and 1 queued";
    cluster
        .command_of("motor", &["submit", &portfolio.spec()])
        .run()
        .fails(69, refusal);
    assert_eq!(
        cluster
            .coordinator()
            .metric("refused_submissions_total{reason=\"quota\"}"),
        1.0
    );

    // Resuming is no way round it.
    cluster.command_of("motor", &["cancel", &queued]).run().ok();
    let next = cluster.submit_as("motor", &portfolio, &[]);
    cluster
        .command_of("motor", &["resume", &queued])
        .run()
        .fails(69, refusal);
    cluster.write_tokens(&[("motor", "name=motor max-runs=2")]);
    cluster.await_waiting(&next, "no workers");
}

#[test]
fn deleting_a_run_makes_room_in_the_quota_of_storage() {
    let cluster = stalled(&TEAMS)
        .set("TWEEDFIELD_OWNER_MAX_STORAGE", "64KiB")
        .started();
    let portfolio = standard();
    let id = cluster.submit_as("motor", &portfolio, &[]);
    cluster.command(&["cancel", &id]).run().ok();
    let mut again = cluster.command_of("motor", &["submit", &portfolio.spec()]);
    again
        .run()
        .fails(69, "the quota of motor is 64.0 KiB in the store");
    cluster.submit_as("home", &portfolio, &[]);
    cluster.command(&["delete", &id]).run().ok();
    again.run().ok();
}

#[test]
fn a_run_fails_at_its_deadline_and_is_resumed_with_a_new_one() {
    let cluster = stalled(&TEAMS).set("TWEEDFIELD_MAX_RUNS", "1");
    let mut cluster = cluster.set("TWEEDFIELD_MAX_DEADLINE", "1h").started();
    let portfolio = standard();
    let [running, queued] =
        ["3s", "1"].map(|time| cluster.submit_as("motor", &portfolio, &["--deadline", time]));
    let patient = cluster.submit(&portfolio);
    cluster.take_coordinator().kill();
    cluster.start();
    assert!(cluster.await_failure(&queued).contains("deadline of 1s"));
    assert!(cluster.await_failure(&running).contains("deadline of 3s"));
    let failed = cluster.status(&running);
    assert!(failed.ended_ms >= failed.deadline_ms);
    let resumed = cluster.client().resume(&running).unwrap();
    assert!(resumed.deadline_ms >= failed.ended_ms.map(|ms| ms + 3000));

    let status = cluster.status(&patient);
    assert_eq!(status.deadline_ms, Some(status.submitted_ms + 3_600_000));
    for (time, says) in [
        ("2h", "longest deadline is 1h"),
        ("0", "above 0"),
        ("soon", "length of time"),
    ] {
        cluster
            .command(&["submit", &portfolio.spec(), "--deadline", time])
            .run()
            .fails(2, says);
    }
    cluster.workers[0].restart();
    cluster.assert_finishes_alike(&patient, &portfolio);
}

#[test]
fn retention_deletes_only_runs_that_ended_long_enough_ago() {
    let mut cluster = stalled(&TEAMS).set("TWEEDFIELD_RETENTION", "5s").started();
    let portfolio = standard();
    let [ended, open] = ["motor", "home"].map(|who| cluster.submit_as(who, &portfolio, &[]));
    let ended_ms = cluster.client().cancel(&ended).unwrap().ended_ms.unwrap();
    cluster.take_coordinator().kill();
    cluster.start();

    let event = cluster.coordinator().await_log("audit");
    assert!(event["action"] == "expire" && event["run"] == ended && event["owner"] == "motor");
    let expired = humantime::parse_rfc3339(event["timestamp"].as_str().unwrap()).unwrap();
    assert!(expired >= UNIX_EPOCH + Duration::from_millis(ended_ms + 5000));
    assert_eq!(names(&cluster.store().join("runs")), [&*open]);
    assert_eq!(ids(&cluster, &[]), [open]);
}

#[test]
fn runs_are_found_by_owner_state_and_label() {
    let cluster = stalled(&TEAMS).started();
    let portfolio = standard();
    let a = &*cluster.submit_as(
        "motor",
        &portfolio,
        &["--label", "line=motor", "--label", "note=a=b, c"],
    );
    let b = &*cluster.submit_as("home", &portfolio, &["--label", "line=home"]);
    let c = &*cluster.submit(&portfolio);
    cluster.command(&["cancel", b]).run().ok();
    cluster.await_status(c, |status| status.progress.state != State::Queued);
    let cases: [(&[&str], &[&str]); 8] = [
        (&["--owner", "home"], &[b]),
        (&["--owner", "home,motor"], &[a, b]),
        (&["--state", "cancelled,failed"], &[b]),
        (&["--state", "running"], &[a, c]),
        (&["--label", "line"], &[a, b]),
        (&["--label", "line", "--label", "note=a=b, c"], &[a]),
        (&["--label", "line=home", "--state", "running"], &[]),
        (&[], &[a, b, c]),
    ];
    for (filter, expected) in cases {
        assert_eq!(ids(&cluster, filter), expected, "{filter:?}");
    }
    let table = cluster
        .command(&["runs", "--owner", "home"])
        .run()
        .ok()
        .stdout;
    assert!(table.ends_with("cancelled  home   line=home\n"), "{table}");
    cluster
        .command(&["runs", "--state", "done"])
        .run()
        .fails(2, "one of queued");
    for (label, says) in [
        ("line", "KEY=VALUE"),
        ("=a", "needs a key"),
        ("a=\u{1b}[2J", "control character"),
    ] {
        cluster
            .command(&["submit", &portfolio.spec(), "--label", label])
            .run()
            .fails(2, says);
    }
}
