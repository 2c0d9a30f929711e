//! Holdouts by a column's values and by policy, folds, and comparing any models of the same losses.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson, StandardNormal};
use serde_json::Value;

use crate::book::Random;
use crate::support::{Folder, assert_close, number};

const POLICIES: usize = 1500;
const DATA: &str = "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'\n";
const SAMPLER: &str = "[sampler]\ndraws = 100\nchains = 2\n";

/// Each policy has three years, and a hidden risk that lasts through them.
fn with_book(name: &str) -> Folder {
    let rng = &mut Random::seed_from_u64(1);
    let mut text = String::from("policy,year,start,age,use,years,claims,loss,old\n");
    for policy in 0..POLICIES {
        let age = rng.random_range(18..80);
        let purpose = ["home", "work"][policy % 2];
        let hidden: f64 = rng.sample(StandardNormal);
        let frequency =
            (1.0 - 0.03 * f64::from(age) + 0.5 * (policy % 2) as f64 + 0.7 * hidden).exp();
        for year in 2022..2025 {
            let years = f64::from(rng.random_range(1..=4)) / 4.0;
            let claims: f64 = rng.sample(Poisson::new(years * frequency).unwrap());
            let loss = Gamma::new(2.0 * claims, 50.0).map_or(0.0, |total| rng.sample(total));
            let old = 90 + policy % 2 * 40;
            text += &format!(
                "P{policy},{year},{year}-0{}-01,{age},{purpose},{years},{claims},{loss},{old}\n",
                1 + policy % 9
            );
        }
    }
    let folder = Folder::new(name);
    folder.write("book.csv", &text);
    folder
}

fn spec(data: &str, model: &str, holdout: &str) -> String {
    format!("{DATA}{data}\n{SAMPLER}[model]\n{model}\n[holdout]\n{holdout}\n")
}

/// Each value of a column among the held-out rows, with its number of rows.
fn held_out(folder: &Folder, run: &str, column: &str) -> Vec<(String, u64)> {
    let found = folder.json(&format!(
        "validate {run} book.csv --draws 10 --by C({column})"
    ));
    let own = folder.json(&format!("validate {run} --draws 10"));
    assert_eq!(
        [&found["holdout"], &found["actual"]],
        [&own["holdout"], &own["actual"]]
    );
    let levels = found["by"].as_array().unwrap().last().unwrap()["levels"]
        .as_array()
        .unwrap();
    let entry = |level: &Value| {
        (
            level["label"].as_str().unwrap().into(),
            level["rows"].as_u64().unwrap(),
        )
    };
    levels.iter().map(entry).collect()
}

#[test]
fn a_column_decides_which_rows_are_held_out() {
    let folder = with_book("holdouts-column");
    let all = POLICIES as u64;
    for (run, holdout, expected) in [
        (
            "values",
            "column = 'year'\nvalues = [2022, 2024]",
            vec![("2022", all), ("2024", all)],
        ),
        (
            "number",
            "column = 'year'\nfrom = 2024",
            vec![("2024", all)],
        ),
        (
            "date",
            "column = 'start'\nfrom = 2023-09-01",
            vec![("2023", all / 9), ("2024", all)],
        ),
    ] {
        folder.fit(run, &spec("", "mean = 'age'", holdout));
        let expected = Vec::from_iter(
            expected
                .into_iter()
                .map(|(year, rows)| (year.to_string(), rows)),
        );
        assert_eq!(held_out(&folder, run, "year"), expected);
    }
    for (holdout, words) in [
        ("column = 'year'\nvalues = [2025]", &["2025", "`year`"][..]),
        ("column = 'year'\nfrom = 2000", &["no row to fit"]),
        ("column = 'use'\nfrom = 3", &["`use`"]),
        ("column = 'yaer'\nfrom = 2024", &["`yaer`"]),
        ("column = 'year'", &["holdout.values"]),
        ("group = 'policy'\nby = 'use'", &["holdout.by"]),
        ("folds = 3\nfold = 4", &["holdout.fold"]),
    ] {
        folder.write("bad.toml", &spec("", "mean = 'age'", holdout));
        folder.refuses("fit bad.toml --out bad", 65, words);
    }
}

