use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::Path;

use tweedfield_common::Error;
use tweedfield_engine::Fit;
use tweedfield_folder::RunFolder;

use crate::learned;
use crate::levels::EVERY_KIND;
use crate::table::Column::*;
use crate::table::Table;

fn model(sampler: &str) -> Table {
    let settings = format!(
        "[spatial]\nxy = ['x', 'y']\nnugget = true\nsmoothness = [0.3, 2.0]\n[selection]\n[sampler]\n{sampler}"
    );
    Table::new(&settings, &[Factor(3), Continuous], 400)
}

/// With `restarts`, the fit is thrown away after every round and resumed from its checkpoint.
fn fit(table: &Table, threads: usize, restarts: bool) -> tempfile::TempDir {
    let likelihood = table.likelihood();
    let scratch = tempfile::tempdir().unwrap();
    let folder = tempfile::tempdir().unwrap();
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(|| {
            let mut fit = Fit::start(&table.problem, &likelihood, scratch.path()).unwrap();
            while !fit.is_finished() {
                fit.advance().unwrap();
                if restarts {
                    fit = Fit::resume(
                        &table.problem,
                        &likelihood,
                        scratch.path(),
                        &fit.checkpoint().unwrap().state,
                    )
                    .unwrap();
                }
            }
            let groupings = learned::groupings(&table.problem.layout);
            fit.write_run(folder.path(), &groupings, None).unwrap();
        });
    folder
}

/// Every file but the record, which has the timings.
fn results(folder: &Path) -> BTreeMap<OsString, Vec<u8>> {
    let files = fs::read_dir(folder).unwrap().map(Result::unwrap);
    files
        .filter(|file| file.file_name() != "run.json")
        .map(|file| (file.file_name(), fs::read(file.path()).unwrap()))
        .collect()
}

/// Returns the results.
#[track_caller]
fn assert_repeatable(table: &Table) -> BTreeMap<OsString, Vec<u8>> {
    let expected = results(fit(table, 1, false).path());
    assert!(expected.contains_key(OsStr::new("draws.parquet")));
    for (threads, restarts) in [(3, false), (2, true)] {
        let found = results(fit(table, threads, restarts).path());
        assert!(found == expected, "{restarts} {:?}", table.problem.spec);
    }
    expected
}

#[test]
fn results_depend_on_neither_threads_nor_restarts() {
    let robust = |settings: &str| {
        let settings = format!(
            "{settings}\nrobust = true\n[spatial]\nxy = ['x', 'y']\n[sampler]\nwarmup = 120\ndraws = 60"
        );
        Table::new(&settings, &[Factor(3), Continuous], 400)
    };
    for table in [
        model(""),
        model("kernel = 'paper'\nwarmup = 100\ndraws = 60\nthin = 2"),
        robust("[model]\nshrinkage = true"),
        robust("[model]\nfrequency = '1'"),
        robust("claim_count = 'n'\n[model]\nfrequency = '1'"),
    ] {
        assert_repeatable(&table);
    }
}

/// Five chains make a full team and a team of one.
#[test]
fn nor_do_they_where_the_chains_step_together_with_no_gradient() {
    let settings = "[spatial]\nxy = ['x', 'y']\n[selection]\n[sampler]\nchains = 5\ndraws = 30";
    let table = Table::new(settings, &[Factor(3), Continuous], 30_000);
    assert_repeatable(&table);
    let state = last_state(&table);
    let stepping = state["sampler"]["plan"]["stepping"].as_str().unwrap();
    assert!(["value_only", "ahead"].contains(&stepping), "{stepping}");
}

#[test]
fn nor_do_they_with_smooths_and_credibility_terms() {
    for settings in [
        "[spatial]\nxy = ['x', 'y']\n[selection]",
        "claim_count = 'n'\n[model]\nrobust = true\nshrinkage = true",
        "[model]\nfrequency = '1'\n[spatial]\nxy = ['x', 'y']",
        "claim_count = 'n'\n[model]\nfrequency = '1'",
    ] {
        let settings = format!("{settings}\n[sampler]\nchains = 2\nwarmup = 80\ndraws = 40");
        let table = Table::with_learned(&settings, &[Factor(3)], EVERY_KIND, 400);
        assert!(assert_repeatable(&table).contains_key(OsStr::new("levels.arrow")));
    }
}

