//! `fit`: its folder, its exit statuses, and Ctrl-C.

use std::fs;
use std::process::Command;

use crate::harness::*;

/// Long enough to be caught in the middle.
const LONG: &str = "warmup = 100\ndraws = 4000";

fn fit(portfolio: &Portfolio, flags: &[&str]) -> Command {
    let mut command = tweedfield(&["fit", "spec.toml", "--out", "run"]);
    command.args(flags).current_dir(portfolio.folder());
    command
}

fn checkpoints(portfolio: &Portfolio) -> Vec<String> {
    let mut all = names(&portfolio.path("run.partial/run/checkpoints"));
    // A checkpoint is written under a hidden name first.
    all.retain(|name| !name.starts_with('.'));
    all
}

fn interrupted(portfolio: &Portfolio) {
    let mut fitting = fit(portfolio, &[]).start();
    until("sampling", || fitting.stderr().contains("sampling"));
    fitting.signal("INT");
    fitting.wait().fails(130, "--resume");
    assert!(!portfolio.path("run").exists());
}

#[test]
fn results_do_not_depend_on_threads_or_workers() {
    let portfolio = standard();
    for threads in ["1", "2"] {
        let output = fit(&portfolio, &["--threads", threads, "--force"])
            .run()
            .ok();
        assert!(output.stdout.contains("\nage ") && output.stderr.contains("warm-up"));
        portfolio.assert_same_results(&portfolio.path("run"));
    }
    for count in [1, 3] {
        let cluster = Cluster::new(count).started();
        let portfolio = standard();
        let output = cluster.submit_and_wait(&portfolio).0.wait().ok();
        assert!(output.stdout.contains("\nage "));
        portfolio.assert_same_results(&portfolio.path("run"));
        for worker in &cluster.workers {
            assert!(worker.process.metric("worker_passes_total") > 1000.0);
        }
    }
}

#[test]
fn a_folder_is_overwritten_only_when_asked_and_other_files_stay() {
    let portfolio = standard();
    let run = portfolio.path("run");
    fs::create_dir(&run).unwrap();
    fit(&portfolio, &[]).run().ok();
    let files = names(&run);
    assert!(files.contains(&"w.arrow".into()) && !files.contains(&".partial".into()));
    fs::write(run.join("notes.txt"), "mine").unwrap();

    portfolio.edit(
        "spec.toml",
        "[spatial]\nlocation = \"zip\"\ntable = \"zips.csv\"\nxy = [\"x\", \"y\"]",
        "",
    );
    fit(&portfolio, &[]).run().fails(2, "--force");
    fit(&portfolio, &["--resume"]).run().fails(2, "--force");
    portfolio.edit("policies.csv", "loss,", "lost,");
    fit(&portfolio, &["--force"]).run().fails(65, "loss");
    portfolio.assert_same_results(&run);

    portfolio.edit("policies.csv", "lost,", "loss,");
    assert_eq!(
        fit(&portfolio, &["--force", "--json"]).run().json()["model"],
        "M2"
    );
    assert!(!run.join("w.arrow").exists());
    assert_eq!(fs::read_to_string(run.join("notes.txt")).unwrap(), "mine");
    let again = fit(&portfolio, &["--resume"]).run().ok();
    assert!(again.stderr.contains("already finished"));
}

#[test]
fn bad_input_leaves_nothing_behind() {
    let portfolio = standard();
    let before = names(portfolio.folder());
    portfolio.edit("policies.csv", "\n0.00,", "\n-5,");
    fit(&portfolio, &[]).run().fails(65, "policies.csv");
    assert_eq!(names(portfolio.folder()), before);
}

#[test]
fn a_strangers_partial_folder_is_left_alone() {
    let portfolio = standard();
    fs::create_dir(portfolio.path("run.partial")).unwrap();
    fs::write(portfolio.path("run.partial/mine"), "").unwrap();
    fit(&portfolio, &["--force"]).run().fails(2, "in the way");
    assert_eq!(names(&portfolio.path("run.partial")), ["mine"]);
}

#[test]
fn reaching_max_draws_exits_3_with_results() {
    let portfolio = Portfolio::new("warmup = 50\nmax_draws = 25");
    fit(&portfolio, &[]).run().fails(3, "not converged");
    let local = fs::read(portfolio.path("run/summary.csv")).unwrap();
    fs::remove_dir_all(portfolio.path("run")).unwrap();

    let cluster = Cluster::new(1).started();
    let (mut client, id) = cluster.submit_and_wait(&portfolio);
    client.wait().fails(3, "not converged");
    assert!(fs::read(portfolio.path("run/summary.csv")).unwrap() == local);
    assert_eq!(cluster.command(&["watch", &id]).run().code, Some(3));
}

#[test]
fn ctrl_c_then_resume_changes_nothing() {
    let portfolio = Portfolio::new(LONG);
    interrupted(&portfolio);
    fit(&portfolio, &[]).run().fails(2, "--resume");
    portfolio.edit("policies.csv", "\n0.00,", "\n123.456,");
    fit(&portfolio, &["--resume"])
        .run()
        .fails(65, "has changed");
    portfolio.edit("policies.csv", "\n123.456,", "\n0.00,");

    let resumed = fit(&portfolio, &["--resume", "--threads", "1"]).run().ok();
    assert!(resumed.stderr.contains("resumed at sampling"));
    portfolio.assert_same_results(&portfolio.path("run"));
    assert!(!portfolio.path("run.partial").exists());
}

#[test]
fn force_discards_an_interrupted_fit() {
    let portfolio = Portfolio::new(LONG);
    interrupted(&portfolio);
    portfolio.edit("spec.toml", "4000", "300");
    fit(&portfolio, &["--force"]).run().ok();
    standard().assert_same_results(&portfolio.path("run"));
}

#[test]
fn a_killed_fit_resumes_from_before_a_torn_checkpoint() {
    let portfolio = Portfolio::new(LONG);
    let mut fitting = fit(&portfolio, &["--checkpoint-interval", "0"]).start();
    let is_late = |name: &String| name.parse::<u32>().unwrap() >= 8;
    until("checkpoints", || {
        checkpoints(&portfolio).iter().any(is_late)
    });
    fitting.signal("STOP");
    fit(&portfolio, &["--resume"])
        .run()
        .fails(69, "another tweedfield");
    fitting.kill();
    let last = checkpoints(&portfolio).pop().unwrap();
    tear(&portfolio.path("run.partial/run/checkpoints").join(last));

    let log = fit(&portfolio, &["--resume"]).run().ok().stderr;
    assert!(log.contains("passing over checkpoint") && log.contains("resumed at sampling"));
    portfolio.assert_same_results(&portfolio.path("run"));
}