#[test]
fn a_policy_stays_on_one_side_and_its_rows_count_as_one_in_the_errors() {
    let folder = with_book("holdouts-group");
    folder.fit(
        "run",
        &spec("", "mean = 'age + use'", "group = 'policy'\nfraction = 0.5"),
    );
    let policies = held_out(&folder, "run", "policy");
    assert!(policies.iter().all(|own| own.1 == 3));
    assert!(
        policies.len().abs_diff(POLICIES / 2) < 80,
        "{}",
        policies.len()
    );

    // The same rows under another name for the policy are taken one by one.
    let held: BTreeSet<&str> = policies.iter().map(|own| &*own.0).collect();
    let book = folder.read("book.csv");
    let rows = book
        .lines()
        .skip(1)
        .filter(|line| held.contains(line.split(',').next().unwrap()));
    let lines: Vec<&str> = [book.lines().next().unwrap()]
        .into_iter()
        .chain(rows)
        .collect();
    folder.write("held.csv", &lines.join("\n"));
    folder.write("alone.csv", &lines.join("\n").replacen("policy", "id", 1));
    let [kept, held, alone] =
        ["", " held.csv", " alone.csv"].map(|data| folder.json(&format!("validate run{data}")));
    for pointer in [
        "/gini_se",
        "/flat/deviance_difference_se",
        "/actual_over_expected_se",
    ] {
        assert_close(number(&held, pointer), number(&kept, pointer), 1e-9);
        assert!(
            number(&kept, pointer) > 1.1 * number(&alone, pointer),
            "{pointer}"
        );
    }
}

#[test]
fn any_models_of_the_same_losses_are_compared_on_the_holdout() {
    let folder = with_book("holdouts-compare");
    let holdout = "column = 'year'\nvalues = [2024]";
    folder.fit(
        "flat",
        &spec("exposure_model = 'scale'", "mean = 'use'", holdout),
    );
    folder.fit(
        "counts",
        &spec("claim_count = 'claims'", "frequency = 'age + use'", holdout),
    );
    folder.fit("capped", &spec("cap = 200", "mean = 'age + use'", holdout));
    folder.refuses("compare flat counts", 65, &["--holdout"]);
    folder.refuses("compare flat capped", 65, &["--holdout"]);

    let found = folder.json("compare flat counts capped --index 1.4 --holdout");
    assert_eq!(
        found,
        folder.json("compare --index 1.4 --holdout flat counts capped")
    );
    assert!(found["holdout_cap"].is_null() && found["runs"][0].get("aic").is_none());
    let given = folder.json("compare flat counts capped --index 1.4 --holdout book.csv");
    let best = &found["runs"][1]["holdout"];
    for (at, run) in [(1, "counts"), (2, "capped")] {
        let own = &found["runs"][at]["holdout"];
        let alone = folder.json(&format!("validate {run} --uncapped --index 1.4"));
        assert_close(number(own, "/deviance"), number(&alone, "/deviance"), 1e-12);
        assert_close(
            number(own, "/deviance"),
            number(&given["runs"][at], "/holdout/deviance"),
            1e-12,
        );
        assert!(
            (number(own, "/deviance_difference") - number(own, "/deviance")
                + number(best, "/deviance"))
            .abs()
                < 1e-6
        );
    }
    let flat = &found["runs"][0]["holdout"];
    assert!(number(flat, "/deviance_difference") > 4.0 * number(flat, "/deviance_difference_se"));
    assert!(number(flat, "/gini_difference") < -4.0 * number(flat, "/gini_difference_se"));
    assert!(number(flat, "/gini_difference_se") > 0.0);
    assert!(number(&found["runs"][2], "/holdout/actual_over_expected") > 1.2);

    folder.fit("other", &spec("", "mean = 'use'", "fraction = 0.3"));
    folder.refuses(
        "compare counts other --holdout",
        65,
        &["holdout rows differ"],
    );
    folder.fit("whole", &format!("{DATA}{SAMPLER}[model]\nmean = 'use'"));
    folder.refuses(
        "compare counts whole --holdout",
        2,
        &["whole has no holdout"],
    );
}

