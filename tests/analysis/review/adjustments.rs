//! Development and trend, selected or fitted.

use rand::RngExt;

use super::{BRIEF, line};
use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::{Folder, assert_close, mean, number};

#[test]
fn development_and_trend_scale_the_amounts_and_the_exposure_and_never_the_counts() {
    let folder = Folder::new("adjust-exact");
    folder.write(
        "book.csv",
        "years,claims,loss,year\n1,1,100,2022\n1,2,1000,2024\n1,0,0,2025\n1,1,50,2025\n",
    );
    let adjust = "[adjust]\nyear = 'year'\ncount_development = { 2024 = 1.25, 2025 = 2 }\nloss_development = { 2024 = 1.5, 2025 = 4 }\n";
    folder.write(
        "spec.toml",
        &format!("{WITH_CLAIMS}[model]\nfrequency = '1'\n{adjust}"),
    );
    let report = folder.json("check spec.toml");
    assert_eq!(line(&report, "fitted"), [4.0, 100.0 + 1200.0 + 100.0]);
    assert_close(number(&report, "/total_exposure"), 1.0 + 0.8 + 1.0, 1e-12);

    folder.replace(
        "spec.toml",
        "[adjust]",
        "[adjust]\nseverity_trend = 0.1\nfrequency_trend = -0.5\nto = 2026",
    );
    let report = folder.json("check spec.toml");
    assert_eq!(line(&report, "fitted"), [4.0, 146.41 + 1452.0 + 110.0]);
    assert_close(number(&report, "/total_exposure"), 16.0 + 3.2 + 2.0, 1e-12);

    folder.replace("book.csv", "0,0,2025", "0,0,2026");
    folder.refuses(
        "check spec.toml",
        65,
        &["no factor in `adjust.count_development`", "row 4", "2026"],
    );
    folder.replace("spec.toml", "to = 2026", "");
    folder.refuses("check spec.toml", 65, &["adjust.to"]);
}

#[test]
fn an_immature_year_has_the_evidence_of_its_known_claims() {
    let folder = Folder::new("adjust-evidence");
    folder.write(
        "book.csv",
        &claims_book("year", 2000, 1, |_, _| ("2025".into(), 0.05, [7.0, 0.5])),
    );
    let claims: f64 = folder.table("book.csv").numbers("claims").iter().sum();
    folder.fit("run", &format!("{WITH_CLAIMS}[model]\nfrequency = '1'\nrobust = false\n[adjust]\nyear = 'year'\ncount_development = {{ 2025 = 9 }}"));
    // Both tolerances are four Monte Carlo errors, at the least ESS of 400.
    let [level, sd] = folder.estimate("run", "frequency[Intercept]");
    assert!(
        (level - (9.0 * claims / 2000.0).ln()).abs() < 0.2 * sd,
        "{level}"
    );
    assert_close(sd, claims.sqrt().recip(), 0.14);
}

#[test]
fn a_fitted_trend_is_not_shrunk_by_idle_terms_and_is_carried_forward() {
    let folder = Folder::new("adjust-trend");
    let policy = |row: usize, rng: &mut Random| {
        let idle = String::from_iter((0..5).map(|_| format!(",{:.2}", rng.random::<f64>())));
        (
            format!("{}{idle}", 2021 + row % 5),
            0.2,
            [7.0 + 0.08 * (row % 5) as f64, 0.9],
        )
    };
    folder.write("book.csv", &claims_book("year,a,b,c,d,e", 2000, 1, policy));
    let spec = format!(
        "{WITH_CLAIMS}[sampler]\ndraws = 250\n[model]\nfrequency = '1'\nseverity = 'year + a + b + c + d + e'\n"
    );
    folder.fit("run", &spec);
    folder.fit("free", &format!("{spec}shrinkage = false"));
    let [[trend, sd], [free, _]] =
        ["run", "free"].map(|run| folder.estimate(run, "severity[year]"));
    // The difference of two means of 400 effective draws has an error of 0.07 sd, and the idle terms add a little.
    assert!(
        (trend - free).abs() < 0.3 * sd,
        "{trend} against {free}, with an sd of {sd}"
    );

    let rows = |year: &str| {
        format!(
            "a,b,c,d,e,years{year}\n0,0,0,0,0,1{}\n",
            year.replace("year", "2026")
        )
    };
    let given = folder.prices("run", &rows(",year"));
    assert_close(
        folder.prices("run --period next", &rows(""))[0],
        given[0],
        1e-6,
    );
    folder.run("tables run --period 2027 --out plan");
    assert_close(
        folder.prices("plan", &rows(""))[0],
        given[0] * trend.exp(),
        1e-6,
    );
}

#[test]
fn a_forecast_gives_a_trend_in_dates_the_middle_of_the_period() {
    let folder = Folder::new("adjust-dates");
    for (cell, middle) in [("Y-M-15", "2024-07-02"), ("YM", "202407")] {
        let policy = |row: usize, _: &mut Random| {
            let time = cell
                .replace('Y', &(2021 + row % 3).to_string())
                .replace('M', &format!("{:02}", 1 + row / 3 % 12));
            (
                format!("{time},{},{}", row / 36 % 2, row / 72 % 2),
                0.3,
                [7.0 + 0.1 * (row % 3) as f64, 0.5],
            )
        };
        folder.write("book.csv", &claims_book("start,x,y", 900, 1, policy));
        folder.write("spec.toml", &format!("{WITH_CLAIMS}{BRIEF}[model]\nfrequency = '1'\nseverity = 'I(start / 100)'\n[spatial]\nxy = ['x', 'y']\ntime = 'start'\ntime_step = 'year'"));
        folder.run("fit spec.toml --out run --force");
        folder.write("new.csv", "years,x,y\n1,0,0\n");
        folder.write("dated.csv", &format!("years,x,y,start\n1,0,0,{middle}\n"));
        let [forecast, dated] = ["new.csv --period next", "dated.csv"]
            .map(|rows| mean(folder.csv(&format!("predict run {rows}")).numbers("rate")));
        assert_close(forecast, dated, 0.002);
    }
}
