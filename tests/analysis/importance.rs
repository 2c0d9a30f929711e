//! The ranking of the terms, held to what the exported draws and the policies give.

use std::fs;

use rand::RngExt;

use crate::book::book;
use crate::portfolio::{MODEL, PORTFOLIO, Policy, SPATIAL};
use crate::support::{Folder, Table, assert_close, hpd, mean};

/// A term's mean, lower end and upper end in `importance.csv`.
pub fn importance(table: &Table, model: &str, term: &str) -> [f64; 3] {
    let row = table.find(&[("model", model), ("term", term)]);
    ["sd", "lower", "upper"].map(|column| table.numbers(column)[row])
}

/// The standard deviation of some values, each with its weight.
pub fn weighted_sd(values: impl Iterator<Item = (f64, f64)>) -> f64 {
    let values: Vec<_> = values.collect();
    let weight: f64 = values.iter().map(|(weight, _)| weight).sum();
    let moment = |power| values.iter().map(|(w, x)| w * x.powi(power)).sum::<f64>() / weight;
    (moment(2) - moment(1).powi(2)).sqrt()
}

#[test]
fn each_figure_is_the_spread_of_the_terms_effect_over_the_exposure() {
    let folder = Folder::new("importance-spread");
    PORTFOLIO.write(&folder);
    folder.fit("run", &[MODEL, SPATIAL].concat());
    folder.run("tables run --out rates");
    let table = folder.table("rates/importance.csv");
    let draws = folder.csv("export run --format csv");
    let check = |model, term, column_and_value: &dyn Fn(&Policy) -> (String, f64)| {
        let columns = draws.by_name();
        let rows = PORTFOLIO.policies.iter().map(|policy| {
            let (column, value) = column_and_value(policy);
            (policy.exposure, columns.get(column.as_str()), value)
        });
        let rows: Vec<_> = rows.collect();
        let sd = |draw: usize| {
            weighted_sd(rows.iter().map(|&(exposure, slopes, value)| {
                (exposure, slopes.map_or(0.0, |all| all[draw] * value))
            }))
        };
        let sds: Vec<f64> = (0..draws.rows.len()).map(sd).collect();
        let [lower, upper] = hpd(&sds);
        for (found, expected) in
            importance(&table, model, term)
                .into_iter()
                .zip([mean(sds), lower, upper])
        {
            assert_close(found, expected, 1e-5);
        }
    };
    check("mean", "cover", &|p| {
        (format!("beta[cover={}]", p.cover), 1.0)
    });
    check("mean", "age", &|p| ("beta[age]".into(), p.age));
    check("mean", "spatial effect", &|p| {
        (format!("w[{}]", p.zip), 1.0)
    });
    check("dispersion", "age", &|p| ("gamma[age]".into(), p.age));
    assert_eq!(table.texts("rank"), ["1", "2", "3", "1"]);
    assert!(table.numbers("sd")[..3].is_sorted_by(|a, b| a >= b));
    assert_eq!(table.texts("approximate"), ["false"; 4]);
    assert!(
        folder
            .run("report run --out -")
            .contains(r#"<section id="importance">"#)
    );
}

#[test]
fn an_interaction_counts_only_for_what_its_main_effects_cannot_carry() {
    let folder = Folder::new("importance-interaction");
    let policies = book("use,year", 4000, |row, rng| {
        let year = rng.random_range(2010..2020);
        let (name, slope) = [("home", 0.0), ("work", 0.2)][row % 2];
        let rate = 300.0 * f64::exp(slope * (f64::from(year) - 2014.5));
        (format!("{name},{year}"), rate)
    });
    folder.write("book.csv", &policies);
    folder.fit_book("run", "mean = 'use * year'");
    folder.run("tables run --out rates");
    let exact = folder.table("rates/importance.csv");
    // The uses are alike on average, and each is a slope of 0.1 from the mean slope. The years' sd is 2.87.
    for (term, truth) in [("use", 0.0), ("year", 0.287), ("use:year", 0.287)] {
        let [sd, lower, upper] = importance(&exact, "mean", term);
        assert!(
            (sd - truth).abs() < upper - lower && upper - lower < 0.15,
            "{term}: {sd}"
        );
    }

    fs::remove_file(folder.0.join("run/rows.arrow")).unwrap();
    folder.run("tables run --out rates");
    let rough = folder.table("rates/importance.csv");
    assert_eq!(rough.texts("approximate"), ["true"; 3]);
    for term in ["use", "year", "use:year"] {
        let [found, expected] = [&rough, &exact].map(|table| importance(table, "mean", term)[0]);
        assert!(
            (found - expected).abs() < 0.03,
            "{term}: {found}, {expected}"
        );
    }
    assert!(
        folder
            .run("report run --out -")
            .contains("figures are approximate")
    );
}