#[test]
fn cross_validation_scores_every_policy_once_by_a_fit_that_left_it_out() {
    let folder = with_book("holdouts-folds");
    folder.write(
        "small.toml",
        &format!("{DATA}{SAMPLER}[model]\nmean = 'use'"),
    );
    folder.write(
        "large.toml",
        &spec(
            "claim_count = 'claims'",
            "frequency = 'age + use'",
            "group = 'policy'",
        ),
    );
    let command = "cross-validate small.toml large.toml --folds 3 --index 1.4 --out folds";
    let found = folder.json(command);
    assert_eq!(found["rows"], 3 * POLICIES);

    let runs = [1, 2, 3].map(|fold| format!("folds/small/fold-{fold}"));
    let policies = Vec::from_iter(runs.iter().flat_map(|run| held_out(&folder, run, "policy")));
    assert!(policies.len() == POLICIES && policies.iter().all(|own| own.1 == 3));
    assert_eq!(BTreeSet::from_iter(policies).len(), POLICIES);
    let deviances = runs.map(|run| {
        number(
            &folder.json(&format!("validate {run} --index 1.4")),
            "/deviance",
        )
    });
    let small = &found["specs"][0];
    assert_close(number(small, "/deviance"), deviances.iter().sum(), 1e-12);
    assert_close(number(small, "/by_fold/2/deviance"), deviances[2], 1e-12);
    assert!(number(small, "/deviance_difference") > 4.0 * number(small, "/deviance_difference_se"));
    assert!(number(small, "/against_flat/deviance_difference") < 0.0);
    assert_eq!(found["specs"][1]["deviance_difference"], 0.0);

    folder.refuses(command, 2, &["--force"]);
    std::fs::remove_dir_all(folder.0.join("folds/large/fold-2")).unwrap();
    assert_eq!(folder.json(&format!("{command} --resume")), found);
    folder.refuses(
        "cross-validate small.toml small.toml --out twice",
        2,
        &["names two specs"],
    );
    folder.write(
        "year.toml",
        &spec("", "mean = 'use'", "column = 'year'\nfrom = 2024"),
    );
    folder.refuses(
        "cross-validate year.toml --out year",
        2,
        &["holdout.column"],
    );
}

#[test]
fn a_number_is_banded_unless_its_levels_are_asked_for() {
    let folder = with_book("holdouts-by");
    folder.fit("run", &spec("", "mean = 'use'", "fraction = 0.5"));
    let found = folder.json("validate run book.csv --by age --by year --bins 4 --plan old");
    let labels = |at: usize| {
        Vec::from_iter(
            found["by"][at]["levels"]
                .as_array()
                .unwrap()
                .iter()
                .map(|own| own["label"].as_str().unwrap()),
        )
    };
    assert!(
        labels(1).len() == 4
            && labels(1)[0].starts_with("18 to ")
            && labels(1)[3].ends_with(" to 79")
    );
    assert_eq!(labels(2), ["2022", "2023", "2024"]);
    for band in found["by"][1]["levels"].as_array().unwrap() {
        assert_close(
            number(band, "/exposure"),
            number(&found, "/exposure") / 4.0,
            0.1,
        );
    }
    assert_eq!(held_out(&folder, "run", "age").len(), 62);
    let gap = number(&found, "/deviance") - number(&found, "/plan/deviance");
    assert!((number(&found, "/plan/deviance_difference") - gap).abs() < 1e-6);
}
