//! Against posteriors from an independent sampler, judged by that sampler's own script.

use std::fs;
use std::process::Command;

use crate::collection::shared;
use crate::support::{fit, spec_text};

fn matches_reference(name: &str, edit: impl Fn(String) -> String) {
    let fitted = fit(&edit(spec_text(&shared(&format!("reference/{name}.toml")))));
    let arguments = [
        shared("tools/compare.py"),
        fitted.run.folder.join("summary.csv"),
        shared(&format!("reference/{name}.csv")),
    ];
    let output = Command::new("python3").args(arguments).output().unwrap();
    assert!(
        output.status.success(),
        "{name}: {}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
}

#[test]
#[ignore = "external: needs the reference collection and Python"]
fn every_reference_posterior_is_matched_with_default_settings() {
    let files = fs::read_dir(shared("reference"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let specs: Vec<_> = files
        .filter(|path| {
            path.extension().is_some_and(|x| x == "toml") && path.with_extension("csv").exists()
        })
        .collect();
    assert!(specs.len() >= 7);
    for spec in specs {
        matches_reference(spec.file_stem().unwrap().to_str().unwrap(), |text| text);
    }
}

#[test]
#[ignore = "external: needs the reference collection and Python"]
fn the_papers_kernel_matches_the_reference() {
    matches_reference("synthetic-m4", |text| {
        text + "\n[sampler]\nkernel = 'paper'\n"
    });
}

#[test]
#[ignore = "external: needs the reference collection and Python"]
fn vecchia_with_30_neighbours_matches_the_dense_reference() {
    matches_reference("belgium-m3", |text| {
        text.replace(
            "approximation = \"dense\"",
            "approximation = 'vecchia'\nneighbors = 30",
        )
    });
}

#[test]
#[ignore = "external: needs the reference collection"]
fn surveys_with_one_row_for_each_location_converge() {
    let surveys = [
        (
            "pacific-cod",
            "response = 'density'\n[model]\nmean = 'C(year) + depth_scaled + depth_scaled2'",
        ),
        (
            "dogfish",
            "response = 'catch_weight'\n[model]\nmean = 'C(year) + poly(log(depth), 2) + offset(log(area_swept))'",
        ),
    ];
    for (name, model) in surveys {
        let fitted = fit(&format!(
            "[data]\npath = {:?}\n{model}\n[spatial]\nxy = ['X', 'Y']",
            shared(&format!("data/{name}.csv"))
        ));
        assert!(
            fitted
                .outcome
                .stdout
                .contains("Vecchia process with 10 neighbours"),
            "{}",
            fitted.outcome.stdout
        );
    }
}

/// After the shorter warm-up its steps keep their gradients, and by default they do not.
#[test]
#[ignore = "external: needs the reference collection and Python"]
fn no_chain_sticks_where_a_strong_field_has_a_long_range() {
    let folder = tempfile::tempdir().unwrap();
    let mut make = Command::new("python3");
    make.arg(shared("tools/hard.py")).arg("strong-field");
    assert!(
        make.arg(folder.path())
            .args(["--seed", "1"])
            .status()
            .unwrap()
            .success()
    );
    let spec = fs::read_to_string(folder.path().join("spec.toml")).unwrap();
    let spec = spec.replace(
        "'data.csv'",
        &format!("{:?}", folder.path().join("data.csv")),
    );
    let [usual, with_gradients] =
        ["", "warmup = 12"].map(|own| fit(&format!("{spec}\n[sampler]\ndraws = 8000\n{own}")));
    usual.assert_agrees_with(&with_gradients, |_| true);
}
