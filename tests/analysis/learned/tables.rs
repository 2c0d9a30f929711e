//! `tables`.

use rand::RngExt;
use rand_distr::StandardNormal;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::special::normal_cdf;

use super::cars::{Car, Exported, MAKES, RUNS, age_effect, car, with_runs};
use crate::book::book;
use crate::importance::{importance, weighted_sd};
use crate::support::{Folder, Table, assert_close, hpd, mean, number};

const BONUS: &str = "s(bonus, monotone=\"increasing\")";

/// The rate's rows of the term whose label starts so.
fn rows_of(table: &Table, term: &str) -> Vec<usize> {
    let terms = table.texts("term");
    let mut rows = table.matching(&[("model", "mean")]);
    rows.retain(|&row| terms[row].starts_with(term));
    assert!(!rows.is_empty(), "{term}");
    rows
}

#[test]
fn a_cars_rows_multiply_to_the_geometric_mean_of_its_rate() {
    let folder = with_runs("learned-product");
    for run in RUNS {
        folder.run(&format!("tables {run} --out rates"));
        let table = folder.table("rates/relativities.csv");
        let draws = Exported::new(&folder, run);
        let (levels, relativities) = (table.texts("level"), table.numbers("relativity"));
        let entry = |term: &str, level: &str| {
            let row = rows_of(&table, term)
                .into_iter()
                .find(|&row| levels[row] == level);
            relativities[row.unwrap_or_else(|| panic!("{term} has no {level}"))]
        };
        for (model, level) in [("model1", "make1:model1"), ("novel", "(unseen)")] {
            let own = Car {
                usage: "work",
                ..car("make1", model)
            };
            let age = match run {
                "parts" => entry("use", "work") * entry("s(age", "30:work"),
                _ => entry("s(age", "30"),
            };
            let levels = entry("(1 | make)", "make1") * entry("(1 | make:model)", level);
            let product = entry("Intercept", "") * age * entry("s(bonus", "60") * levels;
            let logs = draws.predictor(&draws.rate_parts(), &own);
            assert_close(product, mean(logs).exp(), 1e-6);
        }
    }
}

#[test]
fn each_level_has_its_own_curve_and_a_monotone_one_never_falls() {
    let folder = with_runs("learned-curves");
    folder.run("tables parts --out rates");
    let table = folder.table("rates/relativities.csv");
    let columns = ["lower", "relativity", "upper"].map(|name| table.numbers(name));
    let rows = rows_of(&table, BONUS);
    for column in &columns {
        assert!(rows.len() > 30 && rows.iter().map(|&row| column[row]).is_sorted());
    }
    for usage in ["home", "work"] {
        let at = |age: f64| table.find(&[("model", "mean"), ("level", &format!("{age}:{usage}"))]);
        // The mean age is 49, where each curve is 1.
        for age in [20.0, 78.0] {
            let [lower, found, upper] = [0, 1, 2].map(|column| columns[column][at(age)].ln());
            let truth = age_effect(usage, age) - age_effect(usage, 49.0);
            assert!(
                (found - truth).abs() < upper - lower,
                "{usage} {age}: {found}, {truth}"
            );
        }
    }
}

#[test]
fn a_smooth_of_a_skewed_number_is_listed_closely_where_its_rows_are() {
    let folder = Folder::new("learned-skewed");
    let policies = book("value", 2000, |_, rng| {
        let log: f64 = rng.sample(StandardNormal);
        (
            (1000.0 * (2.0 * log).exp()).to_string(),
            300.0 * (0.3 * log).exp(),
        )
    });
    folder.write("book.csv", &policies);
    let values = Table::parse(&policies).numbers("value");
    for smooth in ["s(value)", "s(value, monotone=\"increasing\")"] {
        let _ = std::fs::remove_dir_all(folder.0.join("run"));
        folder.fit_book("run", &format!("mean = '{smooth}'"));
        folder.run("tables run --out rates");
        let table = folder.table("rates/relativities.csv");
        let levels = table.numbers("level");
        let listed = Vec::from_iter(rows_of(&table, smooth).into_iter().map(|row| levels[row]));
        assert!(
            listed.len() < 120 && listed.is_sorted_by(|a, b| a < b),
            "{listed:?}"
        );
        for ends in listed.windows(2) {
            let share = mean(
                values
                    .iter()
                    .map(|x| f64::from((ends[0]..ends[1]).contains(x))),
            );
            assert!(
                share < 0.12,
                "{smooth}: {share} of the rows are in {ends:?}"
            );
        }
    }
}

