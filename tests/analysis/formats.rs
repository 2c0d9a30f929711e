//! A run folder of each format version, which every later release must read whole.

use std::fs;

use crate::support::{Folder, assert_close, mean, number, source};

fn with_fixture(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.copy_in(&source("fixtures/run-v1"), "run");
    folder
}

#[test]
fn version_1_compares_as_it_did() {
    let found = with_fixture("formats-v1").json("compare run");
    let stored =
        serde_json::from_str(&fs::read_to_string(source("fixtures/run-v1.json")).unwrap()).unwrap();
    for pointer in [
        "/rows",
        "/holdout_rows",
        "/runs/0/aic",
        "/runs/0/waic/elpd",
        "/runs/0/holdout/deviance",
    ] {
        assert_close(number(&found, pointer), number(&stored, pointer), 1e-9);
    }
}

#[test]
fn version_1_is_summarised_tabulated_scored_and_exported() {
    let folder = with_fixture("formats-v1-whole");
    let stored = folder.table("run/summary.csv");
    let summary = folder.json("summary run");
    let draws = folder.csv("export run --format csv");
    let names = stored.texts("name");
    assert_eq!((names.len(), draws.rows.len()), (13, 40));
    for (row, (name, value)) in names.iter().zip(stored.numbers("mean")).enumerate() {
        assert_eq!(number(&summary["parameters"][row], "/mean"), value);
        assert!((mean(draws.numbers(name)) - value).abs() < 1e-6, "{name}");
    }
    folder.run("tables run --out rates");
    assert_eq!(folder.table("rates/locations.csv").rows.len(), 5);
    for flags in ["", " --bands age=2 --groups plan=1"] {
        let base_rate = &folder.json(&format!("tables run --out rates{flags}"))["base_rate"];
        assert_close(number(base_rate, "/balance"), 1.0, 0.1);
    }
    folder.write("new.csv", "years,age,plan,zip\n1,40,full,06002\n");
    assert_eq!(folder.csv("predict run new.csv").texts("status"), ["ok"]);
    assert!(folder.run("report run --out -").contains("Holdout Gini"));
}

#[test]
fn a_design_of_version_2_scores_and_flags_as_it_did() {
    let folder = Folder::new("formats-design-v2");
    folder.copy_in(&source("fixtures/run-v1-design-v2"), "run");
    folder.write(
        "new.csv",
        "years,age,plan,zip\n1,40,full,06002\n1,140,full,06002\n",
    );
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 76.29424, 1e-5);
    assert_eq!(
        scores.texts("flags"),
        ["", "beyond range: age; wide posterior"]
    );
    assert!(folder.run("report run --out -").contains("Holdout Gini"));
}

#[test]
fn version_2_of_frequency_times_severity_scores_as_it_did_and_is_read_whole() {
    let folder = Folder::new("formats-v2");
    folder.copy_in(&source("fixtures/run-v2"), "run");
    folder.write(
        "new.csv",
        "years,age,plan,zip,x,y\n1,40,full,06002,2,4\n1,40,full,06099,2.5,2.5\n",
    );
    let scores = folder.csv("predict run new.csv");
    assert_eq!(scores.texts("new_location"), ["false", "true"]);
    for (column, stored) in [("frequency", 0.6654174), ("severity", 115.10113)] {
        assert_close(scores.numbers(column)[0], stored, 1e-5);
    }
    let summary = folder.json("summary run");
    assert_eq!(summary["format_version"], 2);
    assert_eq!(summary["weights"][1]["sub_model"], "severity");
    assert_eq!(folder.json("validate run")["actual_claims"], 30.0);
    assert_eq!(folder.json("compare run")["rows"], 150);
    assert_eq!(folder.csv("export run --format csv").rows.len(), 40);
    folder.run("tables run --out rates");
    let locations = folder.table("rates/locations.csv");
    assert_eq!(locations.numbers("severity_relativity").len(), 5);
    assert!(folder.run("report run --out -").contains("Severity A/E"));
}

