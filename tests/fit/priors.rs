//! A fit does not depend on where a column has its zero, and says when a prior outweighs the data.

use rand::{RngExt, SeedableRng};
use tempfile::TempDir;
use tweedfield_synthetic::{Rng, loss};

use crate::support::{Fitted, fit};

const TREND: f64 = 0.12;
const BEND: f64 = -0.03;
const MONTHLY: f64 = 0.05;
const SPORTS: f64 = 0.7;

/// Policies with a trend for `work` alone, a bend in `year` for all, a rare flag and no map.
fn policies() -> TempDir {
    let rng = &mut Rng::seed_from_u64(1);
    let mut text = String::from("use,year,square,month,sports,zip,x,y,loss\n");
    for row in 0..3000 {
        let year = rng.random_range(2015..2025);
        let month = rng.random_range(1..=12);
        let is_work = rng.random_bool(0.4);
        let sports = u8::from(row % 150 == 0);
        let zip = row % 12;
        let since = f64::from(year - 2020);
        let log_mean = 8.0
            + f64::from(is_work) * TREND * since
            + BEND * since * since
            + MONTHLY * f64::from(month)
            + SPORTS * f64::from(sports);
        text += &format!(
            "{},{year},{},{},{sports},{zip},{},{},{}\n",
            if is_work { "work" } else { "home" },
            year * year,
            202_400 + month,
            1000 * (zip % 4),
            1000 * (zip / 4),
            loss(rng, log_mean, 3.3, 1.5, 1.0).1
        );
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("policies.csv"), text).unwrap();
    folder
}

fn fit_mean(folder: &TempDir, mean: &str, rest: &str) -> Fitted {
    let path = folder.path().join("policies.csv");
    fit(&format!(
        "[data]\npath = {path:?}\nresponse = 'loss'\n[model]\nmean = '{mean}'\n{rest}"
    ))
}

fn conflicts(fitted: &Fitted) -> Vec<&String> {
    let warnings = fitted.run.record.warnings.iter();
    warnings
        .filter(|warning| warning.contains("prior outweighs"))
        .collect()
}

#[test]
fn trends_far_from_zero_are_found() {
    let folder = policies();
    for rest in ["", "[selection]", "[selection]\nprior = 'horseshoe'"] {
        let fitted = fit_mean(&folder, "use*year + I(year^2) + month + sports", rest);
        for (name, truth) in [
            ("use=work:year", TREND),
            ("I(year^2)", BEND),
            ("month", MONTHLY),
        ] {
            let row = fitted.row(&format!("beta[{name}]"));
            let sd = row.sd.unwrap();
            assert!(
                (row.mean - truth).abs() < 4.0 * sd && 8.0 * sd < truth.abs(),
                "{rest}: {row:?}"
            );
            assert_ne!(row.selected, Some(false));
        }
        assert_eq!(conflicts(&fitted), [""; 0]);
    }
}

#[test]
fn a_rare_flag_gets_the_verdict_of_its_factor() {
    let folder = policies();
    let fitted = |flag: &str| {
        fit_mean(
            &folder,
            &format!("use*year + I(year^2) + month + {flag}"),
            "[selection]",
        )
    };
    let number = fitted("sports").row("beta[sports]").clone();
    let factor = fitted("C(sports)").row("beta[sports=1]").clone();
    assert_eq!((number.selected, factor.selected), (Some(true), Some(true)));
    let error = number.mcse_mean.unwrap().hypot(factor.mcse_mean.unwrap());
    assert!((number.mean - factor.mean).abs() < 5.0 * error);
}

#[test]
fn dummies_that_stand_for_the_intercept_take_the_level_from_the_field() {
    let folder = policies();
    let spatial = "[spatial]\nlocation = 'zip'\nxy = ['x', 'y']";
    let without = fit_mean(&folder, "0 + use", spatial);
    let with = fit_mean(&folder, "use", spatial);
    without.assert_agrees_with(&with, |name| !name.starts_with("beta"));
    let base = with.row("beta[Intercept]");
    let home = without.row("beta[use=home]");
    assert!(
        (home.mean - base.mean).abs()
            < 5.0 * base.mcse_mean.unwrap().hypot(home.mcse_mean.unwrap())
    );
}

#[test]
fn a_prior_that_outweighs_the_data_is_named() {
    let folder = policies();
    for (mean, rest, words) in [
        ("year + square + month", "", ["beta[square]", "`prior_sd`"]),
        ("month", "prior_sd = 0.01", ["beta[month]", "`prior_sd`"]),
        (
            "month",
            "[selection]\nslab_prior = { shape = 1000.0, rate = 0.1 }",
            ["beta[month]", "`selection.keep`"],
        ),
        (
            "I(year^2) + year + month",
            "[spatial]\nxy = ['year', 'month']\nvariance_prior = { shape = 100.0, rate = 100.0 }",
            ["sigma2", "lower the rate"],
        ),
    ] {
        let fitted = fit_mean(&folder, mean, rest);
        let found = conflicts(&fitted);
        let names_it = |warning: &&String| words.iter().all(|word| warning.contains(word));
        assert!(found.iter().any(names_it), "{mean}, {rest}: {found:?}");
        assert!(fitted.outcome.stderr.contains("prior outweighs"));
    }
}
