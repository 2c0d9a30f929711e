//! What an earlier release stored opens whole. `fixtures/store-N` is a store of format N, with a
//! finished run, one cancelled while sampling and one that was sampling at a kill. `fixtures/fit-N`
//! is an interrupted `fit`, and `fit-1-standardised` is one whose priors are on standardised columns.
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

#[test]
fn a_store_of_format_1_opens_whole() {
    let cluster = Cluster::new(1);
    copy(
        &checkout().join("tests/service/fixtures/store-1"),
        &cluster.store(),
    );
    let cluster = cluster.started();
    let runs = cluster.client().list().unwrap();
    let states: Vec<_> = runs.iter().map(|run| run.progress.state).collect();
    assert!(
        matches!(states[..], [State::Finished, State::Cancelled, _]),
        "{states:?}"
    );
    cluster.command(&["resume", &runs[1].id]).run().ok();
    for run in &runs {
        let finished = cluster.await_status(&run.id, |s| s.progress.state == State::Finished);
        assert_eq!(finished.progress.done, 100);
        let out = cluster.path(&run.id);
        cluster
            .command(&["fetch", &run.id, "--out", text(&out)])
            .run()
            .ok();
        assert!(
            tweedfield(&["summary", text(&out)])
                .run()
                .ok()
                .stdout
                .contains("beta[age]")
        );
    }
    assert_eq!(
        cluster
            .coordinator()
            .logged("resumed from a checkpoint")
            .len(),
        2
    );
}

#[test]
fn an_interrupted_fit_of_format_1_resumes() {
    for (fixture, done) in [("fit-1", 25), ("fit-1-standardised", 75)] {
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
