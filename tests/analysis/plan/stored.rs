//! A plan's folder, as other commands read it and as a later plan replaces it.

use serde_json::{Value, json};

use super::{DATA, SAMPLER, with_rich_run};

#[test]
fn the_stored_plan_prices_as_the_run_does_and_is_written_the_same_each_time() {
    let folder = with_rich_run("plan-stored");
    folder.run("tables run --out rates");
    folder.run("tables run --out again");
    for name in ["plan.json", "plan.sql", "plan.xlsx"] {
        let [first, second] =
            ["rates", "again"].map(|own| std::fs::read(folder.0.join(own).join(name)).unwrap());
        assert!(first == second, "{name}");
    }
    let [own, stored] = ["", " --tables rates"]
        .map(|flags| folder.run(&format!("predict run new.csv --draws 1 --out -{flags}")));
    assert!(own == stored);
}

#[test]
fn a_later_plan_removes_the_earlier_ones_tables_and_no_other_file() {
    let folder = with_rich_run("plan-replaced");
    folder.run("tables run --out rates");
    folder.write("rates/plan/99_mine.csv", "mine");
    folder.write(
        "rates/plan/index.csv",
        &(folder.read("rates/plan/index.csv") + "../../book.csv,,,\n"),
    );
    folder.fit(
        "small",
        &format!("{DATA}{SAMPLER}[model]\nmean = 'garage'\n"),
    );
    folder.run("tables small --out rates");
    let entries = std::fs::read_dir(folder.0.join("rates/plan")).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name()));
    names.sort();
    assert_eq!(
        names,
        [
            "01_garage.csv",
            "99_mine.csv",
            "base_rate.csv",
            "evidence",
            "index.csv",
            "plan.toml"
        ]
    );
    assert!(folder.0.join("book.csv").exists() && !folder.0.join("rates/plan.sqlite.sql").exists());
    folder.refuses(
        "predict run new.csv --out - --tables rates",
        2,
        &["another run"],
    );
    folder.refuses(
        "predict run new.csv --out - --tables run",
        2,
        &["no run/plan.json"],
    );
    folder.refuses(
        "tables small --out rates --contiguous",
        2,
        &["no spatial effect"],
    );
}

#[test]
fn a_damaged_plan_is_refused() {
    let folder = with_rich_run("plan-damaged");
    folder.run("tables run --out rates");
    let sound: Value = serde_json::from_str(&folder.read("rates/plan.json")).unwrap();
    let mut tables = sound["tables"].as_array().unwrap().iter();
    let age = tables.position(|table| table["name"] == "age").unwrap();
    for (pointer, value, words) in [
        ("/format_version", json!(3), "upgrade"),
        ("/base_rate/rate", json!(-1), "damaged"),
        ("/tables/AGE/relativities", json!([1.0]), "damaged"),
        ("/tables/AGE/relativities/0", json!(0), "damaged"),
        ("/tables/AGE/axes/0/variable", json!(999), "damaged"),
        ("/tables/AGE/axes/0/values/1", json!(0), "damaged"),
        ("/tables/AGE/keys", json!({ "credibility": 7 }), "damaged"),
        ("/territories/labels/0", json!(8), "damaged"),
        ("/territories", json!(null), "damaged"),
        ("/tables", json!("none"), "damaged"),
    ] {
        let mut plan = sound.clone();
        *plan
            .pointer_mut(&pointer.replace("AGE", &age.to_string()))
            .unwrap() = value;
        folder.write("rates/plan.json", &plan.to_string());
        folder.refuses(
            "validate run book.csv --tables rates",
            65,
            &["plan.json", words],
        );
    }
}
