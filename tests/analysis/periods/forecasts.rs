//! Periods that were not fitted, against the Gaussian conditional of the exported draws.

use std::collections::HashMap;

use tweedfield_common::locations::Geometry;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::spatial::distance;
use tweedfield_numerics::vector::dot;

use super::*;
use crate::support::assert_close;

type Draws<'a> = HashMap<&'a str, Vec<f64>>;
/// A point, a number that tells locations at one point apart, and a year.
type Cell = ([f64; 3], usize, u32);

/// Under one draw: the mean and the variance of one part's w at `target`, given all its fitted effects.
fn conditional(
    draws: &Draws,
    part: &str,
    draw: usize,
    fitted: &[(Cell, String)],
    target: Cell,
) -> [f64; 2] {
    let value = |name: &str| {
        draws
            .get(&*format!("{name}{part}"))
            .map_or(0.0, |all| all[draw])
    };
    let [variance, nugget, decay, drift, persistence, level] =
        ["sigma2", "tau2", "phi_s", "sigma2_time", "rho", "w_mean"].map(value);
    let covariance = |a: Cell, b: Cell| {
        let in_space =
            variance * (-decay * distance(a.0, b.0)).exp() + nugget * f64::from(a.1 == b.1);
        in_space * (1.0 + drift / (variance + nugget) * persistence.powi(a.2.abs_diff(b.2) as i32))
    };
    let factor = Cholesky::from_columns(fitted.len(), &mut |j, column| {
        (column.iter_mut().zip(&fitted[j..]))
            .for_each(|(entry, own)| *entry = covariance(own.0, fitted[j].0));
        column[0] *= 1.0 + 1e-9;
    });
    let cross = Vec::from_iter(fitted.iter().map(|own| covariance(own.0, target)));
    let mut weights = cross.clone();
    factor.unwrap().solve(&mut weights);
    let field = Vec::from_iter(
        fitted
            .iter()
            .map(|own| draws[&*format!("w_time{part}[{}]", own.1)][draw] + level),
    );
    [
        dot(&weights, &field) - level,
        covariance(target, target) - dot(&weights, &cross),
    ]
}

fn fitted_cells(folder: &Folder) -> Vec<(Cell, String)> {
    let table = folder.table("zips.csv");
    let [lon, lat] = ["lon", "lat"].map(|name| table.numbers(name));
    let of_zip = |(at, zip): (usize, String)| {
        FITTED.map(|year| {
            (
                (Geometry::LonLat.embed([lon[at], lat[at]]), at, year),
                format!("{zip},{year}"),
            )
        })
    };
    zips().enumerate().flat_map(of_zip).collect()
}

