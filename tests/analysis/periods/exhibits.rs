//! The tables, the plan and the report of a run with periods.

use super::*;
use crate::support::assert_close;

/// Σ exposure · `column` over the fitted rows, and their losses.
fn fitted_totals(folder: &Folder, command: &str, column: &str) -> [f64; 2] {
    let book = folder.table("book.csv");
    let [years, exposures, losses] = ["year", "exposure", "payment"].map(|name| book.numbers(name));
    let rates = folder.csv(command).numbers(column);
    let rows = || (0..years.len()).filter(|&row| years[row] < 2020.0);
    [
        rows().map(|row| exposures[row] * rates[row]).sum(),
        rows().map(|row| losses[row]).sum(),
    ]
}

#[test]
fn the_plan_of_the_mean_map_is_balanced_and_says_how_to_forecast() {
    let folder = with_runs("periods-plan");
    let [priced, losses] = fitted_totals(&folder, "predict parts book.csv --draws 1", "table_rate");
    assert_close(priced, losses, 1e-3);
    assert!(
        folder.json("tables parts --out rates")["warnings"]
            .to_string()
            .contains("--period next")
    );
}

#[test]
fn the_plans_of_the_fitted_periods_are_balanced_together_and_simplifying_keeps_each_ones_total() {
    let folder = with_runs("periods-own-plans");
    let book = folder.table("book.csv");
    let [years, exposures] = ["year", "exposure"].map(|name| book.numbers(name));
    let of_year = |year: u32| {
        let rates = folder
            .csv(&format!("predict parts book.csv --draws 1 --period {year}"))
            .numbers("table_rate");
        let rows = (0..years.len()).filter(|&row| years[row] == f64::from(year));
        rows.map(|row| exposures[row] * rates[row]).sum::<f64>()
    };
    let [whole, losses] = fitted_totals(
        &folder,
        "predict parts book.csv --draws 1 --period next",
        "table_rate",
    );
    assert_close(FITTED.map(of_year).iter().sum(), losses, 1e-3);

    let printed = folder
        .run("tables parts --out rates --period next --by-territory --territories 3 --decimals 2");
    assert!(
        printed.contains("The plan for 2020 is")
            && folder.read("rates/plan.sql").contains("for 2020")
    );
    let [simplified, _] = fitted_totals(
        &folder,
        "predict parts book.csv --draws 1 --tables rates",
        "table_rate",
    );
    assert_close(simplified, whole, 1e-3);
    assert!(
        folder
            .run("report parts --out - --tables rates")
            .contains("These are for 2020.")
    );
}

#[test]
fn a_trend_is_the_slope_of_a_locations_effects_against_the_average_one() {
    let folder = with_runs("periods-trends");
    folder.run("tables tweedie --out rates");
    let effects = folder.table("rates/locations_by_period.csv");
    assert_eq!(effects.rows[FITTED.len() + 2][..2], ["01002", "2018"]);
    let slope = |own: &[f64]| (2.0 * (own[3] - own[0]) + own[2] - own[1]) / 10.0;
    let slopes = Vec::from_iter(effects.numbers("effect").chunks(FITTED.len()).map(slope));
    let trends = folder.table("rates/location_trends.csv").numbers("trend");
    assert_eq!(trends.len(), ZIPS);
    for (trend, slope) in trends.into_iter().zip(&slopes) {
        assert_close(trend, (slope - mean(slopes.clone())).exp(), 1e-6);
    }
}

#[test]
fn the_report_maps_each_period_the_next_one_and_the_trend() {
    let page = with_runs("periods-report").run("report parts --out -");
    for map in [
        "2015",
        "2016",
        "2018",
        "2019",
        "2020, forecast",
        "the trend",
    ] {
        assert!(
            page.contains(&format!("aria-label=\"Map of {map}\"")),
            "{map}"
        );
    }
    assert!(page.contains("Rising fastest") && !page.contains("Map of 2017"));
}

#[test]
fn a_damaged_run_is_refused() {
    let folder = with_runs("periods-damaged");
    std::fs::copy(
        folder.0.join("parts/w.arrow"),
        folder.0.join("parts/w_time.arrow"),
    )
    .unwrap();
    folder.refuses("validate parts", 65, &["damaged"]);
    let design = folder.read("tweedie/design.json");
    folder.write(
        "tweedie/design.json",
        &design.replace("\"number\": 2016", "\"number\": 2015"),
    );
    folder.remove_hashes("tweedie");
    folder.refuses("validate tweedie", 65, &["the design"]);
}

#[test]
#[ignore = "external: needs Python with ArviZ and zarr"]
fn arviz_finds_each_location_in_each_period() {
    let folder = with_runs("periods-arviz");
    folder.run("export tweedie --format zarr --out draws.zarr");
    let found: serde_json::Value =
        serde_json::from_str(&folder.script("python3", "peers.py", &["summary"])).unwrap();
    let summary = folder.table("tweedie/summary.csv");
    for (name, mean) in summary
        .texts("name")
        .into_iter()
        .zip(summary.numbers("mean"))
    {
        assert!(
            (number(&found[name.replace(',', ", ")], "/0") - mean).abs() < 1e-5,
            "{name}"
        );
    }
}
