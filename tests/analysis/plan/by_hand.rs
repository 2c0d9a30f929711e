//! A plan that a person has written, with no run.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::book::Random;
use crate::support::{Folder, assert_close};

pub const MANIFEST: &str = "# In force since May.\nbase_rate = 290\n\n[premium]\nfixed = 45\nvariable = 0.22\nprofit = 0.05\nminimum = 420\n";
const TABLES: [(&str, &str); 3] = [
    ("age.csv", "age from,relativity\n18,1.5\n25,1.25\n40,1\n"),
    (
        "fuel.csv",
        "fuel,relativity,reason\npetrol,1,\ndiesel,1.125,Dearer cars\n",
    ),
    (
        "zip.csv",
        "zip,territory,relativity\n01001,A,1.2\n01002,B,0.8\n*,C,0.9\n",
    ),
];

pub struct Policy {
    pub age: u32,
    pub is_diesel: bool,
    pub zip: u32,
    pub exposure: f64,
}

impl Policy {
    pub fn rate(&self) -> f64 {
        let age = if self.age < 25 {
            1.5
        } else if self.age < 40 {
            1.25
        } else {
            1.0
        };
        290.0
            * age
            * if self.is_diesel { 1.125 } else { 1.0 }
            * [1.2, 0.8, 0.9][self.zip as usize - 1001]
    }
}

pub fn premium(rate: f64) -> f64 {
    ((rate + 45.0) / 0.73).max(420.0)
}

pub fn write_plan(folder: &Folder, name: &str) {
    folder.write(&format!("{name}/plan.toml"), MANIFEST);
    TABLES
        .iter()
        .for_each(|(file, text)| folder.write(&format!("{name}/{file}"), text));
}

/// The plan is in `current`, and its policies in `book.csv`.
pub fn with_plan(name: &str) -> (Folder, Vec<Policy>) {
    let folder = Folder::new(name);
    write_plan(&folder, "current");
    let rng = &mut Random::seed_from_u64(1);
    let policy = |_| Policy {
        age: rng.random_range(18..70),
        is_diesel: rng.random(),
        zip: rng.random_range(1001..=1003),
        exposure: f64::from(rng.random_range(1..=4)) / 4.0,
    };
    let policies = Vec::from_iter((0..500).map(policy));
    let line = |(id, own): (usize, &Policy)| {
        format!(
            "P{id},{},{},{:05},{}\n",
            own.age,
            if own.is_diesel { "diesel" } else { "petrol" },
            own.zip,
            own.exposure
        )
    };
    folder.write(
        "book.csv",
        &format!(
            "id,age,fuel,zip,exposure\n{}",
            String::from_iter(policies.iter().enumerate().map(line))
        ),
    );
    (folder, policies)
}

#[test]
fn it_prices_each_policy_and_explains_the_price() {
    let (folder, policies) = with_plan("hand-prices");
    let prices = folder.csv("predict current book.csv --explain --keep id");
    assert_eq!(
        prices.header,
        [
            "row",
            "status",
            "id",
            "table_rate",
            "premium",
            "base_rate",
            "age",
            "fuel",
            "zip",
            "flags"
        ]
    );
    let [rates, premiums] = ["table_rate", "premium"].map(|name| prices.numbers(name));
    let factors = ["base_rate", "age", "fuel", "zip"].map(|name| prices.numbers(name));
    for (row, policy) in policies.iter().enumerate() {
        assert_close(rates[row], policy.rate(), 1e-14);
        assert_close(premiums[row], premium(policy.rate()), 1e-14);
        assert_close(
            factors.iter().map(|own| own[row]).product(),
            rates[row],
            1e-14,
        );
    }
    assert!(premiums.contains(&420.0));
    folder.refuses(
        "predict current book.csv --out - --quantiles 0.9",
        2,
        &["quantiles", "needs a run"],
    );
    folder.refuses(
        "predict current book.csv --out current/age.csv",
        2,
        &["is an input"],
    );
}

#[test]
fn a_spreadsheet_may_save_its_tables_in_any_locale() {
    let (folder, _) = with_plan("hand-locale");
    let before = folder.csv("predict current book.csv").numbers("premium");
    let saved = [
        (
            "age.csv",
            "\u{feff}Age From;Age To;Relativity;\r\n18;24;1,50;\r\n25;39;1,25;\r\n40;;1;\r\n;;;\r\n",
        ),
        (
            "fuel.csv",
            "fuel\trelativity\npetrol\t1,000\ndiesel\t1,125\n",
        ),
        (
            "zip.csv",
            "sep=;\nzip;territory;relativity\n1001;A;120%\n1002;B;80%\n*;C;90%\n",
        ),
    ];
    saved
        .iter()
        .for_each(|(file, text)| folder.write(&format!("current/{file}"), text));
    folder.write("current/~$age.csv", "locked");
    assert_eq!(
        folder.csv("predict current book.csv").numbers("premium"),
        before
    );
}

