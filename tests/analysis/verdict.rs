//! The checks pass a right model, and each says no to the fault that it is for.

use std::collections::BTreeMap;

use rand::SeedableRng;
use tweedfield_numerics::tweedie::Tweedie;

use crate::book::{Random, simulate_total};
use crate::portfolio::{PORTFOLIO, Policy, as_csv, with_runs};
use crate::support::Folder;

/// Another two years of the portfolio, in which a policy's rate and dispersion are as `change` says.
fn next_years(folder: &Folder, change: impl Fn(&Policy) -> [f64; 2]) {
    let rng = &mut Random::seed_from_u64(2);
    let renewed = PORTFOLIO
        .policies
        .iter()
        .chain(&PORTFOLIO.policies)
        .map(|own| {
            let [mean, scatter] = change(own);
            let tweedie = Tweedie {
                mean,
                dispersion: scatter * (2.5 + 0.005 * own.age).exp(),
                index: 1.5,
            };
            Policy {
                loss: simulate_total(rng, &tweedie, own.exposure),
                true_rate: mean,
                ..own.clone()
            }
        });
    folder.write("next.csv", &as_csv(&renewed.collect::<Vec<_>>()));
}

/// The grade of each check that does not pass.
fn objections(folder: &Folder, flags: &str) -> BTreeMap<String, String> {
    let found = folder.json(&format!("validate m4 next.csv --draws 100{flags}"));
    let checks = found["checks"].as_array().unwrap().iter();
    let graded = checks.map(|own| {
        ["check", "grade"]
            .map(|key| own[key].as_str().unwrap().to_string())
            .into()
    });
    graded
        .filter(|own: &(String, String)| own.1 != "pass")
        .collect()
}

fn effect(policy: &Policy) -> f64 {
    PORTFOLIO
        .zips
        .iter()
        .find(|zip| zip.0 == policy.zip)
        .unwrap()
        .2
}

#[test]
fn a_right_model_passes_on_its_holdout() {
    let folder = with_runs("verdict-right");
    let found = folder.json("validate m4");
    assert_eq!(found["verdict"], "pass", "{:#}", found["checks"]);
    assert_eq!(found["checks"].as_array().unwrap().len(), 9);
    let page = folder.run("report m4 --out -");
    assert!(page.contains("The fit passes every check below."));
    for section in [
        "id=\"one-ways\"",
        "along each number",
        "by territory",
        "Map of the territories",
    ] {
        assert!(page.contains(section), "{section}");
    }
}

#[test]
fn each_fault_fails_its_check() {
    let folder = with_runs("verdict-faults");
    type Change = fn(&Policy) -> [f64; 2];
    let faults: [(&str, &str, Change); 6] = [
        ("balance", "fail", |own| [1.3 * own.true_rate, 1.0]),
        ("residuals", "fail", |own| [own.true_rate, 3.0]),
        ("map", "fail", |own| {
            [own.true_rate / effect(own).exp(), 1.0]
        }),
        ("territories", "fail", |own| {
            [own.true_rate / effect(own).exp(), 1.0]
        }),
        ("flat rate", "fail", |_| {
            [
                PORTFOLIO
                    .policies
                    .iter()
                    .take(500)
                    .map(|own| own.true_rate)
                    .sum::<f64>()
                    / 500.0,
                1.0,
            ]
        }),
        ("levels and bands", "doubt", |own| {
            [own.true_rate * if own.age < 25.0 { 1.6 } else { 1.0 }, 1.0]
        }),
    ];
    for (check, grade, change) in faults {
        next_years(&folder, change);
        let found = objections(&folder, "");
        assert_eq!(
            found.get(check).map(String::as_str),
            Some(grade),
            "{check}: {found:?}"
        );
    }
    // The last fault is one that the plan in force knows of.
    assert_eq!(
        objections(&folder, " --plan true_rate")["current plan"],
        "fail"
    );
    assert!(!objections(&folder, " --plan flat").contains_key("current plan"));

    folder.run("tables m4 --out coarse --groups cover=1 --by-territory --territories 1");
    assert_eq!(
        objections(&folder, " --tables coarse")["rate table"],
        "fail"
    );

    next_years(&folder, faults[0].2);
    let page = folder.run("report m4 --out - --data next.csv --draws 100");
    assert!(
        page.contains("verdict bad")
            && page.contains("Do not file these rates. The fit fails on: balance")
    );
}

#[test]
fn a_few_rows_fail_nothing_and_are_called_too_few() {
    let folder = with_runs("verdict-few");
    for has_loss in [false, true] {
        let some = PORTFOLIO
            .policies
            .iter()
            .filter(|own| (own.loss > 0.0) == has_loss);
        folder.write("next.csv", &as_csv(&Vec::from_iter(some.take(1).cloned())));
        let expected = [("evidence".to_string(), "doubt".to_string())];
        assert_eq!(objections(&folder, " --plan flat"), expected.into());
    }
}
