//! A map that drifts over periods: what is fitted, what is forecast, and what is made of both.

mod cod;
mod exhibits;
mod forecasts;
mod reading;

use std::sync::LazyLock;

use crate::support::{Folder, Table, mean, number};

/// 2017 is a gap, and 2020 is held out.
const FITTED: [u32; 4] = [2015, 2016, 2018, 2019];
const ZIPS: usize = 20;
const DATA: &str = "[data]\npath = 'book.csv'\nresponse = 'payment'\nexposure = 'exposure'\n";
const SPATIAL: &str =
    "[spatial]\nlocation = 'zip'\ntable = 'zips.csv'\nlonlat = ['lon', 'lat']\ntime = 'year'\n";
const HOLDOUT: &str = "[holdout]\ncolumn = 'year'\nfrom = 2020\n";
const TERMS: &str = "'C(car_age) + risk + driver_age + gender + deductible'";
const POLICY: [&str; 2] = [
    "car_age,risk,driver_age,gender,deductible",
    "3,standard,36-55,F,F",
];

/// The run `parts` is frequency times severity with a dense process, and `tweedie` has Vecchia's with a nugget.
static RUNS: LazyLock<Folder> = LazyLock::new(|| {
    let folder = Folder::new("periods");
    folder.run(&format!("simulate --out made --design pricing --claim-sizes gamma --rows 30000 --locations {ZIPS} --periods 6 --zeros 60"));
    let is_kept = |line: &&str| !line.contains(",2017,") && !line.starts_with("01003,2015,");
    let book = Vec::from_iter(
        folder
            .read("made/policies.csv")
            .lines()
            .filter(is_kept)
            .map(String::from),
    );
    folder.write("book.csv", &book.join("\n"));
    folder.write("zips.csv", &folder.read("made/zips.csv"));
    let sampler = "[sampler]\nchains = 2\ndraws = 500\n";
    folder.fit("parts", &format!("{DATA}claim_count = 'claims'\n[model]\nfrequency = {TERMS}\nrobust = false\n{SPATIAL}{HOLDOUT}{sampler}"));
    folder.fit("tweedie", &format!("{DATA}[model]\nmean = {TERMS}\n{SPATIAL}approximation = 'vecchia'\nnugget = true\n{HOLDOUT}{sampler}"));
    folder
});

fn with_runs(name: &str) -> Folder {
    let folder = Folder::new(name);
    for run in ["parts", "tweedie"] {
        folder.copy_in(&RUNS.0.join(run), run);
    }
    for file in ["book.csv", "zips.csv"] {
        folder.write(file, &RUNS.read(file));
    }
    folder
}

fn zips() -> impl Iterator<Item = String> {
    (1001..1001 + ZIPS).map(|zip| format!("{zip:05}"))
}

/// The scores of a policy at every base level, in each zip.
fn base_policies(folder: &Folder, run: &str, flags: &str) -> Table {
    let lines: String = zips()
        .map(|zip| format!("{zip},1,{}\n", POLICY[1]))
        .collect();
    folder.write("new.csv", &format!("zip,exposure,{}\n{lines}", POLICY[0]));
    folder.csv(&format!("predict {run} new.csv {flags}"))
}

#[test]
fn a_location_has_an_effect_in_each_fitted_period_and_w_is_their_mean() {
    let folder = with_runs("periods-summary");
    let text = folder.run("summary parts");
    assert!(
        text.contains("and 4 periods from 2015 to 2019")
            && text.contains("The map of the frequency drifts"),
        "{text}"
    );
    let record = folder.json("summary parts");
    assert_eq!(
        (
            &record["format_version"],
            &record["process"]["time"]["periods"][2]
        ),
        (&6.into(), &"2018".into())
    );

    let draws = folder.csv("export parts --format csv");
    let draws = draws.by_name();
    let mut total = 0.0;
    for zip in zips() {
        let by_year = FITTED.map(|year| draws[&*format!("w_time[{zip},{year}]")][7]);
        assert!((mean(by_year) - draws[&*format!("w[{zip}]")][7]).abs() < 1e-6);
        total += mean(by_year);
    }
    assert!(total.abs() < 1e-5);
}

#[test]
fn the_true_rates_lie_within_the_posterior_in_fitted_periods_in_a_gap_and_in_a_forecast() {
    let folder = with_runs("periods-truth");
    let truth = serde_json::from_str(&RUNS.read("made/truth.json")).unwrap();
    let base = number(&truth, "/frequency[Intercept]") + number(&truth, "/severity[Intercept]");
    for year in 2015..=2021 {
        // Rounding aside, a true rate is outside such an interval once in 1,000 times.
        let scores = base_policies(&folder, "parts", &format!("--period {year} --level 0.999"));
        let ends = scores
            .numbers("rate_lower")
            .into_iter()
            .zip(scores.numbers("rate_upper"));
        let is_outside = |(zip, (lower, upper)): &(String, (f64, f64))| {
            !(*lower..*upper)
                .contains(&(base + number(&truth, &format!("/w_time[{zip},{year}]"))).exp())
        };
        assert!(zips().zip(ends).filter(is_outside).count() <= 1, "{year}");
    }
}

#[test]
fn a_held_out_year_is_judged_alike_from_the_run_and_from_the_data() {
    let folder = with_runs("periods-holdout");
    let [kept, read] =
        ["validate parts", "validate parts book.csv"].map(|command| folder.json(command));
    assert_eq!(
        kept["rows"],
        folder.read("book.csv").matches(",2020,").count()
    );
    assert!((number(&kept, "/expected") / number(&read, "/expected") - 1.0).abs() < 1e-9);
    assert_eq!(
        folder.json("compare parts tweedie --holdout")["holdout_rows"],
        kept["rows"]
    );
}