#[test]
fn a_faulty_table_is_refused_with_its_file_and_its_line() {
    let (folder, _) = with_plan("hand-faults");
    let faults = [
        (
            "age from,age to,relativity\n18,24,1.5\n27,39,1.2\n40,,1\n",
            "line 2",
            "gap",
        ),
        (
            "age from,age to,relativity\n18,24,1.5\n25,45,1.2\n40,,1\n",
            "line 3",
            "overlaps",
        ),
        (
            "age from,relativity\n18,1.5\n40,1\n25,1.2\n",
            "line 4",
            "overlaps",
        ),
        (
            "age from,relativity\n18,1.5\n25,1.2\n25.0,1\n",
            "line 4",
            "repeats the key of line 3",
        ),
        (
            "fuel,relativity\npetrol,1\ndiesel,1.1\npetrol,1.2\n",
            "line 4",
            "repeats the key of line 2",
        ),
        (
            "fuel,zip,relativity\npetrol,*,1\n*,01001,1.1\n",
            "line 3",
            "overlaps line 2",
        ),
        (
            "age from,km from,relativity\n18,0,1\n18,9,1\n25,0,1\n",
            "line 4",
            "gap",
        ),
        (
            "age from,relativity\n18,1.5\nold,1\n",
            "line 3",
            "must be a number",
        ),
        ("fuel,relativity\n,1\n", "line 2", "is empty"),
        (
            "fuel,relativty\npetrol,1\n",
            "line 1",
            "no column `relativity`",
        ),
        ("fuel,relativity\npetrol,1\ndiesel,1,1\n", "line 3", "cells"),
        ("fuel,relativity\n", "line 1", "no rows"),
    ];
    let figures = ["0", "-1.2", "", "NaN", "inf", "#REF!", "high"].map(|cell| {
        (
            format!("fuel,relativity\npetrol,1\ndiesel,{cell}\n"),
            "line 3",
            "positive number",
        )
    });
    for (text, line, cause) in faults
        .map(|own| (own.0.to_owned(), own.1, own.2))
        .into_iter()
        .chain(figures)
    {
        folder.write("current/extra.csv", &text);
        for command in [
            "plan build current",
            "predict current book.csv --out prices.csv",
        ] {
            folder.refuses(command, 65, &[&format!("extra.csv, {line}"), cause]);
        }
    }
    assert!(!folder.0.join("prices.csv").exists() && !folder.0.join("current/plan.sql").exists());
    folder.write("current/extra.csv", "colour,relativity\nred,1\n");
    folder.refuses(
        "predict current book.csv --out -",
        65,
        &["colour", "extra.csv"],
    );
    for (from, to, cause) in [
        ("290", "-290", "base_rate"),
        ("0.22", "22", "shares"),
        ("minimum", "minimun", "line 8"),
        ("base_rate = 290", "", "needs a `base_rate`"),
    ] {
        folder.write("current/plan.toml", &MANIFEST.replace(from, to));
        folder.refuses("plan build current", 65, &[cause]);
    }
}

#[test]
fn a_row_without_a_price_is_named_and_shifts_no_other() {
    let (folder, _) = with_plan("hand-rows");
    folder.write(
        "odd.csv",
        "age,fuel,zip\n30,gas,1001\n,petrol,1001\n16,petrol,1001\n30,petrol,1001\n",
    );
    folder.refuses(
        "predict current odd.csv --out prices.csv",
        65,
        &["\"gas\" has no row", "fuel.csv", "row 2"],
    );
    let prices = folder.csv("predict current odd.csv --unseen-levels skip");
    assert_eq!(
        prices.texts("status"),
        ["unseen level of fuel", "missing age", "ok", "ok"]
    );
    assert_eq!(prices.texts("table_rate"), ["", "", "522.0", "435.0"]);
    assert_eq!(prices.texts("flags")[2], "beyond range: age");
    assert_eq!(
        folder
            .csv("predict current odd.csv --unseen-levels base")
            .texts("table_rate")[0],
        "435.0"
    );
}

#[test]
fn the_rate_of_perils_is_their_sum() {
    let (folder, policies) = with_plan("hand-perils");
    write_plan(&folder, "both/damage");
    folder.write("both/damage/plan.toml", "base_rate = 290");
    folder.write("both/glass/plan.toml", "base_rate = 30");
    folder.write("both/plan.toml", &MANIFEST.replace("base_rate = 290", ""));
    let prices = folder.csv("predict both book.csv");
    assert_close(
        prices.numbers("premium")[7],
        premium(policies[7].rate() + 30.0),
        1e-14,
    );
    assert_eq!(prices.numbers("table_rate_glass")[7], 30.0);
    let built = folder.json("plan build both --like current --data book.csv");
    let change = folder.json("dislocation both book.csv --current current")["change"]
        .as_f64()
        .unwrap();
    assert!(change.abs() < 1e-12 && built["rebalanced"]["change"].as_f64().unwrap().abs() < 1e-12);
}

#[test]
fn no_mangling_of_a_plan_ends_in_a_panic() {
    let (folder, _) = with_plan("hand-mangled");
    let rng = &mut Random::seed_from_u64(1);
    let pieces = [
        ",",
        ";",
        "\n",
        "\"",
        "*",
        " from",
        " to",
        "1e308",
        "-",
        "é",
        "\0",
        "relativity",
        "multiply by",
        "log(",
        "2024-01-01",
        "[",
        "=",
        "TRUE",
    ];
    let mut statuses = std::collections::BTreeSet::new();
    for _ in 0..150 {
        write_plan(&folder, "current");
        let file = format!(
            "current/{}",
            ["plan.toml", "age.csv", "fuel.csv", "zip.csv"]
                .choose(rng)
                .unwrap()
        );
        let mut text = folder.read(&file);
        let at = rng.random_range(0..text.len());
        text.replace_range(
            at..text.len().min(at + rng.random_range(0..6)),
            pieces.choose(rng).unwrap(),
        );
        folder.write(&file, &text);
        for command in [
            "plan build current",
            "dislocation current book.csv --current current",
        ] {
            let output = folder.attempt(command);
            assert!(
                matches!(output.status.code(), Some(0 | 65)),
                "{text}: {}",
                String::from_utf8_lossy(&output.stderr)
            );
            statuses.insert(output.status.code());
        }
    }
    assert_eq!(statuses.len(), 2);
}
