//! `predict`, `validate` and `compare`.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_numerics::special::normal_cdf;
use tweedfield_numerics::tweedie::{Method, Tweedie};

use super::cars::{CARS, Car, DATA, Exported, RUNS, as_csv, car, with_runs};
use crate::book::{Random, simulate_total};
use crate::support::{assert_close, mean, number};

const TERMS: [&str; 2] = ["(1 | make)", "(1 | make:model)"];

#[test]
fn every_figure_of_a_known_level_is_that_of_the_draws() {
    let folder = with_runs("learned-known");
    for run in RUNS {
        let draws = Exported::new(&folder, run);
        let cars = Vec::from_iter(CARS.iter().filter(|car| draws.has(car)).take(60).cloned());
        folder.write("new.csv", &as_csv(&cars));
        let scores = folder.csv(&format!("predict {run} new.csv"));
        assert!(scores.texts("flags").iter().all(|flags| flags.is_empty()));
        let mut totals = [0.0; 2];
        for (row, car) in cars.iter().enumerate() {
            let each = draws.distributions(car);
            let density = |loss: f64| {
                let log = |draw: &Tweedie| draw.log_density(loss, car.years, Method::Exact);
                mean(each.iter().map(|draw| log(draw).value.exp()))
            };
            let mut rates = Vec::from_iter(each.iter().map(|draw| draw.mean));
            rates.sort_by(f64::total_cmp);
            let rate = mean(rates.clone());
            for (column, expected) in [
                ("rate", rate),
                ("rate_lower", quantile(&rates, 0.025)),
                ("rate_upper", quantile(&rates, 0.975)),
                ("prob_zero", density(0.0)),
            ] {
                assert_close(scores.numbers(column)[row], expected, 1e-5);
            }
            if run == "parts" {
                let logs = draws.predictor(&[SubModel::Frequency], car);
                let expected = mean(logs.into_iter().map(f64::exp));
                assert_close(scores.numbers("frequency")[row], expected, 1e-5);
            }
            totals[0] += car.years * rate;
            totals[1] += density(car.loss).ln();
        }
        let judged = folder.json(&format!("validate {run} new.csv"));
        assert_close(number(&judged, "/expected"), totals[0], 1e-6);
        assert_close(number(&judged, "/log_predictive_density"), totals[1], 1e-6);
    }
}

#[test]
fn an_unseen_level_has_the_priors_mean_a_wider_interval_and_a_flag() {
    let folder = with_runs("learned-unseen");
    let cars = [
        car("make0", "model0"),
        car("make0", "novel"),
        car("novel", "model0"),
        car("other", "other"),
    ];
    folder.write("new.csv", &as_csv(&cars));
    folder.write("one.csv", &as_csv(&cars[2..3]));
    for run in RUNS {
        let draws = Exported::new(&folder, run);
        let scores = folder.csv(&format!("predict {run} new.csv"));
        assert_eq!(scores.texts("status"), ["ok"; 4]);
        let both = "unseen level: make; unseen level: make:model";
        assert_eq!(
            scores.texts("flags"),
            ["", "unseen level: make:model", both, both]
        );
        let [rate, lower, upper] =
            ["rate", "rate_lower", "rate_upper"].map(|name| scores.numbers(name));
        for (row, unseen) in [(1, &TERMS[1..]), (2, &TERMS[..])] {
            let moments = |parts: &[SubModel]| {
                let known = draws.predictor(parts, &cars[row]).into_iter();
                Vec::from_iter(known.zip(draws.prior_variances(parts, unseen)))
            };
            let expectation = |parts: &[SubModel]| {
                mean(
                    moments(parts)
                        .iter()
                        .map(|(log, variance)| (log + variance / 2.0).exp()),
                )
            };
            assert_close(rate[row], expectation(&draws.rate_parts()), 1e-6);
            if run == "parts" {
                let found = scores.numbers("frequency")[row];
                assert_close(found, expectation(&[SubModel::Frequency]), 1e-6);
            }
            let each = moments(&draws.rate_parts());
            let error = (0.025 * 0.975 / each.len() as f64).sqrt();
            for (end, share) in [(lower[row], 0.025), (upper[row], 0.975)] {
                let below =
                    |(log, variance): &(f64, f64)| normal_cdf((end.ln() - log) / variance.sqrt());
                let found = mean(each.iter().map(below));
                assert!((found - share).abs() < 4.0 * error, "{run} {row}: {found}");
            }
        }
        let width = |row: usize| upper[row] / lower[row];
        assert!(width(0) < width(1) && width(1) < width(2));
        assert_eq!(scores.rows[2][1..], scores.rows[3][1..]);
        let alone = folder.csv(&format!("predict {run} one.csv --threads 1"));
        assert_eq!(alone.rows[0][1..], scores.rows[2][1..]);

        let output = folder.attempt(&format!("predict {run} new.csv --out out.csv --json"));
        let closing = String::from_utf8_lossy(&output.stderr);
        assert!(
            closing.contains("3 of them with an unseen level"),
            "{closing}"
        );
        assert!(String::from_utf8_lossy(&output.stdout).contains("\"rows_with_unseen_levels\": 3"));
    }
}

