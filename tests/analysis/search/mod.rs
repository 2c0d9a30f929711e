//! `explore`, `search`, and the terms that a search adds.

mod explore;
mod finding;
mod terms;

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::{LogNormal, Poisson};

use crate::book::Random;
use crate::support::Folder;

const DATA: &str =
    "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'\nclaim_count = 'claims'\n";
const PLAIN: &str = "s(age) + s(power) + s(bonus) + fuel + colour";
const GRADES: [&str; 5] = ["low", "fair", "good", "high", "top"];

/// With `is_rough`, young drivers of powerful cars and every fifth bonus level claim more. Colour never matters. Income follows
/// the age, and is sometimes blank.
fn book(rows: usize, seed: u64, is_rough: bool) -> String {
    let rng = &mut Random::seed_from_u64(seed);
    let mut text = String::from(
        "id,years,claims,loss,premium,age,power,bonus,fuel,colour,grade,km,income,frequency\n",
    );
    for row in 0..rows {
        let (age, power, bonus) = (
            rng.random_range(18..80),
            rng.random_range(40.0..140.0f64).round(),
            rng.random_range(50..90),
        );
        let (fuel, colour, grade) = (
            rng.random_range(0..2),
            rng.random_range(0..4),
            rng.random_range(0..5),
        );
        let (km, years) = (
            rng.random_range(1.0..40.0f64),
            f64::from(rng.random_range(1..=4)) / 4.0,
        );
        let income = (rng.random::<f64>() > 0.1)
            .then(|| (300 * age + rng.random_range(0..4000)).to_string());
        let rough = 0.9 * f64::from(age < 30 && power > 100.0) + 0.5 * f64::from(bonus % 5 == 0);
        let smooth = 10.0 / f64::from(age)
            + 0.003 * power
            + 0.015 * km
            + 0.25 * fuel as f64
            + 0.2 * f64::from(grade > 2);
        let frequency = 0.12 * (smooth + f64::from(is_rough) * rough).exp();
        let claims = rng.sample(Poisson::new(years * frequency).unwrap());
        let loss: f64 = (0..claims as usize)
            .map(|_| rng.sample(LogNormal::new(6.0 + 0.004 * power, 1.0).unwrap()))
            .sum();
        let (fuel, colour) = (
            ["petrol", "diesel"][fuel],
            ["red", "blue", "grey", "white"][colour],
        );
        let [grade, income] = [GRADES[grade], income.as_deref().unwrap_or_default()];
        writeln!(text, "p{row},{years},{claims},{loss:.2},{},{age},{power},{bonus},{fuel},{colour},{grade},{km:.3},{income},{frequency}", 400.0 * years).unwrap();
    }
    text
}

/// `rest` goes on from the frequency's line.
fn with_spec(name: &str, rows: usize, formula: &str, rest: &str) -> Folder {
    let folder = Folder::new(&format!("search-{name}"));
    folder.write("book.csv", &book(rows, 1, true));
    folder.write(
        "spec.toml",
        &format!("{DATA}[model]\nfrequency = \"{formula}\"  # as filed\n{rest}"),
    );
    folder
}
