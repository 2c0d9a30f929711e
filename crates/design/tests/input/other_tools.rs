//! Files that `fixtures/other_tools.py` had pandas, pyarrow, DuckDB and openpyxl write.

use crate::support::{Case, content, fixture, labels};

const ZIPS: &str = "zip,lon,lat\n06510,-72.92,41.3\n06511,-72.93,41.32\n10001,-73.99,40.75\n";

fn case(path: impl AsRef<std::path::Path>) -> Case {
    Case::at(path, "age + zone + C(excess) + garage + start + state")
        .response("loss")
        .data("exposure = 'expo'")
        .with("base_levels = 'first'\n[spatial]\nlocation = 'zip'\ntable = 'zips.csv'\nlonlat = ['lon', 'lat']")
        .file("zips.csv", ZIPS)
}

fn stored(name: &str) -> Case {
    case(fixture("tools").join(name))
}

#[test]
fn every_format_gives_the_same_bits() {
    let clean = stored("clean.csv").quiet();
    let expected = [
        "Intercept",
        "age",
        "zone=Mons",
        "zone=Namur",
        "excess=1000",
        "garage=TRUE",
        "start",
        "state=New York",
    ];
    assert_eq!(labels(&clean.layout.mean), expected);
    for name in [
        "pandas.csv",
        "pandas.parquet",
        "pandas.feather",
        "pandas.xlsx",
        "views.parquet",
        "views.arrow",
        "stream.arrows",
        "spark",
        "spark/*/*",
        "duckdb.parquet",
        "titled.xlsx",
    ] {
        assert_eq!(content(&stored(name).quiet()), content(&clean), "{name}");
    }
}

#[test]
fn a_dot_leaves_out_index_columns() {
    let dot = |name: &str| {
        Case::at(fixture("tools").join(name), ". - zip - excess")
            .response("loss")
            .load()
            .layout
    };
    for name in ["pandas.csv", "pandas.parquet", "pandas.xlsx"] {
        assert_eq!(dot(name), dot("clean.csv"), "{name}");
    }
}

#[test]
fn a_declared_category_is_a_factor_even_of_digits() {
    let dataset = Case::at(fixture("tools/pandas.parquet"), "0 + zip")
        .response("loss")
        .load();
    assert_eq!(
        labels(&dataset.layout.mean),
        ["zip=06510", "zip=06511", "zip=10001"]
    );
}

#[test]
fn two_sheets_that_fit_need_a_choice() {
    stored("two-sheets.xlsx").refused(&["\"Policies\", \"Draft\"", "`data.sheet`"]);
    stored("two-sheets.xlsx")
        .data("sheet = 'Final'")
        .refused(&["no sheet \"Final\""]);
    let chosen = stored("two-sheets.xlsx").data("sheet = 'Draft'").load();
    assert_eq!(content(&chosen), content(&stored("clean.csv").load()));
}

#[test]
fn rows_are_numbered_as_their_format_shows_them() {
    for (name, row) in [("clean.csv", 2), ("titled.xlsx", 4), ("duckdb.parquet", 1)] {
        let place = format!("{name}, row {row}, column `age`: 67");
        Case::at(fixture("tools").join(name), "log(age - 67)")
            .response("loss")
            .refused(&[&place]);
    }
}

#[test]
fn a_file_cut_short_is_refused() {
    for name in [
        "pandas.parquet",
        "views.arrow",
        "stream.arrows",
        "titled.xlsx",
    ] {
        let bytes = std::fs::read(fixture("tools").join(name)).unwrap();
        for length in [9, bytes.len() / 2, bytes.len() - 30] {
            case("cut")
                .file("cut", &bytes[..length])
                .refused(&["cut: "]);
        }
    }
}
