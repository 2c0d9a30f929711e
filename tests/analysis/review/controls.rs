//! Variables that are fitted and not charged for.

use rand::RngExt;

use super::BRIEF;
use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::{Folder, assert_close, mean};

/// Men cost twice as much, and most of the trades are men. The job itself has no effect.
fn book(name: &str) -> Folder {
    let folder = Folder::new(name);
    let policy = |row: usize, rng: &mut Random| {
        let (is_male, job) = (
            rng.random_bool([0.15, 0.85][row % 2]),
            ["nurse", "trades"][row % 2],
        );
        (
            format!(
                "{},{job},{}",
                ["f", "m"][usize::from(is_male)],
                2023 + row % 3
            ),
            if is_male { 0.6 } else { 0.3 },
            [6.0, 0.3],
        )
    };
    folder.write("book.csv", &claims_book("sex,job,year", 3000, 1, policy));
    folder
}

#[test]
fn a_control_takes_the_charge_off_its_proxy_and_the_plan_stays_balanced() {
    let folder = book("controls-proxy");
    folder.fit("run", &format!("{WITH_CLAIMS}[sampler]\ndraws = 250\n[model]\nfrequency = 'job'\nseverity = '1'\ncontrols = {{ sex = 'average' }}"));
    folder.run("tables run --out plan");
    assert!(!folder.read("plan/plan.sql").contains("sex"));
    let prices = folder.prices("plan", "job\nnurse\ntrades\n");
    // Without the control the difference is 0.475, and with it the standard error is 0.075.
    assert!((prices[1] / prices[0]).ln().abs() < 0.225, "{prices:?}");
    assert_close(
        mean(prices.clone()),
        mean(folder.table("book.csv").numbers("loss")),
        1e-6,
    );
    assert_eq!(
        folder.prices("run", "years,job\n1,nurse\n1,trades\n"),
        prices
    );
    let rates = folder.csv("predict run book.csv").numbers("rate");
    assert!(rates.iter().step_by(2).all(|&rate| rate == rates[0]));
    assert!(
        !folder.json("validate run book.csv --all-rows")["checks"]
            .as_array()
            .unwrap()
            .iter()
            .any(|own| own["check"] == "rate table" && own["grade"] != "pass")
    );
}

#[test]
fn an_average_is_over_the_books_mix_in_an_interaction_too() {
    let folder = book("controls-mix");
    folder.fit("run", &format!("{WITH_CLAIMS}{BRIEF}[model]\nfrequency = 'job * sex + C(year)'\ncontrols = {{ sex = 'average', year = 2025 }}"));
    folder.run("tables run --out plan");
    let named = folder.read("plan/plan/index.csv") + &folder.read("plan/plan.sql");
    assert!(!named.contains("sex"), "{named}");
    let men = folder.table("book.csv").matching(&[("sex", "m")]).len() as f64 / 3000.0;
    folder.write("new.csv", "years,job\n1,nurse\n1,trades\n");
    let [averaged, female, male] = ["", " --hold sex=f", " --hold sex=m"]
        .map(|hold| folder.csv(&format!("predict run new.csv{hold}")));
    for row in 0..2 {
        assert_close(
            averaged.numbers("rate")[row],
            (1.0 - men) * female.numbers("rate")[row] + men * male.numbers("rate")[row],
            1e-6,
        );
    }
    let ratio = |prices: [f64; 2]| prices[1] / prices[0];
    let mixed = |row: usize| {
        (1.0 - men) * female.numbers("table_rate")[row] + men * male.numbers("table_rate")[row]
    };
    assert_close(
        ratio([0, 1].map(|row| averaged.numbers("table_rate")[row])),
        ratio([0, 1].map(mixed)),
        1e-6,
    );
    assert_eq!(
        averaged.numbers("rate"),
        folder
            .csv("predict run new.csv --hold year=2025")
            .numbers("rate")
    );
}

#[test]
fn a_control_that_cannot_be_held_is_refused_before_the_fit() {
    let folder = book("controls-faults");
    for (controls, word) in [
        ("sex = 'x'", "sex"),
        ("gender = 'average'", "gender"),
        ("year = 'recent'", "recent"),
    ] {
        folder.write(
            "spec.toml",
            &format!("{WITH_CLAIMS}[model]\nfrequency = 'job'\ncontrols = {{ {controls} }}"),
        );
        folder.refuses("check spec.toml", 65, &[word]);
    }
    folder.replace(
        "spec.toml",
        "year = 'recent' }",
        "job = 'average' }\n[spatial]\nlocation = 'job'\nxy = ['year', 'years']",
    );
    folder.refuses("check spec.toml", 65, &["`job` cannot be a control"]);
}
