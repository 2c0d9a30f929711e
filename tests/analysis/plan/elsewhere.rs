//! The plan's files give `table_rate` in other programs, and it balances on public portfolios.

use crate::book::Random;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use std::collections::BTreeMap;

use super::{DATA, LATTICES, SAMPLER, with_book, with_rich_run};
use crate::collection::shared;
use crate::support::{Folder, assert_close};

const EMBEDDED: &str = "csv libreoffice duckdb sqlite";
const EVERYWHERE: &str = "csv libreoffice duckdb sqlite postgresql mysql";

/// Under the plan in this folder, in each of the `ways`. Returns the number of policies that have no price.
fn assert_one_price(folder: &Folder, plan: &str, policies: &str, ways: &str) -> usize {
    let scores = folder.csv(&format!("predict {plan} {policies} --unseen-levels skip"));
    let own = scores.numbers(if scores.header.contains(&"premium".into()) {
        "premium"
    } else {
        "table_rate"
    });
    // Further ones, such as `spark` and `mariadb`, are checked where they are installed.
    let further = std::env::var("TWEEDFIELD_DATABASES")
        .ok()
        .filter(|_| ways == EVERYWHERE)
        .unwrap_or_default();
    let ways = Vec::from_iter(ways.split(' ').chain(further.split_whitespace()));
    let arguments = [
        &[env!("CARGO_BIN_EXE_tweedfield"), plan, policies],
        &ways[..],
    ]
    .concat();
    let found: BTreeMap<String, Vec<Option<f64>>> =
        serde_json::from_str(&folder.script("python3", "reprice.py", &arguments)).unwrap();
    assert!(
        ways.iter()
            .all(|way| found.keys().any(|own| own.starts_with(way)))
    );
    for (way, prices) in found {
        assert_eq!(prices.len(), own.len(), "{way}");
        for (row, (price, own)) in prices.into_iter().zip(&own).enumerate() {
            let agrees = price.map_or(own.is_nan(), |price| (price / own - 1.0).abs() < 1e-9);
            assert!(agrees, "{plan}, {way}, row {row}: {price:?} is not {own}");
        }
    }
    own.iter().filter(|price| price.is_nan()).count()
}

/// The same for the plan that `tables` makes with these flags, which must also give the run's own prices.
fn assert_one_rate(folder: &Folder, run: &str, policies: &str, flags: &str, ways: &str) -> usize {
    folder.run(&format!("tables {run} --out rates{flags}"));
    let [alone, with_run] = ["rates", &format!("{run} --draws 1 --tables rates")]
        .map(|plan| folder.csv(&format!("predict {plan} {policies} --unseen-levels skip")));
    assert_eq!(alone.texts("table_rate"), with_run.texts("table_rate"));
    assert_one_price(folder, "rates", policies, ways)
}

#[test]
#[ignore = "external: needs LibreOffice and the databases"]
fn every_kind_of_term_has_one_price_everywhere() {
    let folder = with_rich_run("plan-elsewhere");
    // A level that the fit never saw has no price.
    let new = folder.read("new.csv").replacen("\"basic\"", "BASIC", 3);
    folder.write("new.csv", &new);
    assert_eq!(
        assert_one_rate(&folder, "run", "new.csv", "", EVERYWHERE),
        3
    );
    let flags = " --bands age=6 --bands km=3 --band-edges start=2023-02-14 --groups make:model=4 --contiguous --decimals 3";
    assert_eq!(
        assert_one_rate(&folder, "run", "new.csv", flags, EMBEDDED),
        3
    );
    let model = "frequency = 's(age, by=garage) + sqrt(km) + I(km / doors > 4)'\nseverity = 'age + (1 | zip)'";
    folder.fit(
        "points",
        &format!("{DATA}{SAMPLER}[model]\n{model}\n[spatial]\nxy = ['x', 'y']\n"),
    );
    assert_eq!(
        assert_one_rate(&folder, "points", "new.csv", "", EMBEDDED),
        0
    );
}

