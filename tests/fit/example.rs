//! The README's example, and `simulate`, which made it.

use std::fs;
use std::path::Path;

use tempfile::TempDir;
use tweedfield_common::parameter::ParameterId;
use tweedfield_synthetic::Truth;

use crate::support::{
    Fitted, fit, fit_with_status, in_repository, simulate, spec_text, tweedfield,
};

fn example() -> String {
    spec_text(&in_repository("examples/spec.toml"))
}

/// A small portfolio with Tweedie losses, and its spec for M4.
fn tweedie_portfolio() -> (TempDir, String) {
    simulate("--rows 10000 --locations 40 --zeros 75")
}

fn truth(folder: &Path) -> Truth {
    serde_json::from_slice(&fs::read(folder.join("truth.json")).unwrap()).unwrap()
}

/// Every true value must have a row, and lie within 4.5 posterior standard deviations of its mean.
fn assert_recovers(fitted: &Fitted, truth: &Truth) {
    assert!(truth.len() >= 15);
    for (name, value) in truth {
        let row = fitted.row(name);
        assert!(
            (row.mean - value).abs() < 4.5 * row.sd.unwrap(),
            "{value} {row:?}"
        );
    }
}

#[test]
fn the_example_recovers_its_truth_and_its_map_and_says_so() {
    let fitted = fit(&example());
    assert_eq!(fitted.run.record.warnings, [""; 0]);
    let truth = truth(&in_repository("examples"));
    assert_recovers(&fitted, &truth);

    // For each significant zip, the sign that it is given and its true effect.
    let zips = fitted
        .rows
        .iter()
        .filter(|row| matches!(row.id, ParameterId::Location(_)));
    let significant: Vec<_> = zips
        .filter(|row| row.hpd_lower > 0.0 || row.hpd_upper < 0.0)
        .map(|row| (row.mean.signum(), truth[&row.id.to_string()]))
        .collect();
    assert!(
        significant.iter().all(|(sign, w)| sign * w > 0.0),
        "{significant:?}"
    );
    for sign in [-1.0, 1.0] {
        let count = significant.iter().filter(|zip| zip.0 == sign).count();
        assert!(count >= 4, "{significant:?}");
    }
    assert!(!fitted.run.record.shows_no_map());

    let printed = &fitted.outcome.stdout;
    assert!(
        printed.contains("\ndriver_age=18-25 ")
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
fn the_example_is_what_its_first_line_says() {
    let spec = example();
    let command = spec.split('`').nth(1).unwrap();
    let (folder, _) = simulate(command.strip_prefix("tweedfield simulate").unwrap());
    for file in ["policies.csv", "zips.csv"] {
        let [made, kept] = [folder.path(), &in_repository("examples")]
            .map(|folder| fs::read_to_string(folder.join(file)).unwrap());
        assert!(made.lines().eq(kept.lines()), "{file}");
    }
}

#[test]
fn m4_selects_what_acts_and_drops_what_does_not() {
    let (_folder, spec) = tweedie_portfolio();
    let fitted = fit(&spec);
    assert_eq!(fitted.run.record.warnings, [""; 0]);
    assert!(fitted.outcome.stdout.starts_with("Model M4"));
    assert_eq!(
        ["driver_age=18-25", "marital=single", "Intercept"]
            .map(|label| fitted.row(&format!("beta[{label}]")).selected),
        [Some(true), Some(false), None]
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
    let (_folder, spec) = tweedie_portfolio();
    for prior in ["spike-and-slab", "horseshoe"] {
        let fitted = fit(&spec.replace(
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
        "--rows 10000 --locations 40 --zeros 75",
        "--design pricing --rows 8000 --locations 12 --zeros 60 --continuous --claim-sizes gamma",
        "--design paper --rows 1500 --locations 15 --pattern 2 --zeros 30 --overlap 0",
        "--design paper --rows 1000 --pattern none --overlap 100",
        "--design spatial-covariates --rows 1500 --locations 25",
    ];
    for options in designs {
        let (folder, spec) = simulate(options);
        // Selection shrinks weak effects away from their truth by design.
        assert_recovers(
            &fit(&spec.replace("[selection]", "")),
            &truth(folder.path()),
        );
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

#[test]
fn the_pricing_design_hits_its_share_of_zeros_with_either_tail() {
    // Each with the standard deviation of a claim's log, to which the rating factors add a little.
    for (sizes, spread) in [("lognormal", 1.4), ("gamma", 0.967)] {
        let (folder, _) = simulate(&format!(
            "--design pricing --rows 20000 --zeros 80 --claim-sizes {sizes}"
        ));
        let data = fs::read_to_string(folder.path().join("policies.csv")).unwrap();
        let zeros = data.lines().filter(|line| line.ends_with(",0,0")).count() as f64 / 20_000.0;
        assert!(
            (zeros - 0.8).abs() < 4.0 * (0.8f64 * 0.2 / 20_000.0).sqrt(),
            "{zeros}"
        );
        let single_claims = data.lines().filter_map(|line| {
            let (rest, payment) = line.rsplit_once(',')?;
            rest.ends_with(",1")
                .then(|| payment.parse::<f64>().unwrap().ln())
        });
        let logs: Vec<f64> = single_claims.collect();
        let mean = logs.iter().sum::<f64>() / logs.len() as f64;
        let variance = logs.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / logs.len() as f64;
        assert!(
            (variance.sqrt() - spread).abs() < 0.1,
            "{sizes}: {variance}"
        );
    }
    let out = tempfile::tempdir().unwrap();
    let refused = tweedfield(&[
        &"simulate",
        &"--claim-sizes",
        &"gamma",
        &"--out",
        &out.path(),
    ]);
    assert!(refused.expect(2).stderr.contains("is for --design pricing"));
}
