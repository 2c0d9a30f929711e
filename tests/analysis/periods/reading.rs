//! The column of periods, as users write it.

use crate::support::Folder;

const SPEC: &str = "[data]\npath = 'book.csv'\nresponse = 'loss'\n[sampler]\nchains = 1\nwarmup = 10\ndraws = 10\n\
                    [spatial]\nlocation = 'zip'\nxy = ['x', 'y']\ntime = 'when'\n";

/// Six zips, whose rows take these cells in turn.
fn with_book(name: &str, cells: &[&str], keys: &str, formula: &str) -> Folder {
    let folder = Folder::new(name);
    let line = |row: usize| {
        let zip = row / 7 % 6;
        format!(
            "{},z{zip},{},{},\"{}\"\n",
            row * row % 5 * (10 + row % 9),
            zip % 3,
            zip / 3,
            cells[row % cells.len()]
        )
    };
    folder.write(
        "book.csv",
        &format!(
            "loss,zip,x,y,when\n{}",
            String::from_iter((0..240).map(line))
        ),
    );
    folder.write(
        "spec.toml",
        &format!("{SPEC}{keys}\n[model]\nmean = '{formula}'\n"),
    );
    folder
}

#[test]
fn every_spelling_of_the_same_lags_gives_the_same_draws() {
    let draws = |cells: [&str; 4], keys: &str| {
        let folder = with_book("periods-spellings", &cells, keys, "1");
        folder.run("fit spec.toml --out run");
        folder.csv("export run --format csv").rows
    };
    let years = draws(["2021", "2019", "2024", "2020"], "");
    for (cells, keys) in [
        (["10", "8", "13", "9.0"], ""),
        (["Q1 2024", "Q3 2023", "Q4 2024", "Q4 2023"], ""),
        (["Jan 2024", "Nov 2023", "Apr 2024", "Dec 2023"], ""),
        (["202401", "202311", "202404", "202312"], ""),
        (["2021/22", "2019/20", "2024/25", "2020/21"], ""),
        (
            ["05/01/2024", "30/11/2023", "01/04/2024", "12/12/2023"],
            "time_step = 'month'",
        ),
        (
            ["2024-01-15", "2024-01-07", "2024-02-11", "2024-01-08 10:00"],
            "time_step = 'week'",
        ),
    ] {
        assert!(draws(cells, keys) == years, "{cells:?}");
    }
    assert!(draws(["2021", "2019", "2022", "2020"], "") != years);
}

#[test]
fn check_lists_the_periods_in_order_of_time_and_warns_of_a_slip() {
    let folder = with_book(
        "periods-check",
        &["Oct 2023", "Feb 2024", "Dec 2023", "Jan 1900"],
        "",
        "1",
    );
    let found = folder.json("check spec.toml");
    let periods = found["periods"]["list"].as_array().unwrap().iter();
    assert!(
        periods
            .map(|own| &own["name"])
            .eq(["1900-01", "2023-10", "2023-12", "2024-02"].iter())
    );
    assert!(
        found["warnings"]
            .to_string()
            .contains("no rows between 1900-01 and 2023-10")
    );
}

#[test]
fn a_column_that_gives_no_periods_is_refused_with_its_cause() {
    let many = Vec::from_iter((1..=240).map(|year| year.to_string()));
    let many = Vec::from_iter(many.iter().map(String::as_str));
    with_book("periods-most", &many, "", "1").run("check spec.toml");
    for (cells, keys, status, words) in [
        (
            &["2023", "spring"][..],
            "",
            65,
            "values that are no periods in when",
        ),
        (&["2023", "2023.25"], "", 65, "values that are no periods"),
        (&["2023", "2024", ""], "", 65, "missing when"),
        (&["2023", "2024Q1"], "", 65, "periods of different lengths"),
        (
            &["2023-01-31", "2024-01-31"],
            "",
            65,
            "time_step = \"year\"",
        ),
        (
            &["01/02/2023", "01/03/2023"],
            "time_step = 'month'",
            65,
            "dates with two readings",
        ),
        (
            &["2023", "2024"],
            "time_step = 'month'",
            65,
            "span several periods",
        ),
        (
            &["2023Q1", "2023Q4"],
            "time_step = 'year'",
            65,
            "only one period, 2023",
        ),
        (
            &["2023", "2024"],
            "time_step = 'annual'",
            65,
            "`spatial.time_step` must be",
        ),
        (
            &["2023", "2024"],
            "persistence = 1",
            65,
            "`spatial.persistence`",
        ),
    ] {
        with_book("periods-refused", cells, keys, "1").refuses("check spec.toml", status, &[words]);
    }
}

#[test]
fn new_rows_need_a_period_and_the_flag_serves_a_trend_too() {
    let folder = with_book(
        "periods-trend",
        &["2021", "2022", "2023"],
        "persistence = 0",
        "when",
    );
    folder.run("fit spec.toml --out run");
    folder.write("new.csv", "zip\nz1\n");
    folder.refuses(
        "predict run new.csv --out -",
        65,
        &["no column `when`", "--period next"],
    );
    folder.refuses(
        "predict run new.csv --out - --period soon",
        2,
        &["such as 2024"],
    );
    folder.write("dated.csv", "zip,when\nz1,2024\n");
    let [flagged, dated] = ["new.csv --period next", "dated.csv"]
        .map(|rest| folder.csv(&format!("predict run {rest}")));
    assert_eq!(flagged.numbers("rate"), dated.numbers("rate"));

    folder.write(
        "spec.toml",
        &folder
            .read("spec.toml")
            .replace("time = 'when'\npersistence = 0\n", ""),
    );
    folder.run("fit spec.toml --out flat");
    for command in ["predict flat dated.csv --out -", "tables flat --out rates"] {
        folder.refuses(
            &format!("{command} --period 2024"),
            2,
            &["no `spatial.time`"],
        );
    }
}

#[test]
fn a_factor_of_the_periods_has_no_value_for_a_forecast() {
    let folder = with_book("periods-factor", &["2021", "2022", "2023"], "", "C(when)");
    folder.run("fit spec.toml --out run");
    folder.write("new.csv", "zip,when\nz1,2024\n");
    folder.refuses(
        "predict run new.csv --out -",
        65,
        &["Fit a trend in `when`", "--hold when"],
    );
    assert_eq!(
        folder
            .csv("predict run new.csv --hold when")
            .texts("status"),
        ["ok"]
    );
}
