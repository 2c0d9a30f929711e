//! The rating plan that `tables` writes, and the `table_rate` that `predict` makes of it.

mod balance;
mod by_hand;
mod changes;
mod edited;
mod elsewhere;
mod held;
mod lattices;
mod monitoring;
mod simplified;
mod stored;
mod territories;

use std::sync::LazyLock;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::book::{Random, simulate_total};
use crate::support::{Folder, Table};

const ROWS: usize = 4000;
/// Levels that a spreadsheet or a database could take for something else.
const COVERS: [&str; 6] = ["basic", "Basic", "=1+1", "o'hare \"x\"", "b*", "-- ;"];
const DATA: &str = "[data]\npath = 'book.csv'\nresponse = 'loss'\nexposure = 'years'\n";
const SAMPLER: &str = "[sampler]\ndraws = 100\nchains = 2\n";
const MAP: &str = "[spatial]\nlocation = 'zip'\ntable = 'zips.csv'\nxy = ['x', 'y']\n";
/// A term of every kind.
const RICH: &str = "s(age) + s(value) + cover + cover:age + log(power) + C(doors) + garage + start + C(month(start)) \
    + cut(km, c(0, 10, 20, 99)) + I(age < 25) + ns(km, df=2):pmin(power, 90) + ifelse(cover == 'basic', km, 0) \
    + offset(log(limit)) + (1 | make) + (1 | make:model)";
/// A lattice of every kind. Two share their variables with other terms.
const LATTICES: &str = "cover + cover:age + ti(cover, age) + ti(log(value), km) + ti(power, garage, C(doors)) + steps(km) + steps(start, k=9) \
    + steps(model, order=c('v2', 'v0', 'v1')) + steps(limit, monotone='increasing')";

/// New business has values beyond those of the book, and makes and zips that it lacks.
fn policies(rows: usize, seed: u64, is_new: bool) -> String {
    let rng = &mut <Random as rand::SeedableRng>::seed_from_u64(seed);
    let mut text = String::from(
        "years,loss,age,value,cover,power,doors,garage,start,km,limit,make,model,zip,x,y\n",
    );
    let beyond = i32::from(is_new);
    for _ in 0..rows {
        let age = rng.random_range(18 - 2 * beyond..=90 + 5 * beyond);
        let value =
            (1e3 * rng.random_range(0.0..4.0 + f64::from(beyond)).exp2() * 100.0).round() / 100.0;
        let cover = COVERS.choose(rng).unwrap().replace('"', "\"\"");
        let power = rng.random_range(40 - 10 * beyond..=150 + 50 * beyond);
        let [doors, limit, model] = [2..6, 1..3, 0..3].map(|range| rng.random_range(range));
        let garage = ["FALSE", "TRUE"].choose(rng).unwrap();
        let start = format!(
            "{}-{:02}-{:02}",
            rng.random_range(2021..2025 + beyond),
            rng.random_range(1..=3),
            rng.random_range(1..=28)
        );
        let km = f64::from(rng.random_range(2..80)) / 2.0;
        let make = rng.random_range(0..12 + 2 * beyond);
        let zip = rng.random_range(0..30 + 6 * beyond);
        let [x, y] = place(zip);
        let log_mean = 4.0
            + (f64::from(18 - age) / 12.0).exp()
            + 0.2 * (value / 1e3).ln()
            + 0.1 * f64::from(make % 4)
            + 0.1 * x
            - 0.3 * (y - 2.0).abs();
        let tweedie = tweedfield_numerics::tweedie::Tweedie {
            mean: f64::from(limit) * log_mean.exp(),
            dispersion: 15.0,
            index: 1.5,
        };
        let years = f64::from(rng.random_range(1..=4)) / 4.0;
        let loss = simulate_total(rng, &tweedie, years);
        text += &format!(
            "{years},{loss},{age},{value},\"{cover}\",{power},{doors},{garage},{start},{km},{limit},m{make},v{model},{zip:05},{x},{y}\n"
        );
    }
    text
}

/// The zips lie on a grid that is 6 wide.
fn place(zip: i32) -> [f64; 2] {
    [zip % 6, zip / 6].map(f64::from)
}

/// The table has three zips without a policy. New business has three more.
fn with_book(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.write("book.csv", &policies(ROWS, 1, false));
    folder.write("new.csv", &policies(1000, 2, true));
    let zips = (0..33).map(|zip| format!("{zip:05},{},{}\n", place(zip)[0], place(zip)[1]));
    folder.write(
        "zips.csv",
        &format!("zip,x,y\n{}", zips.collect::<String>()),
    );
    folder
}

static RICH_RUN: LazyLock<Folder> = LazyLock::new(|| {
    let folder = with_book("plan-rich");
    folder.fit(
        "run",
        &format!("{DATA}[model]\nmean = \"{RICH}\"\n{MAP}{SAMPLER}"),
    );
    folder
});

fn with_rich_run(name: &str) -> Folder {
    let folder = with_book(name);
    folder.copy_in(&RICH_RUN.0.join("run"), "run");
    folder
}

/// Σ table_rate · exposure over the book.
fn premium(folder: &Folder, run: &str, flags: &str) -> f64 {
    let scores = folder.csv(&format!(
        "predict {run} book.csv --draws 1 --keep years{flags}"
    ));
    let rates = scores.numbers("table_rate");
    rates
        .iter()
        .zip(scores.numbers("years"))
        .map(|(rate, years)| rate * years)
        .sum()
}

fn losses(folder: &Folder) -> Vec<f64> {
    folder.table("book.csv").numbers("loss")
}

/// One of the tables in the folder `rates`.
fn table_of(folder: &Folder, name: &str) -> Table {
    let index = folder.table("rates/plan/index.csv");
    let file = index.texts("file")[index.find(&[("table", name)])];
    folder.table(&format!("rates/plan/{file}"))
}
