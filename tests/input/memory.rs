//! Too little memory, as `ulimit` sets it.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{Project, assert_mentions};

const DATA: &str = "[data]\npath = 'data.csv'\nresponse = 'y'\n[model]\nmean = '1'\n";

/// Losses on a grid of this many points.
fn project(points: usize, rest: &str) -> Project {
    let row = |at: usize| {
        format!(
            "{},{},{}\n",
            (at % 3 * (at + 50)) as f64 / 7.0,
            at % 60,
            at / 60
        )
    };
    let rows = String::from_iter((0..points).map(row));
    Project::new(&format!("{DATA}{rest}"), &format!("y,east,north\n{rows}"))
}

/// Returns standard error.
#[track_caller]
fn run_within(project: &Project, limit: &str, arguments: &str, statuses: &[i32]) -> String {
    let output = Command::new("sh")
        .args(["-c", &format!("ulimit {limit} && exec \"$0\" {arguments}")])
        .arg(env!("CARGO_BIN_EXE_tweedfield"))
        .env("RAYON_NUM_THREADS", "1")
        .current_dir(&project.0)
        .output()
        .unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    let status = output.status.code();
    assert!(
        status.is_some_and(|status| statuses.contains(&status)),
        "{status:?}: {errors}"
    );
    assert!(!errors.contains("panicked"), "{errors}");
    errors
}

#[test]
fn a_fit_that_cannot_have_its_memory_is_refused_with_the_amount_and_a_remedy() {
    let project = project(
        4000,
        "[spatial]\nxy = ['east', 'north']\napproximation = 'dense'",
    );
    for flag in ["-v", "-d"] {
        let limit = format!("{flag} 400000");
        let allows = format!("`ulimit {flag}` allows 410 MB");
        let refusal = run_within(
            &project,
            &limit,
            "fit spec.toml --out run --threads 1",
            &[71],
        );
        assert_mentions(
            &refusal,
            &[
                "not enough memory",
                "at least 449 MB and up to 1.2 GB",
                &allows,
                "vecchia",
            ],
        );
        assert_eq!(project.0.path().read_dir().unwrap().count(), 2);
        let warning = run_within(&project, &limit, "check spec.toml", &[0]);
        assert_mentions(&warning, &["will run out of memory", &allows, "vecchia"]);
    }
}

#[test]
fn a_fit_within_its_limit_runs_although_the_upper_estimate_is_beyond_it() {
    let project = project(200, "[sampler]\nmax_draws = 1000000\nchains = 16");
    let errors = run_within(
        &project,
        "-d 400000",
        "fit spec.toml --out run --threads 1",
        &[0],
    );
    assert_mentions(&errors, &["may run out of memory"]);
}

/// The factors of eight chains take 44 MB, which leaves too little for the program.
#[test]
fn an_allocation_that_fails_anyway_gets_a_message() {
    let project = project(
        1000,
        "[spatial]\nxy = ['east', 'north']\n[sampler]\nchains = 8",
    );
    let errors = run_within(
        &project,
        "-d 66000",
        "fit spec.toml --out run --threads 1",
        &[71],
    );
    assert_mentions(
        &errors,
        &[
            "not enough memory: a request for",
            "allows 68 MB",
            "vecchia",
        ],
    );
}

/// Either a thread or the memory beside it is refused first.
#[test]
fn threads_that_cannot_start_get_a_message() {
    let command = "fit spec.toml --out run --threads 500";
    let errors = run_within(&project(200, ""), "-d 100000", command, &[2, 71]);
    assert_mentions(&errors, &["allows 102 MB", "fewer threads"]);
}
