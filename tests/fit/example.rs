//! The README's example, and `simulate`, which made it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::support::{fit, fit_with_status, in_repository, simulate, spec_text, tweedfield};

fn example() -> String {
    spec_text(&in_repository("examples/spec.toml"))
}

/// Every true value must have a row, and lie within 4.5 posterior standard deviations of its mean.
/// The fit is without selection, which by design shrinks weak effects away from their truth.
fn assert_recovers_truth(spec: &str, folder: &Path) {
    let fitted = fit(&spec.replace("[selection]", ""));
    let truth: BTreeMap<String, f64> =
        serde_json::from_slice(&fs::read(folder.join("truth.json")).unwrap()).unwrap();
    assert!(truth.len() >= 15);
    for (name, value) in truth {
        let row = fitted.row(&name);
        assert!(
            (row.mean - value).abs() < 4.5 * row.sd.unwrap(),
            "{value} {row:?}"
        );
    }
}

#[test]
fn the_example_recovers_its_truth_and_says_so() {
    let fitted = fit(&example());
    assert_eq!(fitted.run.record.warnings, [""; 0]);
    assert_recovers_truth(&example(), &in_repository("examples"));
    assert_eq!(
        (
            fitted.row("beta[driver_age=18-25]").selected,
            fitted.row("beta[marital=single]").selected
        ),
        (Some(true), Some(false))
    );
    assert_eq!(fitted.row("beta[Intercept]").selected, None);

    let printed = &fitted.outcome.stdout;
    assert!(
        printed.starts_with("Model M4")
            && printed
                .lines()
                .last()
                .unwrap()
                .starts_with("Converged: 4 chains"),
        "{printed}"
    );
    assert_eq!(
        &tweedfield(&[&"summary", &fitted.run.folder])
            .expect(0)
            .stdout,
        printed
    );
    let json: serde_json::Value = serde_json::from_str(
        &tweedfield(&[&"summary", &fitted.run.folder, &"--json"])
            .expect(0)
            .stdout,
    )
    .unwrap();
    assert_eq!(
        (&json["converged"], &json["parameters"][0]["mean"]),
        (&true.into(), &fitted.rows[0].mean.into())
    );
    let header = "name,map,mean,median,sd,hpd_lower,hpd_upper,mcse_mean,ess_bulk,ess_tail,r_hat,inclusion,local_fdr,selected\n";
    assert!(
        fs::read_to_string(fitted.run.folder.join("summary.csv"))
            .unwrap()
            .starts_with(header)
    );
}

#[test]
fn too_few_draws_warn_and_only_giving_up_changes_the_status() {
    for (settings, status) in [
        ("max_draws = 20", 3),
        ("draws = 20", 0),
        ("draws = 1\nchains = 1\nwarmup = 0", 0),
    ] {
        let fitted = fit_with_status(&format!("{}\n[sampler]\n{settings}", example()), status);
        assert!(
            fitted.outcome.stdout.contains("Not converged")
                && fitted.outcome.stderr.contains("have not converged")
        );
    }
}

#[test]
fn a_fixed_index_is_reported_as_fixed_and_is_no_failure() {
    let fitted = fit(&example().replace("[model]", "[model]\nindex = 1.667"));
    let row = fitted.row("xi");
    assert_eq!((row.mean, row.sd, row.r_hat), (1.667, Some(0.0), None));
}

#[test]
fn groups_are_selected_whole_and_kept_terms_always() {
    for prior in ["spike-and-slab", "horseshoe"] {
        let fitted = fit(&example().replace(
            "[selection]",
            &format!("[selection]\nprior = '{prior}'\ngroups = true\nkeep = ['marital']"),
        ));
        let selected = |prefix: &str| {
            fitted
                .rows
                .iter()
                .filter(|row| row.id.to_string().starts_with(prefix))
                .map(|row| row.selected.unwrap())
                .collect::<Vec<_>>()
        };
        assert_eq!(
            selected("gamma[deductible="),
            [true; 7],
            "even E, whose own effect is 0"
        );
        assert_eq!(selected("gamma[gender="), [false; 2]);
        assert_eq!(selected("gamma[marital="), [true; 2]);
        assert_eq!(
            fitted.row("gamma[deductible=G]").inclusion.is_some(),
            prior == "spike-and-slab"
        );
    }
}

#[test]
fn every_simulated_design_is_recovered_by_its_own_spec() {
    let designs = [
        "--rows 8000 --locations 12 --zeros 70 --continuous --format parquet",
        "--design paper --rows 1500 --locations 15 --pattern 2 --zeros 30 --overlap 0",
        "--design paper --rows 1000 --pattern none --overlap 100",
        "--design spatial-covariates --rows 1500 --locations 25",
    ];
    for options in designs {
        let (folder, spec) = simulate(options);
        assert_recovers_truth(&spec, folder.path());
    }
}

#[test]
fn simulate_hits_its_share_of_zeros_and_overwrites_nothing() {
    let (folder, _) = simulate("--design paper --rows 20000 --zeros 80");
    let data = fs::read_to_string(folder.path().join("data.csv")).unwrap();
    let zeros = data.lines().filter(|line| line.starts_with("0,")).count() as f64 / 20_000.0;
    assert!(
        (zeros - 0.8).abs() < 4.0 * (0.8f64 * 0.2 / 20_000.0).sqrt(),
        "{zeros}"
    );
    assert!(
        tweedfield(&[&"simulate", &"--out", &folder.path()])
            .expect(2)
            .stderr
            .contains("not empty")
    );
    assert_eq!(
        fs::read_to_string(folder.path().join("data.csv")).unwrap(),
        data
    );
}
