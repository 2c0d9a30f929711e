//! The plan's files give `table_rate` in other programs, and it balances on public portfolios.

use std::collections::BTreeMap;

use super::{DATA, SAMPLER, with_rich_run};
use crate::collection::shared;
use crate::support::{Folder, assert_close};

/// `flags` are those of `tables`. Returns the number of policies that have no price.
fn assert_one_price(folder: &Folder, run: &str, policies: &str, flags: &str) -> usize {
    folder.run(&format!("tables {run} --out rates{flags}"));
    let scores = folder.csv(&format!(
        "predict {run} {policies} --draws 1 --unseen-levels skip --tables rates"
    ));
    let own = scores.numbers("table_rate");
    assert_eq!(own.len(), 1000);
    let found: BTreeMap<String, Vec<Option<f64>>> =
        serde_json::from_str(&folder.script("python3", "reprice.py", &["rates", policies]))
            .unwrap();
    assert_eq!(
        Vec::from_iter(found.keys()),
        ["csv", "duckdb", "libreoffice", "sqlite"]
    );
    for (way, rates) in found {
        assert_eq!(rates.len(), own.len());
        for (row, (rate, own)) in rates.into_iter().zip(&own).enumerate() {
            let agrees = rate.map_or(own.is_nan(), |rate| (rate / own - 1.0).abs() < 1e-6);
            assert!(
                agrees,
                "{run}{flags}, {way}, row {row}: {rate:?} is not {own}"
            );
        }
    }
    own.iter().filter(|rate| rate.is_nan()).count()
}

#[test]
#[ignore = "external: needs DuckDB and LibreOffice"]
fn every_kind_of_term_has_one_price_everywhere() {
    let folder = with_rich_run("plan-elsewhere");
    // A level that the fit never saw has no price.
    let new = folder.read("new.csv").replacen("\"basic\"", "BASIC", 3);
    folder.write("new.csv", &new);
    assert_eq!(assert_one_price(&folder, "run", "new.csv", ""), 3);
    let flags = " --bands age=6 --bands km=3 --band-edges start=2023-02-14 --groups make:model=4 --contiguous --decimals 3";
    assert_eq!(assert_one_price(&folder, "run", "new.csv", flags), 3);
    let model = "frequency = 's(age, by=garage) + sqrt(km) + I(km / doors > 4)'\nseverity = 'age + (1 | zip)'";
    folder.fit(
        "points",
        &format!("{DATA}{SAMPLER}[model]\n{model}\n[spatial]\nxy = ['x', 'y']\n"),
    );
    assert_eq!(assert_one_price(&folder, "points", "new.csv", ""), 0);
}

/// Short chains are enough, since a plan balances whatever its estimates are.
fn check_portfolio(name: &str, change: impl Fn(String) -> String, [response, exposure]: [&str; 2]) {
    let source = name.split('+').next().unwrap();
    let folder = Folder::new(&format!("plan-{name}"));
    let data = shared(&format!("data/{source}.csv.gz"));
    let spec = std::fs::read_to_string(shared(&format!("pricing/{source}.toml"))).unwrap();
    std::fs::copy(data, folder.0.join("book.csv.gz")).unwrap();
    let spec = change(spec.replace(&format!("../data/{source}"), "book"));
    folder.fit(
        "run",
        &format!("{spec}\n[sampler]\nchains = 1\nwarmup = 150\ndraws = 50\n"),
    );
    let scores = folder.csv(&format!(
        "predict run book.csv.gz --draws 1 --keep {response} --keep {exposure}"
    ));
    let premiums = scores
        .numbers("table_rate")
        .into_iter()
        .zip(scores.numbers(exposure));
    let premium: f64 = premiums.map(|(rate, exposure)| rate * exposure).sum();
    let losses: f64 = scores.numbers(response).iter().sum();
    println!(
        "{name}: the premium is {:.6} of the losses",
        premium / losses
    );
    assert_close(premium, losses, 0.002);

    let text = folder.unzip("book.csv.gz");
    let sample = text.lines().step_by(scores.rows.len() / 1000).take(1001);
    folder.write(
        "sample.csv",
        &(sample.collect::<Vec<_>>().join("\n") + "\n"),
    );
    assert_eq!(assert_one_price(&folder, "run", "sample.csv", ""), 0);
}

#[test]
#[ignore = "external: needs the reference collection, DuckDB and LibreOffice"]
fn the_portfolios_balance_and_have_one_price() {
    check_portfolio("belgium", |spec| spec, ["amount", "expo"]);
    for name in ["australia", "france-2015", "france-2017"] {
        check_portfolio(name, |spec| spec, ["loss", "exposure"]);
    }
}

#[test]
#[ignore = "external: needs the reference collection, DuckDB and LibreOffice"]
fn a_plain_tweedie_model_with_a_loaded_cap_covers_the_uncapped_losses() {
    let tweedie = |spec: String| {
        spec.replace("frequency =", "mean =")
            .replace("claim_count = \"claims\"", "cap = 5000\nexcess = 'load'")
    };
    check_portfolio("australia+tweedie", tweedie, ["loss", "exposure"]);
}
