//! `ti()`, `te()` and `steps()` in both fits.

use super::{DATA, book, with_spec};
use crate::support::mean;

#[test]
fn both_fits_agree_and_cover_the_truth() {
    let formula = "te(age, power) + steps(age) + steps(bonus) + steps(grade, order=c('low', 'fair', 'good', 'high', 'top'), monotone='increasing') + s(km) + fuel";
    let folder = with_spec("terms", 20_000, formula, "severity = 'power'");
    folder.write("new.csv", &book(1000, 2, true));
    folder.run("fit spec.toml --out exact");
    folder.run("fit spec.toml --out quick --quick");
    let [exact, quick] =
        ["exact", "quick"].map(|run| folder.csv(&format!("predict {run} new.csv")));
    let (exact, quick) = (exact.by_number(), quick.by_number());
    let sd = |rates: &[[f64; 4]], row: usize| (rates[row][2] / rates[row][1]).ln() / 3.92;
    let gaps =
        (0..1000).map(|row| ((quick[row][0] / exact[row][0]).ln() / sd(&exact, row)).powi(2));
    assert!(mean(gaps).sqrt() < 0.25);
    assert!((mean((0..1000).map(|row| sd(&quick, row) / sd(&exact, row))) - 1.0).abs() < 0.1);
    // The frequency's own error is less than the rate's standard deviation.
    let truth = folder.table("new.csv").numbers("frequency");
    let misses =
        mean((0..1000).map(|row| ((exact[row][3] / truth[row]).ln() / sd(&exact, row)).powi(2)));
    assert!(misses < 1.5, "{misses}");
    folder.run("tables exact --out rates");
    let listed = folder.table("rates/relativities.csv");
    let grades = listed.matching(&[
        ("model", "frequency"),
        ("term", "steps(grade, monotone=\"increasing\")"),
    ]);
    assert!(
        grades.len() == 5
            && grades
                .iter()
                .map(|&row| listed.numbers("relativity")[row])
                .is_sorted()
    );
}

impl crate::support::Table {
    /// Each row's rate, its interval and its frequency.
    fn by_number(&self) -> Vec<[f64; 4]> {
        let columns =
            ["rate", "rate_lower", "rate_upper", "frequency"].map(|name| self.numbers(name));
        (0..self.rows.len())
            .map(|row| columns.each_ref().map(|own| own[row]))
            .collect()
    }
}

#[test]
fn a_lattice_takes_blanks_as_its_smooth_does_and_scores_its_holdout() {
    let folder = with_spec(
        "blanks",
        4000,
        "s(income, missing='level') + ti(income, fuel) + steps(income, k=12)",
        "[holdout]\nfraction = 0.25",
    );
    folder.run("fit spec.toml --out run --quick");
    let [kept, read] =
        ["validate run", "validate run book.csv"].map(|command| folder.json(command));
    assert!(
        kept["expected"].is_number() && kept["expected"] == read["expected"],
        "{kept:#}"
    );
    folder.run("tables run --out rates");
    assert!(
        folder
            .csv("predict rates book.csv")
            .numbers("table_rate")
            .iter()
            .all(|rate| *rate > 0.0)
    );
}

#[test]
fn a_term_that_cannot_be_fitted_says_why() {
    let folder = with_spec("refusals", 3000, "1", "");
    for (formula, words) in [
        ("steps(grade)", "needs the order of the levels"),
        (
            "steps(grade, order=c('low', 'fair', 'good'))",
            "lacks \"high\", \"top\"",
        ),
        ("steps(grade, order=c('low', 'low'))", "twice"),
        ("ti(C(power), C(age))", "(1 | a:b)"),
        (
            "ti(age, I(0 * km))",
            "needs rows that differ in `I(0 * km)`",
        ),
        ("ti(age)", "two or three different variables"),
        ("ti(age, age)", "two or three different variables"),
        ("ti(age, ns(km, 3))", "one number or factor"),
        ("ti(age, km, bs='cr')", "the one setting of ti() is k"),
        ("ti(age, km):fuel", "cannot be crossed"),
        ("0 + ti(age, km)", "need an intercept"),
        (
            "steps(age, monotone='decreasing') + ti(age, km)",
            "could undo the constraint",
        ),
        (
            "s(age, monotone='decreasing') + steps(age)",
            "could undo the constraint",
        ),
    ] {
        folder.write(
            "spec.toml",
            &format!("{DATA}[model]\nfrequency = \"{formula}\""),
        );
        folder.refuses("check spec.toml", 65, &[words]);
    }
}
