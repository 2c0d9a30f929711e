//! Data that can be read, and does not mean what the spec takes it to.

use rand::{RngExt, SeedableRng};
use rand_distr::{LogNormal, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use crate::support::{Project, assert_mentions};

const COUNTED: &str = "response = 'loss'\nclaim_count = 'n'";

/// `other` gives a row's last cell, from its place and its number of claims.
fn book(keys: &str, formula: &str, other: impl Fn(usize, f64) -> String) -> Project {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut data = String::from("n,loss,average,x,age\n");
    for row in 0..2000 {
        let claims: f64 = rng.sample(Poisson::new(0.4).unwrap());
        let loss = (0..claims as u32).fold(0.0, |sum, _| {
            sum + rng.sample(LogNormal::new(6.0, 1.0).unwrap())
        });
        data += &format!(
            "{claims},{loss},{},{},{}\n",
            loss / claims.max(1.0),
            row % 37,
            other(row, claims)
        );
    }
    Project::new(
        &format!(
            "[data]\npath = 'data.csv'\n{keys}\n[model]\nfrequency = '{formula}'\nseverity = '1'"
        ),
        &data,
    )
}

fn age(row: usize, _: f64) -> String {
    (18 + row % 70).to_string()
}

#[test]
fn an_average_claim_is_no_response() {
    book(COUNTED, "age", age).assert_quiet();
    book("response = 'average'\nclaim_count = 'n'", "age", age)
        .assert_warns(&["`average` does not grow with `n`", "multiply"]);
}

#[test]
fn a_term_that_is_known_only_after_the_loss_is_named() {
    book(COUNTED, "log1p(n)", age).assert_warns(&["`log1p(n)` is made from the claim count"]);
    for formula in ["n", "C(n)", "average", "I(n > 0)"] {
        book("response = 'loss'", formula, age).assert_warns(&["tells which rows have a loss"]);
    }
    let with_unpaid =
        |row: usize, claims: f64| (claims + f64::from(row.is_multiple_of(20))).to_string();
    book("response = 'loss'", "age", with_unpaid)
        .assert_warns(&["`age` tells which rows have a loss"]);
    // Only a covered policy can have a loss, and most of those have none.
    let is_covered =
        |row: usize, claims: f64| u8::from(claims > 0.0 || !row.is_multiple_of(3)).to_string();
    book("response = 'loss'", "age", is_covered).assert_quiet();
}

#[test]
fn a_code_for_unknown_is_named() {
    let coded = |code: &'static str| {
        move |row: usize, n: f64| {
            if row.is_multiple_of(100) {
                code.into()
            } else {
                age(row, n)
            }
        }
    };
    for code in ["999", "9999", "998", "-1", "-9", "-999", "0"] {
        for formula in ["s(age)", "cut(age, c(-Inf, 25, Inf))"] {
            book(COUNTED, formula, coded(code))
                .assert_warns(&[&format!("`age` is {code} in 20 rows"), "from 18 to 87"]);
        }
    }
    book(COUNTED, "age", coded("99")).assert_quiet();
    book(COUNTED, "x", coded("999")).assert_quiet();
    book(COUNTED, "pmin(age, 90) + I(age == 999)", coded("999")).assert_quiet();
    book(COUNTED, "age", |row, _| (row as i32 % 40 - 9).to_string()).assert_quiet();
}

#[test]
fn a_smooth_by_a_number_says_that_it_is_taken_as_a_factor() {
    let few = |row: usize, _| (row % 4).to_string();
    book(COUNTED, "s(x, by=age)", few)
        .assert_warns(&["`age` holds numbers", "each of its 4 values"]);
    book(COUNTED, "s(x, by=C(age))", few).assert_quiet();
    let refusal =
        book(COUNTED, "s(x, by=age)", |row, _| (row % 400).to_string()).run("check spec.toml", 65);
    assert_mentions(&refusal.err, &["past the limit", "each of its 400 values"]);
}

#[test]
fn a_count_is_taken_as_whole_only_within_rounding() {
    let keys = "response = 'loss'\nclaim_count = 'age'";
    for error in [-1.1e-16, 2.3e-16, -6e-8] {
        let project = book(keys, "x", |_, claims| {
            (claims + error * claims.max(1.0)).to_string()
        });
        let [found, exact] = [project, book(COUNTED, "x", age)].map(|own| {
            serde_json::from_str::<Value>(&own.run("check spec.toml --json", 0).out).unwrap()
        });
        assert_eq!(
            (&found["claims"], &found["warnings"]),
            (&exact["claims"], &json!([]))
        );
    }
    assert_mentions(
        &book(keys, "x", |_, claims| (0.999 * claims).to_string())
            .run("check spec.toml", 65)
            .err,
        &["not whole"],
    );
}

#[test]
fn every_amount_that_was_read_is_in_one_line_of_the_reconciliation() {
    let data =
        "loss,n,years,use\n0,0,1,a\n100,1,0.5,a\n900,2,1,b\n0,1,1,b\n400,1,0,a\n50,1,2,\n0,0,0,b\n";
    let keys = "exposure = 'years'\non_invalid = 'drop'\ncap = 800";
    let project = Project::new(
        &format!("[data]\npath = 'data.csv'\n{COUNTED}\n{keys}\n[model]\nfrequency = 'use'"),
        data,
    );
    let report: Value =
        serde_json::from_str(&project.run("check spec.toml --json", 0).out).unwrap();
    let line = |own: &Value| {
        format!(
            "{} {} {} {} {}",
            own["line"], own["rows"], own["exposure"], own["claims"], own["response"]
        )
    };
    assert_eq!(
        Vec::from_iter(
            report["reconciliation"]
                .as_array()
                .unwrap()
                .iter()
                .map(line)
        ),
        [
            "\"read\" 7 5.5 6.0 1450.0",
            "\"dropped: loss without exposure\" 1 0.0 1.0 400.0",
            "\"dropped: missing use\" 1 2.0 1.0 50.0",
            "\"dropped: zero exposure\" 1 0.0 0.0 0.0",
            "\"claims without a payment\" 0 0.0 1.0 0.0",
            "\"above the cap\" 0 0.0 0.0 100.0",
            "\"fitted\" 4 3.5 3.0 900.0",
        ]
    );
    project.assert_warns(&[
        "with an exposure of 2, a claim count of 1 and losses of 50",
        "on_invalid = \"load\"",
    ]);
}
