//! How the rate table changes what each policy pays.

use serde_json::Value;

use crate::portfolio::{PORTFOLIO, SCRIPT, with_runs};
use crate::support::{Folder, assert_close, number};

/// Policies without losses. The current plan is twice the table, but undercharges one cover by a third.
fn with_renewals(name: &str) -> Folder {
    let folder = with_runs(name);
    PORTFOLIO.write(&folder);
    let rates = folder
        .csv("predict m4 policies.csv --draws 1")
        .numbers("table_rate");
    let mut text = String::from("zip,cover,age,limit,exposure,old,premium\n");
    for (own, rate) in PORTFOLIO.policies.iter().zip(rates) {
        let old = 2.0 * rate / if own.cover == SCRIPT { 1.5 } else { 1.0 };
        text += &format!(
            "{},{},{},{},{},{old},{}\n",
            own.zip,
            own.cover,
            own.age,
            own.limit,
            own.exposure,
            old * own.exposure
        );
    }
    folder.write("renewals.csv", &text);
    folder
}

fn sum(list: &Value, key: &str) -> f64 {
    list.as_array()
        .unwrap()
        .iter()
        .map(|own| number(own, key))
        .sum()
}

#[test]
fn the_undercharged_cover_loses_most_and_the_total_stays() {
    let folder = with_renewals("dislocation");
    let found = folder.json("dislocation m4 renewals.csv --plan old --by limit");
    let factor = number(&found, "/rescaled_by");
    let [others, cover] = [factor / 2.0 - 1.0, 1.5 * factor / 2.0 - 1.0];
    assert!(number(&found, "/change").abs() < 1e-12 && others < -0.02);
    assert_eq!(
        found["largest_increases"][0]["label"],
        format!("cover {SCRIPT}")
    );
    assert_close(number(&found, "/largest_increases/0/change"), cover, 1e-9);
    assert_close(number(&found, "/largest_decreases/0/change"), others, 1e-9);
    assert_close(number(&found, "/quantiles/4/change"), others, 1e-9);
    assert_close(number(&found, "/quantiles/8/change"), cover, 1e-9);

    let covered = || PORTFOLIO.policies.iter().filter(|own| own.cover == SCRIPT);
    let bands = found["distribution"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|band| band["rows"] != 0);
    let bands = Vec::from_iter(bands.map(|band| {
        (
            band["label"].as_str().unwrap(),
            number(band, "/rows") as usize,
        )
    }));
    assert_eq!(
        bands,
        [
            ("-10% to -5%", 6000 - covered().count()),
            ("+30% to +50%", covered().count())
        ]
    );
    let share = covered().map(|own| own.exposure).sum::<f64>() / number(&found, "/exposure");
    assert_close(
        number(&found, "/mean_absolute_change"),
        share * cover - (1.0 - share) * others,
        1e-9,
    );

    let by = found["by"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(by.iter().map(|by| by["factor"].as_str().unwrap())),
        ["cover", "age", "territory", "limit"]
    );
    for by in by {
        assert_eq!(sum(&by["levels"], "/rows"), 6000.0);
        assert_close(
            sum(&by["levels"], "/proposed"),
            number(&found, "/current"),
            1e-9,
        );
    }

    let level = folder.json("dislocation m4 renewals.csv --plan-total premium --keep-level");
    assert_close(number(&level, "/change"), 1.0 / factor - 1.0, 1e-9);
    assert_close(number(&level, "/quantiles/0/change"), -0.5, 1e-9);
}

#[test]
fn a_plan_by_territory_moves_the_policies_within_each_and_a_missing_price_is_named() {
    let folder = with_renewals("dislocation-tables");
    folder.run("tables m4 --out rates --by-territory --territories 2");
    let found = folder.json("dislocation m4 renewals.csv --plan old --tables rates");
    assert_eq!(
        found["by"].as_array().unwrap().last().unwrap()["levels"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert!(number(&found, "/quantiles/1/change") < -0.2);

    folder.write(
        "bad.csv",
        "zip,cover,age,limit,exposure,old\n00003,full,30,1,1,0\n00003,full,30,1,0,\n",
    );
    folder.refuses("dislocation m4 bad.csv --plan old", 65, &["`old`", "1 row"]);
    folder.write(
        "bad.csv",
        "zip,cover,age,limit,exposure,old\n00003,full,3e9,1,1,5\n",
    );
    folder.refuses("dislocation m4 bad.csv --plan old", 65, &["no rate"]);
    folder.refuses("dislocation m4 renewals.csv", 2, &["--plan"]);
    let page =
        folder.run("report m4 --out - --data policies.csv --plan flat --tables rates --draws 50");
    assert!(page.contains("against flat, on 6,000 rows") && page.contains("2 territories"));
}
