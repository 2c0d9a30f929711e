//! Weights, ties, learned variances, drawn counts and periods come out the same on workers and after a failure.

use tweedfield_coordinator::status::State;

use crate::harness::*;

const WITHOUT_COUNTS: &str = "response = 'tied_loss'\n[model]\nfrequency = 'age + plan'\n";
const MODELS: [&str; 3] = [
    "response = 'tied_loss'\nclaim_count = 'claims'\n[model]\nfrequency = 'age + plan'\nseverity = 'plan'\n",
    WITHOUT_COUNTS,
    "response = 'loss'\n[model]\nmean = 'age + plan'\nrobust = true\nshrinkage = true\n",
];
const SAMPLER: &str = "warmup = 100\ndraws = 200";

#[test]
fn workers_give_the_draws_of_a_local_fit() {
    let cluster = Cluster::new(3).started();
    for model in MODELS {
        let portfolio = Portfolio::with_model(model, SAMPLER);
        let output = cluster.submit_and_wait(&portfolio).0.wait().ok();
        assert!(output.stdout.contains("has a weight of"));
        let record = std::fs::read_to_string(portfolio.path("run/run.json")).unwrap();
        assert_eq!(record.contains("\"tie\""), model.contains("tied_loss"));
        portfolio.assert_same_results(&portfolio.path("run"));
    }
}

#[test]
fn a_map_that_drifts_is_drawn_alike_on_workers_of_which_one_is_killed() {
    for model in [WITHOUT_COUNTS, MODELS[2]] {
        let mut cluster = Cluster::slow(2).started();
        let portfolio = Portfolio::with_periods(model, SAMPLER);
        let id = cluster.submit(&portfolio);
        cluster.await_phase(&id, State::Sampling);
        cluster.workers[0].process.kill();
        cluster.assert_finishes_alike(&id, &portfolio);
    }
}

#[test]
fn counts_are_drawn_alike_after_a_worker_is_killed() {
    let mut cluster = Cluster::slow(2).started();
    let portfolio = Portfolio::with_model(WITHOUT_COUNTS, SAMPLER);
    let id = cluster.submit(&portfolio);
    cluster.await_phase(&id, State::Sampling);
    cluster.workers[0].process.kill();
    cluster.coordinator().await_log("lost a worker");
    cluster.assert_finishes_alike(&id, &portfolio);
}

#[test]
fn a_fit_that_is_stopped_in_each_phase_resumes_to_the_same_draws() {
    let long = "warmup = 1500\ndraws = 1500";
    let portfolios = MODELS.map(|model| Portfolio::with_model(model, long));
    for portfolio in (portfolios.into_iter()).chain([Portfolio::with_periods(MODELS[0], long)]) {
        let fit = |flags: &[&str]| {
            let mut command = tweedfield(&["fit", "spec.toml", "--out", "run"]);
            command.args(flags).current_dir(portfolio.folder());
            command
        };
        let mut fitting = fit(&["--checkpoint-interval", "0"]).start();
        let checkpoints = portfolio.path("run.partial/run/checkpoints");
        // By then a window has ended, and the weights have been estimated again.
        let is_late = |name: &String| name.parse().is_ok_and(|number: u32| number >= 14);
        until("checkpoints", || names(&checkpoints).iter().any(is_late));
        fitting.kill();

        let mut fitting = fit(&["--resume"]).start();
        until("sampling", || fitting.stderr().contains("sampling"));
        fitting.signal("INT");
        fitting.wait().fails(130, "resumed at warm-up");

        let resumed = fit(&["--resume", "--threads", "1"]).run().ok();
        assert!(resumed.stderr.contains("resumed at sampling"));
        portfolio.assert_same_results(&portfolio.path("run"));
    }
}