#[test]
fn version_3_with_smooths_and_credibility_scores_as_it_did_and_is_read_whole() {
    let folder = Folder::new("formats-v3");
    folder.copy_in(&source("fixtures/run-v3"), "run");
    folder.write(
        "new.csv",
        "years,age,bonus,make,model\n1,40,90,alfa,b\n1,40,90,alfa,z\n1,40,400,zeta,b\n",
    );
    let scores = folder.csv("predict run new.csv");
    for (column, stored) in [
        ("frequency", [0.7698863, 0.788389, 0.81575]),
        ("severity", [109.6916, 109.3878, 108.3723]),
    ] {
        for (found, stored) in scores.numbers(column).into_iter().zip(stored) {
            assert_close(found, stored, 1e-5);
        }
    }
    assert_eq!(scores.texts("flags")[..2], ["", "unseen level: make:model"]);
    assert_eq!(folder.json("summary run")["format_version"], 3);
    assert_close(
        number(&folder.json("validate run"), "/expected"),
        3068.171,
        1e-5,
    );
    assert_eq!(folder.json("compare run")["rows"], 150);
    let draws = folder.csv("export run --format csv");
    assert_eq!(draws.numbers("u_frequency[make=alfa:model=b]").len(), 40);
    folder.run("tables run --out rates");
    let levels = folder.table("rates/levels.csv");
    assert_eq!(
        levels
            .matching(&[("model", "mean"), ("kind", "level")])
            .len(),
        4 + 12
    );
    assert_eq!(
        folder.table("rates/importance.csv").texts("approximate"),
        ["false"; 9]
    );
    assert!(
        folder
            .run("report run --out -")
            .contains("Credibility against exposure")
    );
}

#[test]
fn version_4_with_a_load_and_a_fold_of_groups_prices_as_it_did_and_so_does_its_plan() {
    let folder = Folder::new("formats-v4");
    folder.copy_in(&source("fixtures/run-v4"), "run");
    fs::copy(source("fixtures/plan-v1.json"), folder.0.join("plan.json")).unwrap();
    folder.write(
        "new.csv",
        "years,age,plan,make,zip\n1,30.5,full,alfa,06002\n",
    );
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 103.86852, 1e-5);
    assert_close(scores.numbers("table_rate")[0], 101.887_774_124_85, 1e-9);
    let simplified = folder.csv("predict run new.csv --tables .");
    assert_close(
        simplified.numbers("table_rate")[0],
        109.026_345_552_58,
        1e-9,
    );
    assert_eq!(folder.json("summary run")["format_version"], 4);
    let found = folder.json("validate run");
    assert_close(number(&found, "/actual"), 5967.81, 1e-9);
    assert_close(number(&found, "/gini_se"), 0.075750, 1e-4);
    assert_eq!(folder.json("compare run")["holdout_rows"], 50);
    assert_eq!(folder.csv("export run --format csv").rows.len(), 40);
    folder.run("tables run --out rates --bands age=3");
    assert!(
        folder
            .run("report run --out - --tables .")
            .contains("2 territories")
    );
}

#[test]
fn version_5_with_the_lasso_scores_as_it_did() {
    let folder = Folder::new("formats-v5");
    folder.copy_in(&source("fixtures/run-v5"), "run");
    folder.write("new.csv", "years,age,plan,zip\n1,0.5,full,06002\n");
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 64.767_045, 1e-5);
    assert_close(scores.numbers("table_rate")[0], 64.403_367_238_668, 1e-9);
    let summary = folder.json("summary run");
    assert_eq!(summary["format_version"], 5);
    assert_eq!(summary["spec"]["selection"]["prior"], "lasso");
    assert!(folder.run("report run --out -").contains("selected"));
}

#[test]
fn version_6_with_periods_scores_as_it_did_and_so_does_its_plan_for_a_forecast() {
    let folder = Folder::new("formats-v6");
    folder.copy_in(&source("fixtures/run-v6"), "run");
    fs::copy(source("fixtures/plan-v2.json"), folder.0.join("plan.json")).unwrap();
    folder.write(
        "new.csv",
        "years,age,plan,zip,year\n1,40,full,06002,2021\n1,40,full,06002,2024\n",
    );
    let scores = folder.csv("predict run new.csv --tables .");
    assert_close(scores.numbers("rate")[0], 68.626_668, 1e-5);
    // A forecast adds fresh noise to these 40 draws.
    assert_close(scores.numbers("rate")[1], 61.1, 0.1);
    assert_close(scores.numbers("table_rate")[1], 61.361_979_618_865, 1e-9);
    assert_eq!(folder.json("summary run")["format_version"], 6);
    assert_eq!(folder.json("compare run")["holdout_rows"], 30);
    let draws = folder.csv("export run --format csv");
    assert_eq!(draws.numbers("w_time_severity[06002,2023]").len(), 40);
    assert!(
        folder
            .run("report run --out - --tables .")
            .contains("The plan for 2024")
    );
}