#[test]
fn each_level_has_its_experience_its_credibility_and_its_combined_relativity() {
    let folder = with_runs("learned-levels");
    folder.run("tables parts --out rates");
    let table = folder.table("rates/levels.csv");
    let draws = Exported::new(&folder, "parts");
    let cell = |model, term, level, column| {
        table.numbers(column)[table.find(&[("model", model), ("term", term), ("level", level)])]
    };
    let makes = ["frequency", "severity"].map(|part| format!("u_{part}[make=make1]"));
    let model = String::from("u_frequency[make=make1:model=model2]");
    let all = [&makes[..], std::slice::from_ref(&model)].concat();
    for (term, level, prefix, names) in [
        ("(1 | make)", "make1", "", makes.to_vec()),
        ("(1 | make:model)", "make1:model2", "", vec![model]),
        ("(1 | make:model)", "make1:model2", "combined_", all),
    ] {
        let logs = draws.sum(names.into_iter().map(|name| (name, 1.0)));
        let [lower, upper] = hpd(&logs);
        for (column, log) in [
            ("relativity", mean(logs)),
            ("lower", lower),
            ("upper", upper),
        ] {
            let row = table.find(&[("model", "mean"), ("term", term), ("level", level)]);
            assert_close(
                table.numbers(&format!("{prefix}{column}"))[row],
                log.exp(),
                1e-5,
            );
        }
    }

    let stored = folder.table("parts/credibility.csv");
    let parts = [SubModel::Frequency, SubModel::Severity];
    let shares = makes.map(|name| stored.numbers("credibility")[stored.find(&[("name", &name)])]);
    let variances = parts.map(|part| mean(draws.prior_variances(&[part], &["(1 | make)"])));
    let pooled =
        (shares[0] * variances[0] + shares[1] * variances[1]) / (variances[0] + variances[1]);
    for (model, expected) in [
        ("frequency", shares[0]),
        ("severity", shares[1]),
        ("mean", pooled),
    ] {
        assert_close(
            cell(model, "(1 | make)", "make1", "credibility"),
            expected,
            1e-9,
        );
    }

    let unseen = ["credibility", "relativity", "lower", "upper"]
        .map(|column| cell("mean", "(1 | make)", "(unseen)", column));
    assert_eq!(unseen[..2], [0.0, 1.0]);
    for (end, share) in [(unseen[2], 0.025), (unseen[3], 0.975)] {
        let variances = draws.prior_variances(&parts, &["(1 | make)"]).into_iter();
        assert_close(
            mean(variances.map(|v| normal_cdf(end.ln() / v.sqrt()))),
            share,
            1e-6,
        );
    }

    let rows = table.matching(&[("model", "mean"), ("term", "(1 | make)"), ("kind", "level")]);
    let [exposures, claims] = ["exposure", "claims"].map(|name| table.numbers(name));
    assert_eq!(rows.len(), MAKES);
    let total = number(&folder.json("summary parts"), "/data/total_exposure");
    assert_close(rows.iter().map(|&row| exposures[row]).sum(), total, 1e-9);
    assert!(claims[rows[0]] > 5.0 * claims[rows[MAKES - 1]]);
}

#[test]
fn a_credibility_term_is_ranked_by_the_spread_of_its_levels() {
    let folder = with_runs("learned-ranking");
    folder.run("tables parts --out rates");
    let ranking = folder.table("rates/importance.csv");
    let levels = folder.table("rates/levels.csv");
    let draws = Exported::new(&folder, "parts");
    let rows = levels.matching(&[("model", "mean"), ("term", "(1 | make)"), ("kind", "level")]);
    let makes = Vec::from_iter(rows.into_iter().map(|row| {
        let name = |part| {
            (
                format!("u_{part}[make={}]", levels.texts("level")[row]),
                1.0,
            )
        };
        (
            levels.numbers("exposure")[row],
            draws.sum(["frequency", "severity"].map(name)),
        )
    }));
    let sd = |draw: usize| weighted_sd(makes.iter().map(|make| (make.0, make.1[draw])));
    let expected = mean((0..makes[0].1.len()).map(sd));
    assert_close(
        importance(&ranking, "mean", "(1 | make)")[0],
        expected,
        1e-6,
    );
    let counts =
        ["mean", "frequency", "severity"].map(|model| ranking.matching(&[("model", model)]).len());
    assert_eq!(counts, [5, 5, 1]);
}
