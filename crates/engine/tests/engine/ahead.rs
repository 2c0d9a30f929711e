//! Steps that are proposed ahead, and the trade of the field's level for the intercept that goes with them.
//! Warm-up chooses them only now and then, so the test sets them in a checkpoint.

use tweedfield_engine::Fit;
use tweedfield_folder::RunFolder;
use tweedfield_numerics::diagnostics::Summariser;

use crate::table::Column::*;
use crate::table::Table;

/// The mean of each parameter, and its Monte Carlo standard error. Those with heavy tails are on the log scale.
fn means(draws: usize, stepping: &str, restarts: bool) -> Vec<[f64; 2]> {
    let settings = format!("[spatial]\nxy = ['x', 'y']\n[sampler]\ndraws = {draws}");
    let table = Table::new(&settings, &[Factor(3)], 2000);
    let likelihood = table.likelihood();
    let [scratch, out] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let resume =
        |state: &[u8]| Fit::resume(&table.problem, &likelihood, scratch.path(), state).unwrap();
    let mut fit = Fit::start(&table.problem, &likelihood, scratch.path()).unwrap();
    while fit.checkpoint().unwrap().draw_files.is_empty() {
        fit.advance().unwrap();
    }
    let mut state: serde_json::Value =
        serde_json::from_slice(&fit.checkpoint().unwrap().state).unwrap();
    *state.pointer_mut("/sampler/plan/stepping").unwrap() = stepping.into();
    fit = resume(state.to_string().as_bytes());
    while !fit.is_finished() {
        fit.advance().unwrap();
        if restarts {
            fit = resume(&fit.checkpoint().unwrap().state);
        }
    }
    fit.write_run(out.path(), &[], None).unwrap();
    let all = RunFolder::open(out.path()).unwrap().draws().unwrap();
    let mean = |id: &tweedfield_common::parameter::ParameterId| {
        let is_logged = ["sigma2", "phi_s"].contains(&&*id.to_string());
        let values = all
            .column(id)
            .unwrap()
            .iter()
            .map(|&x| if is_logged { x.ln() } else { x });
        let summary = Summariser::new(all.chains, all.draws).summary(&Vec::from_iter(values));
        [summary.mean, summary.mcse_mean]
    };
    all.ids.iter().map(mean).collect()
}

#[test]
fn they_have_the_posterior_of_steps_with_gradients() {
    let [ahead, usual] = ["ahead", "langevin"].map(|stepping| means(4000, stepping, false));
    assert!(ahead.len() >= 6 && ahead != usual);
    for (own, other) in ahead.iter().zip(usual) {
        assert!(
            (own[0] - other[0]).abs() < 5.0 * own[1].hypot(other[1]),
            "{own:?} {other:?}"
        );
    }
}

#[test]
fn a_restart_changes_none_of_their_draws() {
    assert_eq!(means(200, "ahead", true), means(200, "ahead", false));
}