#[test]
#[ignore = "external: needs LibreOffice and DuckDB"]
fn so_has_every_kind_of_lattice() {
    let folder = with_book("plan-elsewhere-lattices");
    folder.fit("run", &format!("{DATA}[model]\nmean = \"s(age) + steps(age) + {LATTICES}\"\n{SAMPLER}method = 'laplace'"));
    assert_eq!(assert_one_rate(&folder, "run", "new.csv", "", EMBEDDED), 0);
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
    assert_eq!(
        assert_one_rate(&folder, "run", "sample.csv", "", EMBEDDED),
        0
    );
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

/// Each table is a way to be wrong in some database: by case, accent or backslash, a missing word, single precision, a long list
/// or a passage through infinity.
#[test]
#[ignore = "external: needs LibreOffice and the databases"]
fn an_edited_plan_has_one_price_everywhere_on_rows_that_were_not_cleaned() {
    let folder = Folder::new("plan-edited-elsewhere");
    let rng = &mut Random::seed_from_u64(1);
    let mut rows = String::from("Driver Age,engine,km,make,zone,zip,district,cohort,garage\n");
    let columns: [&[&str]; 9] = [
        &[
            "18", "24", "25", "40", "70", "17", "33.5", "61", "52", "", "NA",
        ],
        &["1.2", "1.4", "1.8", "1.6", "2.5", "1.39", "1.41", "NaN"],
        &["0", "0.5", "1", "7", "30", "250"],
        &[
            "vw", "VW", "Skoda", "Škoda", "a\\b", "o'hare", "${x}", "other", "v?", "NA",
        ],
        &["1", "7", "40", "41", "99"],
        &[
            "00007", "7", "00150", "00299", "99999", "00042", "00100", "",
        ],
        &["01", "1", "2A", "2a", "75"],
        &["2022-10-01", "2023-01-01", "2024-05-05"],
        &["TRUE", "FALSE"],
    ];
    for _ in 0..400 {
        rows += &(columns.map(|cells| *cells.choose(rng).unwrap()).join(",") + "\n");
    }
    folder.write("rows.csv", &rows);
    let zips = String::from_iter(
        (0..300).map(|zip| format!("{zip:05},{}\n", 0.7 + f64::from(zip) / 400.0)),
    );
    let makes = String::from_iter((0..120).map(|make| format!("make {make},1.5\n")));
    let ages = String::from_iter(
        (18..70).map(|age| format!("{age},{}\n", 1.0 + f64::from(age % 7) / 10.0)),
    );
    let files = [
        (
            "plan.toml",
            "[premium]\nfixed = 45\nvariable = 0.22\nprofit = 0.05\nminimum = 700\n[tables.km]\ncurve = ['pmax(log(km), 0)']\n[tables.age]\ncurve = ['Driver Age']",
        ),
        ("age.csv", &format!("Driver Age,relativity\n{ages}")),
        (
            "engine.csv",
            "engine from,relativity\n1,0.9\n1.4,1\n1.8,1.25\n",
        ),
        (
            "km.csv",
            "\"pmax(log(km), 0)\",relativity\n0,0.8\n2,1\n5,1.4\n",
        ),
        (
            "zone.csv",
            "I(zone %in% 1:40),relativity\nTRUE,1.1\nFALSE,1\n",
        ),
        ("damage/plan.toml", "base_rate = 210"),
        (
            "damage/make.csv",
            &format!(
                "make,relativity\nvw,1.1\nVW,1.2\nSkoda,0.9\nŠkoda,0.8\na\\b,1.3\no'hare,1.4\n${{x}},1.6\n{makes}*,1.05\n"
            ),
        ),
        ("damage/zip.csv", &format!("zip,relativity\n{zips}*,1.3\n")),
        (
            "damage/young.csv",
            "garage,Driver Age from,relativity\nTRUE,18,1.2\nTRUE,25,1\n*,18,1.5\n*,30,1.1\n*,60,1.2\n",
        ),
        ("glass/plan.toml", "base_rate = 35"),
        (
            "glass/district.csv",
            "district,make,relativity\n01,vw,1.3\n01,*,1.2\n2A,*,0.7\n*,*,1\n",
        ),
        (
            "glass/cohort.csv",
            "cohort,relativity\n2022-10-01,1.35\n2023-01-01,0.9\n*,1\n",
        ),
    ];
    files
        .iter()
        .for_each(|(name, text)| folder.write(&format!("filed/{name}"), text));
    folder.run("plan build filed");
    let before = folder.csv("predict filed rows.csv").numbers("premium");
    folder.script(
        "python3",
        "selection.py",
        &["filed/plan.xlsx", "engine", "3", "1.07", "Too steep"],
    );
    folder.run("plan build filed --from filed/plan.xlsx");
    assert_eq!(
        folder.read("filed/engine.csv"),
        "engine from,relativity,reason\n1,0.9,\n1.4,1.07,Too steep\n1.8,1.25,\n"
    );
    assert!(files.iter().all(
        |(name, text)| *name == "engine.csv" || folder.read(&format!("filed/{name}")) == *text
    ));
    assert!(
        folder
            .csv("predict filed rows.csv")
            .numbers("premium")
            .iter()
            .zip(before)
            .any(|(after, before)| *after > before)
    );
    let unpriced = assert_one_price(&folder, "filed", "rows.csv", EVERYWHERE);
    let is_missing = |row: &&str| row.split(',').any(|cell| ["", "NA", "NaN"].contains(&cell));
    assert_eq!(unpriced, rows.lines().filter(is_missing).count());
}

#[test]
#[ignore = "external: needs the reference collection, pandas and LibreOffice"]
fn the_plan_in_force_prices_the_review_book_after_a_german_spreadsheet_has_saved_it() {
    let folder = Folder::new("plan-review");
    folder.script(
        "python3",
        shared("tools/make_review.py").to_str().unwrap(),
        &[".", "--policies", "3000"],
    );
    assert_eq!(
        assert_one_price(&folder, "current", "inforce.csv", "csv"),
        0
    );
    let before = folder.csv("predict current inforce.csv").numbers("premium");
    folder.script("python3", "resave.py", &["current"]);
    assert!(folder.read("current/age.csv").contains("25;1,25"));
    assert_eq!(
        folder.csv("predict current inforce.csv").numbers("premium"),
        before
    );
}

#[test]
#[ignore = "external: needs LibreOffice and the databases"]
fn perils_with_blanks_a_control_and_given_tables_have_one_price_everywhere() {
    let model = "frequency = \"s(age, k=5) + s(income, k=4, missing='level') + C(colour, missing='level')\"\nseverity = '1'\n\
             controls = { sex = 'average' }\nfixed = ['current/deductible.csv']\ncomplement = 'current'\n";
    let folder = Folder::with_review(
        "plan-review",
        3000,
        &format!("{model}{}", crate::review::BRIEF),
    );
    folder.write(
        "book/policies.csv",
        &folder.read("book/policies.csv").replace(",red,", ",,"),
    );
    let renewals = folder.read("book/inforce.csv").replace(",red,", ",,");
    folder.write(
        "new.csv",
        &String::from_iter(renewals.split_inclusive('\n').take(100)),
    );
    folder.run("fit book/spec.toml --out run");
    assert_eq!(
        assert_one_rate(&folder, "run", "new.csv", "", EVERYWHERE),
        0
    );
    assert_eq!(
        assert_one_rate(
            &folder,
            "run",
            "new.csv",
            " --one-table --bands income=3",
            EMBEDDED
        ),
        0
    );
}
