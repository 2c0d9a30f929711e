//! `validate` of a plan alone.

use rand::{RngExt, SeedableRng};
use tweedfield_numerics::tweedie::Tweedie;

use super::by_hand::{Policy, premium, write_plan};
use crate::book::{Random, simulate_total};
use crate::support::{Folder, assert_close, number};

const SPEC: &str =
    "[data]\npath = 'losses.csv'\nresponse = 'loss'\nexposure = 'years'\n[model]\nmean = '1'\n";

/// The second year has more young drivers. `fault` multiplies the cost of its diesels.
fn experience(folder: &Folder, fault: f64) -> Vec<(Policy, u32, f64)> {
    let rng = &mut Random::seed_from_u64(1);
    let row = |row: u32| {
        let year = 2025 + row % 2;
        let policy = Policy {
            age: rng.random_range(18..if year == 2025 { 70 } else { 45 }),
            is_diesel: rng.random(),
            zip: rng.random_range(1001..=1003),
            exposure: 0.5,
        };
        let mean = policy.rate()
            * if year == 2026 && policy.is_diesel {
                fault
            } else {
                1.0
            };
        (
            policy,
            year,
            simulate_total(
                rng,
                &Tweedie {
                    mean,
                    dispersion: 30.0,
                    index: 1.5,
                },
                0.5,
            ),
        )
    };
    let rows = Vec::from_iter((0..8000).map(row));
    let line = |(own, year, loss): &(Policy, u32, f64)| {
        format!(
            "{},{},{},{year},0.5,{loss}\n",
            own.age,
            if own.is_diesel { "diesel" } else { "petrol" },
            own.zip
        )
    };
    folder.write(
        "losses.csv",
        &format!(
            "age,fuel,zip,year,years,loss\n{}",
            String::from_iter(rows.iter().map(line))
        ),
    );
    rows
}

#[test]
fn it_finds_where_the_filed_rates_fail_and_how_the_mix_has_moved() {
    let folder = Folder::new("monitoring");
    write_plan(&folder, "filed");
    folder.write("spec.toml", SPEC);
    experience(&folder, 1.0);
    assert_eq!(
        folder.json("validate filed --spec spec.toml --by fuel:year")["verdict"],
        "pass"
    );

    let rows = experience(&folder, 1.8);
    let found = folder.json("validate filed --spec spec.toml --by fuel:year");
    let sum = |of: &dyn Fn(&Policy, u32, f64) -> f64| {
        rows.iter()
            .map(|(policy, year, loss)| of(policy, *year, *loss))
            .sum::<f64>()
    };
    let is_faulty = |policy: &Policy, year| f64::from(policy.is_diesel && year == 2026);
    let cell = &found["by"][3]["levels"][1];
    assert_eq!(cell["label"], "diesel : 2026");
    let ratio = sum(&|own, year, loss| is_faulty(own, year) * loss)
        / sum(&|own, year, _| is_faulty(own, year) * 0.5 * own.rate());
    assert_close(number(cell, "/actual_over_expected"), ratio, 1e-12);
    assert!((ratio - 1.8).abs() < 4.0 * number(cell, "/chance_se"));
    assert_close(
        number(&found, "/loss_ratio"),
        sum(&|_, _, loss| loss) / sum(&|own, _, _| 0.5 * premium(own.rate())),
        1e-12,
    );
    let rate_in = |wanted: u32| sum(&|own, year, _| f64::from(year == wanted) * own.rate());
    assert_close(
        number(&found, "/mix/0/change"),
        rate_in(2026) / rate_in(2025) - 1.0,
        1e-9,
    );
    assert_eq!(found["by_period"]["levels"][1]["label"], "2026");
    assert!(
        found["verdict"] == "fail"
            && found["checks"][1]["finding"]
                .as_str()
                .unwrap()
                .contains("diesel : 2026")
    );
    assert!(
        folder
            .run("validate filed --spec spec.toml")
            .contains("The change in the mix")
    );
    folder.refuses("validate filed losses.csv", 2, &["--spec"]);
}