#[test]
fn the_run_folder_agrees_with_itself() {
    let folder = fit(&model("draws = 70\nchains = 3"), 2, false);
    let run = RunFolder::open(folder.path()).unwrap();
    let rows = run.summary().unwrap();
    let draws = run.draws().unwrap();
    let scalars: Vec<_> = draws.ids[8..].iter().map(|id| id.symbol()).collect();
    assert_eq!(scalars, ["xi", "sigma2", "tau2", "phi_s", "nu"]);
    assert_eq!(
        (draws.chains, draws.draws, run.record.model.as_str()),
        (3, 70, "M4")
    );
    let field = run
        .field()
        .unwrap()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .mapv(f64::from);
    let means = draws
        .columns
        .iter()
        .map(|column| column.iter().sum::<f64>() / 210.0);
    let means: Vec<f64> = means
        .chain(field.rows().into_iter().map(|row| row.sum() / 210.0))
        .collect();
    assert_eq!(rows.len(), means.len());
    assert!(
        rows.iter()
            .zip(means)
            .all(|(row, mean)| (row.mean - mean).abs() < 1e-12)
    );
    assert!(
        field
            .columns()
            .into_iter()
            .all(|draw| draw.sum().abs() < 1e-5),
        "w is centred in every draw"
    );
    assert!(
        !run.record.converged
            && run
                .record
                .warnings
                .iter()
                .any(|warning| warning.contains("raise `draws`"))
    );
}

#[test]
fn chains_and_seeds_have_streams_of_their_own() {
    let first_draws = |sampler: &str| {
        let draws = RunFolder::open(fit(&model(sampler), 1, false).path())
            .unwrap()
            .draws()
            .unwrap();
        draws.columns[0].clone()
    };
    let mut draws = [
        first_draws("warmup = 0\ndraws = 1"),
        first_draws("warmup = 0\ndraws = 1\nseed = 2"),
    ]
    .concat();
    draws.sort_by(f64::total_cmp);
    draws.dedup();
    assert_eq!(draws.len(), 8);
}

#[test]
fn a_checkpoint_of_another_model_or_a_later_version_is_refused() {
    let table = model("");
    let other = Table::new("", &[Factor(2)], 100);
    let scratch = tempfile::tempdir().unwrap();
    let state = Fit::start(&table.problem, &table.likelihood(), scratch.path())
        .unwrap()
        .checkpoint()
        .unwrap()
        .state;
    let refusal = |state: &[u8]| {
        Fit::resume(&other.problem, &other.likelihood(), scratch.path(), state)
            .err()
            .unwrap()
    };
    assert!(matches!(refusal(&state), Error::Damaged(why) if why.contains("another model")));
    let later = br#"{"format_version": 99}"#;
    let torn = &state[..state.len() / 2];
    assert!(matches!(refusal(later), Error::Usage(why) if why.contains("upgrade")));
    assert!(
        matches!(refusal(torn), Error::Damaged(why) if why.contains("cannot read the checkpoint"))
    );
}

/// The last checkpoint of a fit.
fn last_state(table: &Table) -> serde_json::Value {
    let (likelihood, scratch) = (table.likelihood(), tempfile::tempdir().unwrap());
    let mut fit = Fit::start(&table.problem, &likelihood, scratch.path()).unwrap();
    while !fit.is_finished() {
        fit.advance().unwrap();
    }
    serde_json::from_slice(&fit.checkpoint().unwrap().state).unwrap()
}

#[test]
fn nor_do_they_where_levels_join_the_coefficients_and_a_part_rests() {
    let settings = "claim_count = 'n'\n[model]\nfrequency = '1'\n[spatial]\nxy = ['x', 'y']\n[sampler]\nchains = 1";
    let table = Table::with_learned(settings, &[Factor(3)], EVERY_KIND, 1500);
    assert_repeatable(&table);
    let state = last_state(&table);
    assert!(state["sampler"]["joined_terms"].is_array());
    assert_ne!(state["fit"]["rests"], serde_json::json!([[], []]));
}

#[test]
fn nor_does_a_quick_fit_depend_on_threads() {
    for model in [
        "claim_count = 'n'\n[model]\nfrequency = '1'",
        "[model]\nrobust = true",
    ] {
        let settings = format!(
            "{model}\n[spatial]\nxy = ['x', 'y']\n[sampler]\nmethod = 'laplace'\ndraws = 40"
        );
        let table = Table::with_learned(&settings, &[Factor(3)], EVERY_KIND, 1500);
        assert!(results(fit(&table, 1, false).path()) == results(fit(&table, 3, false).path()));
    }
}