/// The mean and the standard deviation of the whole of w at `target`, and the Monte Carlo error that its fresh noise adds to each.
fn expected(
    draws: &Draws,
    parts: &[&str],
    fitted: &[(Cell, String)],
    target: Cell,
) -> ([f64; 2], f64) {
    let of_draw = |draw| {
        let each = parts
            .iter()
            .map(|part| conditional(draws, part, draw, fitted, target));
        each.fold([0.0; 2], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
    };
    let all = Vec::from_iter((0..draws["xi"].len()).map(of_draw));
    let centre = mean(all.iter().map(|own| own[0]));
    let sd = mean(all.iter().map(|own| (own[0] - centre).powi(2) + own[1])).sqrt();
    ([centre, sd], 1.5 * sd / (all.len() as f64).sqrt())
}

const RUN_PARTS: [(&str, &[&str]); 2] =
    [("parts", &["_frequency", "_severity"]), ("tweedie", &[""])];

#[test]
fn a_fitted_location_has_the_conditional_law_before_between_and_after_the_fitted_periods() {
    let folder = with_runs("periods-conditional");
    let fitted = fitted_cells(&folder);
    for (run, parts) in RUN_PARTS {
        let draws = folder.csv(&format!("export {run} --format csv"));
        let draws = draws.by_name();
        for (year, at) in [(2013, 2), (2017, 9), (2020, 0), (2060, 19)] {
            folder.run(&format!("tables {run} --out rates --period {year}"));
            let found = folder.table("rates/locations.csv");
            let (exact, error) = expected(
                &draws,
                parts,
                &fitted,
                (fitted[at * FITTED.len()].0.0, at, year),
            );
            for (column, exact) in ["effect", "effect_sd"].into_iter().zip(exact) {
                let found = found.numbers(column)[at];
                assert!(
                    (found - exact).abs() < 4.0 * error,
                    "{run} {year} {column}: {found} for {exact} ± {error}"
                );
            }
        }
    }
}

#[test]
fn a_new_place_has_the_conditional_mean_in_a_fitted_period_and_in_a_forecast() {
    let folder = with_runs("periods-new-place");
    let fitted = fitted_cells(&folder);
    let place = [-95.05, 40.03];
    for (run, parts) in RUN_PARTS {
        let draws = folder.csv(&format!("export {run} --format csv"));
        let draws = draws.by_name();
        for year in [2016, 2021] {
            let [names, cells] = POLICY;
            folder.write(
                "new.csv",
                &format!(
                    "lon,lat,year,{names}\n{},{},{year},{cells}\n",
                    place[0], place[1]
                ),
            );
            let rates = Vec::from_iter((0..draws["xi"].len()).map(|draw| {
                let target = (Geometry::LonLat.embed(place), ZIPS, year);
                let fields = parts
                    .iter()
                    .map(|part| conditional(&draws, part, draw, &fitted, target));
                let intercepts = ["beta", "frequency", "severity"]
                    .map(|own| draws.get(&*format!("{own}[Intercept]")));
                let base: f64 = intercepts.into_iter().flatten().map(|all| all[draw]).sum();
                fields.fold([base, 0.0], |sum, own| [sum[0] + own[0], sum[1] + own[1]])
            }));
            let error = (mean(rates.iter().map(|own| own[1])) / rates.len() as f64).sqrt();
            let exact = mean(
                rates
                    .iter()
                    .map(|[centre, variance]| (centre + 0.5 * variance).exp()),
            );
            assert_close(
                folder
                    .csv(&format!("predict {run} new.csv"))
                    .numbers("rate")[0],
                exact,
                4.0 * error,
            );
        }
    }
}

#[test]
fn intervals_widen_with_the_horizon_and_a_far_period_is_flagged() {
    let folder = with_runs("periods-widths");
    let width = |period: &str, flag: &str| {
        let scores = base_policies(&folder, "parts", &format!("--period {period}"));
        assert_eq!(scores.texts("flags")[0], flag);
        let ends = scores
            .numbers("rate_lower")
            .into_iter()
            .zip(scores.numbers("rate_upper"));
        mean(ends.map(|(lower, upper)| (upper / lower).ln()))
    };
    let widths = [
        ("2019", ""),
        ("next", ""),
        ("2021", ""),
        ("2024", ""),
        ("2100", "far period"),
    ]
    .map(|(period, flag)| width(period, flag));
    assert!(widths.is_sorted_by(|a, b| a < b), "{widths:?}");
}

#[test]
fn a_row_scores_alike_by_itself_among_others_and_by_the_flag() {
    let folder = with_runs("periods-alone");
    let [names, cells] = POLICY;
    let lines: String = (2014..2023)
        .map(|year| format!("01005,{year},{cells}\n"))
        .collect();
    folder.write("all.csv", &format!("zip,year,{names}\n{lines}"));
    let together = folder.csv("predict parts all.csv").numbers("rate");
    for (year, rate) in (2014..).zip(together) {
        assert_eq!(
            base_policies(&folder, "parts", &format!("--period {year} --threads 1"))
                .numbers("rate")[4],
            rate
        );
        assert_eq!(
            folder
                .csv(&format!("predict parts all.csv --period {year}"))
                .numbers("rate"),
            [rate; 9]
        );
    }
}
