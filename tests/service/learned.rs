//! Smooths, lattices and credibility terms come out the same on workers.

use crate::harness::*;

const MODELS: [&str; 4] = [
    "response = 'loss'\nclaim_count = 'claims'\n[model]\n\
     frequency = 's(age, by=plan, k=5) + (1 | plan/zip)'\n\
     severity = \"s(age, monotone='decreasing') + (1 | zip)\"\n",
    "response = 'loss'\n[model]\n\
     frequency = \"s(age, monotone='increasing') + (1 | plan) + (1 | zip)\"\n",
    "response = 'loss'\n[model]\n\
     mean = \"s(age, monotone='increasing') + (1 | plan:zip)\"\n\
     dispersion = 's(age, k=5) + (1 | plan)'\n",
    "response = 'loss'\nclaim_count = 'claims'\n[model]\n\
     frequency = 'te(age, plan) + steps(age, k=10) + (1 | zip)'\n",
];

#[test]
fn workers_give_the_draws_of_a_local_fit() {
    let cluster = Cluster::new(3).started();
    for model in MODELS {
        let portfolio = Portfolio::with_model(model, "chains = 2\nwarmup = 30\ndraws = 15");
        cluster.submit_and_wait(&portfolio).0.wait().ok();
        assert!(portfolio.path("run/levels.arrow").exists());
        portfolio.assert_same_results(&portfolio.path("run"));
    }
}

#[test]
fn and_those_of_a_quick_one() {
    let cluster = Cluster::new(3).started();
    for model in [MODELS[0], MODELS[2], MODELS[3]] {
        let portfolio = Portfolio::with_model(model, "method = 'laplace'\ndraws = 15");
        cluster.submit_and_wait(&portfolio).0.wait().ok();
        portfolio.assert_same_results(&portfolio.path("run"));
    }
}
