//! What an earlier release stored opens whole. `fixtures/store-1` has a finished run, one cancelled while
//! sampling and one that was sampling at a kill. `store-2` has one of the last kind, of frequency times
//! severity, with checkpoints and shards of version 2, and `store-3` one with smooths and credibility terms.
//! `store-4` has records of version 2: a cancelled run with an owner, a label, a priority and a deadline.
//! `store-5` has a record of version 3: a run with uploaded claims and tables, killed in its second peril.
//! `store-6` has records of version 4: a finished search and a cancelled one.
//! `fit-N` is an interrupted `fit` with a checkpoint of version N, and `fit-1-standardised` is one whose
//! priors are on standardised columns.
//! Never rewrite one; add the next.

use std::fs;
use std::path::Path;

use tweedfield_coordinator::status::State;

use crate::harness::*;

fn copy(from: &Path, to: &Path) {
    for file in files_below(from) {
        let copy = to.join(file.strip_prefix(from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(file, copy).unwrap();
    }
}

fn started_on(fixture: &str) -> Cluster {
    let cluster = Cluster::new(1).with_people(&[("motor", "name=motor")]);
    let fixtures = checkout().join("tests/service/fixtures");
    copy(&fixtures.join(fixture), &cluster.store());
    cluster.started()
}

/// Every run finishes with this row in its summary, and `resumed` of them from their stored shards and checkpoints.
#[track_caller]
fn assert_all_finish(cluster: &Cluster, row: &str, resumed: usize) {
    for run in cluster.runs() {
        let finished = cluster.await_status(&run.id, |s| s.progress.state == State::Finished);
        assert_eq!(finished.progress.done, 100);
        let out = cluster.path(&run.id);
        cluster
            .command(&["fetch", &run.id, "--out", text(&out)])
            .run()
            .ok();
        let summary = tweedfield(&["summary", text(&out), "--full"]).run().ok();
        assert!(summary.stdout.contains(row));
    }
    let logged = |message| cluster.coordinator().logged(message).len();
    assert_eq!(logged("resumed from a checkpoint"), resumed);
    assert_eq!(logged("making the shards again"), 0);
}

#[test]
fn a_store_of_format_1_opens_whole() {
    let cluster = started_on("store-1");
    let runs = cluster.runs();
    let states: Vec<_> = runs.iter().map(|run| run.progress.state).collect();
    assert!(
        matches!(states[..], [State::Finished, State::Cancelled, _]),
        "{states:?}"
    );
    assert!(runs.iter().all(|run| run.owner.is_none()));
    cluster
        .command_of("motor", &["status", &runs[0].id])
        .run()
        .fails(65, "there is no run");
    cluster.command(&["resume", &runs[1].id]).run().ok();
    assert_all_finish(&cluster, "beta[age]", 2);
    // Without owners or terms, the records stay as an earlier release reads them.
    for record in files_below(&cluster.stored(&runs[1].id, "records")) {
        assert!(fs::read(record).unwrap().starts_with(b"tweedfield 1 "));
    }
}

#[test]
fn a_store_with_a_record_of_format_3_resumes_each_peril() {
    assert_all_finish(&started_on("store-5"), "Peril GLASS", 2);
}

#[test]
fn a_store_with_searches_opens_whole() {
    let cluster = started_on("store-6");
    let runs = cluster.runs();
    let states = Vec::from_iter(runs.iter().map(|run| run.progress.state));
    assert_eq!(states, [State::Finished, State::Cancelled]);
    cluster.command(&["resume", &runs[1].id]).run().ok();
    for run in runs {
        cluster.await_status(&run.id, |own| own.progress.state == State::Finished);
        let out = cluster.path(&run.id);
        let mut fetch = cluster.command(&["fetch", &run.id, "--out", text(&out)]);
        assert!(fetch.run().ok().stdout.contains("search"));
        assert!(
            fs::read_to_string(out.join("spec.toml"))
                .unwrap()
                .contains("+ use")
        );
    }
}

#[test]
fn a_store_with_records_of_format_2_opens_whole() {
    let cluster = started_on("store-4");
    let run = cluster.runs().remove(0);
    assert_eq!(
        (run.owner.as_deref(), &*run.labels["line"], run.priority),
        (Some("motor"), "private car", 3)
    );
    assert_eq!((run.deadline_ms.unwrap() - run.submitted_ms) / 1000, 7200);
    cluster.command_of("motor", &["resume", &run.id]).run().ok();
    assert_all_finish(&cluster, "beta[age]", 0);
    for record in files_below(&cluster.stored(&run.id, "records")) {
        assert!(fs::read(record).unwrap().starts_with(b"tweedfield 2 "));
    }
}

#[test]
fn a_store_with_checkpoints_and_shards_of_format_2_opens_whole() {
    assert_all_finish(&started_on("store-2"), "severity[age]", 1);
}

#[test]
fn a_store_with_checkpoints_and_shards_of_format_3_opens_whole() {
    assert_all_finish(&started_on("store-3"), "u_severity[zip=06004]", 1);
}

#[test]
fn an_interrupted_fit_of_each_format_resumes() {
    for (fixture, done) in [
        ("fit-1", 25),
        ("fit-1-standardised", 75),
        ("fit-2", 50),
        ("fit-3", 50),
        ("fit-4", 50),
        ("fit-5", 50),
        ("fit-6", 25),
        ("fit-7", 50),
        ("fit-8", 50),
    ] {
        let folder = tempfile::tempdir().unwrap();
        copy(
            &checkout().join("tests/service/fixtures").join(fixture),
            folder.path(),
        );
        let mut command = tweedfield(&["fit", "spec.toml", "--out", "run", "--resume", "--json"]);
        let finished = command.current_dir(folder.path()).run();
        assert!(
            finished
                .stderr
                .contains(&format!("resumed at sampling {done}/100")),
            "{finished:?}"
        );
        assert_eq!(finished.json()["sampling"]["draws"], 100);
    }
}
