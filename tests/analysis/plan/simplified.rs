//! Bands, groups, territories and rounding.

use std::collections::{BTreeMap, BTreeSet};

use super::{losses, premium, table_of, with_rich_run};
use crate::support::{Folder, assert_close, number};

fn distinct(values: Vec<&str>) -> usize {
    BTreeSet::from_iter(values).len()
}

/// The log of each row's table rate.
fn logs(folder: &Folder, flags: &str) -> Vec<f64> {
    let scores = folder.csv(&format!("predict run book.csv --draws 1{flags}"));
    scores
        .numbers("table_rate")
        .into_iter()
        .map(f64::ln)
        .collect()
}

fn weighted_variance(values: &[f64], weights: &[f64]) -> f64 {
    let average = |of: &dyn Fn(f64) -> f64| {
        values
            .iter()
            .zip(weights)
            .map(|(x, w)| w * of(*x))
            .sum::<f64>()
            / weights.iter().sum::<f64>()
    };
    let mean = average(&|x| x);
    average(&|x| (x - mean).powi(2))
}

#[test]
fn a_simplified_plan_is_balanced_exactly_and_has_what_was_asked_for() {
    let folder = with_rich_run("plan-simplified");
    let found = folder.json("tables run --out rates --bands age=5 --band-edges log(power)=4.0943445622221,4.605170185988092 --band-edges start=2023-01-01 --groups make=3 --groups cover=2 --by-territory --territories 4 --decimals 3");
    let [model, balance, rate] =
        ["model", "balance", "rate"].map(|part| number(&found["base_rate"], &format!("/{part}")));
    assert_eq!(rate, (model * balance * 1e3).round() / 1e3);
    assert_close(
        premium(&folder, "run", " --tables rates") * model * balance / rate,
        losses(&folder).iter().sum(),
        1e-9,
    );
    let steps = found["simplifications"].as_array().unwrap();
    let described = steps.iter().map(|step| {
        format!("{} {} {}", step["name"], step["count"], step["kind"]).replace('"', "")
    });
    assert_eq!(
        described.collect::<Vec<_>>(),
        [
            "age 5 bands",
            "log(power) 3 bands",
            "start 2 bands",
            "make 3 groups",
            "cover 2 groups",
            "location 4 territories",
            "all 3 decimals"
        ]
    );
    assert_eq!(table_of(&folder, "age").rows.len(), 5);
    assert_eq!(
        table_of(&folder, "log(power)").numbers("power from"),
        [40.0, 60.0, 100.0]
    );
    assert_eq!(
        table_of(&folder, "start").texts("start from")[1],
        "2023-01-01"
    );
    for (name, column, count) in [
        ("make", "group", 3),
        ("cover", "group", 2),
        ("location", "territory", 4),
    ] {
        let table = table_of(&folder, name);
        assert_eq!(
            [column, "relativity"].map(|name| distinct(table.texts(name))),
            [count; 2]
        );
        assert!(table.texts("relativity").iter().all(|cell| cell.len() <= 5));
    }
    // An interaction follows both its variables.
    assert_eq!(table_of(&folder, "cover:age").rows.len(), 6 * 5);
    assert!(distinct(table_of(&folder, "cover:age").texts("relativity")) <= 2 * 5);
}

#[test]
fn the_signal_kept_is_that_of_the_prices() {
    let folder = with_rich_run("plan-signal");
    let years = folder.table("book.csv").numbers("years");
    let whole = logs(&folder, "");
    for (flags, most) in [
        ("--bands value=", 4),
        ("--groups make=", 3),
        ("--by-territory --territories ", 5),
    ] {
        // One band keeps nothing, so what it loses is the whole signal.
        let [(none, signal), (kept, loss)] = [1, most].map(|count| {
            let found = folder.json(&format!("tables run --out rates {flags}{count}"));
            let simple = logs(&folder, " --tables rates");
            let gaps: Vec<f64> = simple.iter().zip(&whole).map(|(a, b)| a - b).collect();
            (
                number(&found, "/simplifications/0/signal_kept"),
                weighted_variance(&gaps, &years),
            )
        });
        assert!(none.abs() < 1e-9 && kept > 0.7, "{flags}: {none}, {kept}");
        assert_close(kept, 1.0 - loss / signal, 1e-6);
    }
}

#[test]
fn territories_are_as_large_and_as_whole_as_asked() {
    let folder = with_rich_run("plan-territories");
    // The number of territories, their pieces on the grid, and the least exposure.
    let drawn = |flags: &str| {
        let found = folder.json(&format!("tables run --out rates --territories 6{flags}"));
        let table = folder.table("rates/locations.csv");
        let places = table
            .numbers("x")
            .into_iter()
            .zip(table.numbers("y"))
            .map(|(x, y)| (x as i32, y as i32));
        let mut left: BTreeMap<_, _> = places.zip(table.texts("territory")).collect();
        let mut pieces = 0;
        while let Some((first, own)) = left.pop_first() {
            pieces += 1;
            let mut open = vec![first];
            while let Some((x, y)) = open.pop() {
                for next in [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)] {
                    if left.get(&next) == Some(&own) {
                        left.remove(&next);
                        open.push(next);
                    }
                }
            }
        }
        let exposures = folder.table("rates/territories.csv").numbers("exposure");
        (
            exposures.len(),
            pieces,
            exposures.into_iter().fold(f64::MAX, f64::min),
            found,
        )
    };
    let (count, pieces, least, free) = drawn("");
    assert!(pieces > count && least < 350.0, "{pieces} {count} {least}");
    let (count, pieces, least, found) = drawn(" --contiguous --min-exposure 350");
    assert!(pieces == count && count >= 4 && least >= 350.0);
    assert!(number(&found, "/variance_kept") < number(&free, "/variance_kept"));
    assert_close(
        number(&found, "/simplifications/0/signal_kept"),
        number(&found, "/variance_kept"),
        1e-6,
    );
    assert_eq!(
        table_of(&folder, "location").texts("territory")[..30],
        folder.table("rates/locations.csv").texts("territory")
    );
    let (count, _, least, found) = drawn(" --min-exposure 700");
    assert!(count == 3 && least >= 700.0);
    assert!(
        found["warnings"]
            .to_string()
            .contains("leaves 3 of the 6 territories")
    );
}

#[test]
fn a_request_that_cannot_be_met_names_its_cause_and_writes_nothing() {
    let folder = with_rich_run("plan-refused");
    for (flags, words) in [
        ("--bands cover=3", &["`cover`", "`age`"][..]),
        ("--bands limit=3", &["`limit`", "not one of"]),
        ("--bands power=3", &["could be any of", "`log(power)`"]),
        ("--bands age=0", &["from 1 to 200"]),
        ("--bands age", &["`=`"]),
        ("--bands age=3 --band-edges age=30", &["twice"]),
        (
            "--band-edges age=30,200",
            &["from 200 on", "without a fitted row"],
        ),
        ("--band-edges age=30,30", &["from 30 up to 30"]),
        ("--band-edges age=old", &["`old`", "neither a number"]),
        ("--groups colour=2", &["`colour`", "`make`"]),
        ("--groups make=2 --groups make=3", &["twice"]),
        ("--min-exposure 1e9", &["all the locations together"]),
        ("--min-exposure NaN", &["positive"]),
        ("--decimals 0", &["from 1 to 12"]),
    ] {
        folder.refuses(&format!("tables run --out rates {flags}"), 2, words);
    }
    assert!(!folder.0.join("rates").exists());
}