#[test]
fn version_7_with_hashes_and_a_load_for_dropped_rows_scores_and_flags_as_it_did() {
    let folder = Folder::new("formats-v7");
    folder.copy_in(&source("fixtures/run-v7"), "run");
    folder.write("new.csv", "years,age,plan,account\n1,40,full,a0\n");
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 682.631_179, 1e-5);
    assert_close(scores.numbers("table_rate")[0], 804.796_676_181_178, 1e-9);
    assert_eq!(scores.texts("flags"), ["against experience: account"]);
    assert_eq!(folder.json("summary run")["format_version"], 7);
    assert_eq!(folder.json("compare run")["rows"], 238);
    assert!(
        folder
            .run("tables run --out rates")
            .contains("dropped: missing plan")
    );
}

#[test]
fn version_8_with_perils_a_control_and_given_tables_scores_as_it_did() {
    let folder = Folder::new("formats-v8");
    folder.copy_in(&source("fixtures/run-v8"), "run");
    folder.write(
        "new.csv",
        "exposure,age,income,fuel,deductible\n1,22,,diesel,1000\n",
    );
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 391.140_826, 1e-5);
    assert_close(
        scores.numbers("table_rate_GLASS")[0],
        20.904_919_697_079,
        1e-9,
    );
    assert_eq!(folder.json("summary run")["format_version"], 8);
    folder.run("tables run --out rates");
    assert_close(
        folder.csv("predict rates new.csv").numbers("table_rate")[0],
        374.075_361_112_119,
        1e-9,
    );
    assert!(folder.run("report run --out -").contains("trended"));
}

#[test]
fn version_9_of_a_quick_fit_scores_as_it_did() {
    let folder = Folder::new("formats-v9");
    folder.copy_in(&source("fixtures/run-v9"), "run");
    folder.write("new.csv", "years,age,plan,account\n1,40,basic,a1\n");
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 11_824.877_58, 1e-5);
    assert_close(scores.numbers("table_rate")[0], 3_603.596_919_848, 1e-9);
    let record = folder.json("summary run");
    assert_eq!(record["format_version"], 9);
    assert_eq!(record["approximations"][1]["sub_model"], "severity");
    assert!(folder.run("report run --out -").contains("quick fit"));
}

#[test]
fn version_10_with_an_interaction_and_steps_scores_as_it_did() {
    let folder = Folder::new("formats-v10");
    folder.copy_in(&source("fixtures/run-v10"), "run");
    folder.write("new.csv", "years,age,plan,bonus\n1,25,full,4\n");
    let scores = folder.csv("predict run new.csv");
    assert_close(scores.numbers("rate")[0], 387.677_732, 1e-5);
    assert_close(scores.numbers("table_rate")[0], 392.406_792_689_533, 1e-9);
    let record = folder.json("summary run");
    assert_eq!(record["format_version"], 10);
    assert_eq!(record["spec"]["search"]["never"][0], "bonus");
    assert!(
        folder
            .run("report run --out -")
            .contains("ti(age, plan, k=4)")
    );
}

#[test]
fn a_later_version_or_another_folder_is_refused() {
    let folder = with_fixture("formats-later");
    let record = folder.read("run/run.json");
    folder.write(
        "run/run.json",
        &record.replacen("\"format_version\": 1", "\"format_version\": 99", 1),
    );
    folder.refuses("summary run", 65, &["version 99", "upgrade"]);
    folder.refuses("summary .", 65, &["run.json"]);
}

#[test]
fn a_file_cut_short_is_named() {
    for name in [
        "rows.arrow",
        "holdout.arrow",
        "w.arrow",
        "draws.parquet",
        "design.json",
    ] {
        let folder = with_fixture("formats-cut");
        let path = folder.0.join("run").join(name);
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
        folder.refuses("compare run", 65, &[name]);
    }
}