#[test]
fn a_held_factor_adds_nothing_and_needs_no_column() {
    let folder = with_runs("learned-held");
    folder.write("new.csv", "make,use,age,bonus\nmake1,home,30,60\n");
    let draws = Exported::new(&folder, "parts");
    for (held, make) in [("model", "make1"), ("make", "none")] {
        let scores = folder.csv(&format!("predict parts new.csv --hold {held}"));
        let logs = draws.predictor(&draws.rate_parts(), &car(make, "none"));
        assert_close(
            scores.numbers("rate")[0],
            mean(logs.into_iter().map(f64::exp)),
            1e-5,
        );
        assert_eq!(scores.texts("flags"), [""]);
    }
}

#[test]
fn the_quantiles_of_an_unseen_model_are_those_of_simulated_totals() {
    let folder = with_runs("learned-quantiles");
    let fleet = Car {
        years: 200.0,
        ..car("make0", "novel")
    };
    folder.write("new.csv", &as_csv(std::slice::from_ref(&fleet)));
    let scores = folder.csv("predict tweedie new.csv --quantiles 0.1,0.9");
    let draws = Exported::new(&folder, "tweedie");
    let variances = draws.prior_variances(&[SubModel::Mean], &TERMS[1..]);
    let each = Vec::from_iter(draws.distributions(&fleet).into_iter().zip(variances));
    let rng = &mut Random::seed_from_u64(2);
    let totals = Vec::from_iter(each.repeat(50).into_iter().map(|(mut draw, variance)| {
        draw.mean *= (variance.sqrt() * rng.sample::<f64, _>(StandardNormal)).exp();
        simulate_total(rng, &draw, fleet.years)
    }));
    for share in [0.1, 0.9] {
        let found = scores.numbers(&format!("total_q{share}"))[0];
        let below = mean(totals.iter().map(|&total| f64::from(total <= found)));
        // Scoring has one effect for each draw.
        let error = (share * (1.0 - share) / each.len() as f64).sqrt();
        assert!((below - share).abs() < 4.0 * error, "{share}: {below}");
    }
}

#[test]
fn a_monotone_smooth_never_falls_and_is_flat_and_flagged_beyond_its_range() {
    let folder = with_runs("learned-monotone");
    let bonuses = [-1e6, 0.0]
        .into_iter()
        .chain((50..=200).map(f64::from))
        .chain([300.0, 1e6]);
    let cars = Vec::from_iter(bonuses.map(|bonus| Car {
        bonus,
        ..car("make0", "model0")
    }));
    folder.write("new.csv", &as_csv(&cars));
    for run in RUNS {
        let scores = folder.csv(&format!("predict {run} new.csv"));
        let last = cars.len() - 1;
        for column in ["rate", "rate_lower", "rate_upper"] {
            let rates = scores.numbers(column);
            // The figures have about seven digits.
            assert!(
                rates.is_sorted_by(|a, b| *a <= b * (1.0 + 1e-6)),
                "{run} {column}"
            );
            assert_eq!([rates[0], rates[last]], [rates[2], rates[last - 1]]);
            assert!(rates[last] > 1.3 * rates[0]);
        }
        let flags = scores.texts("flags");
        assert_eq!([flags[0], flags[last]], ["beyond range: bonus"; 2]);
        assert_eq!(flags[30], "");
    }
}

#[test]
fn the_holdout_is_scored_with_its_levels_from_the_run_folder_or_from_the_data() {
    let folder = with_runs("learned-holdout");
    folder.write("all.csv", &as_csv(&CARS));
    for run in RUNS {
        let stored = folder.json(&format!("validate {run}"));
        let read = folder.json(&format!("validate {run} all.csv"));
        for key in [
            "/expected",
            "/deviance",
            "/log_predictive_density",
            "/rows_with_unseen_levels",
        ] {
            assert_close(number(&stored, key), number(&read, key), 1e-9);
        }
        let draws = Exported::new(&folder, run);
        let unseen = CARS.iter().filter(|car| !draws.has(car)).count();
        assert!(unseen > 0 && stored["rows_with_unseen_levels"] == unseen);
        assert!(!stored["flagged"].to_string().contains("unseen level"));
        assert!(
            folder
                .run(&format!("validate {run}"))
                .contains("Rows with an unseen level")
        );
    }
}

#[test]
fn a_comparison_credits_the_levels_and_counts_each_by_its_credibility() {
    let folder = with_runs("learned-compare");
    folder.write("cars.csv", &as_csv(&CARS));

    let terms = "use + s(age, by=use) + s(bonus, monotone=\"increasing\")";
    folder.fit(
        "bare",
        &format!("{DATA}frequency = '{terms}'\nseverity = '1'"),
    );
    let found = folder.json("compare parts bare");
    for criterion in ["loo", "holdout/log_predictive_density"] {
        let [gap, error] = ["difference", "difference_se"]
            .map(|key| number(&found, &format!("/runs/1/{criterion}/{key}")));
        assert!(gap < -3.0 * error, "{criterion}: {gap} ± {error}");
    }
    let counts = [0, 1].map(|run| number(&found, &format!("/runs/{run}/parameters")));
    let shares = folder.table("parts/credibility.csv").numbers("credibility");
    assert_eq!(counts[0] - counts[1], shares.iter().sum::<f64>().round());
}
