//! The flags that `predict` gives to rows outside what the fit knows.

use std::fs::{self, File};

use arrow_array::cast::AsArray;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use rand::RngExt;
use serde_json::json;

use crate::book::book;
use crate::portfolio::{PORTFOLIO, as_csv, with_runs};
use crate::support::{Folder, assert_close, number, source};

/// Scores each case's row, and holds it to the case's flags. `arguments` start with the run.
#[track_caller]
fn assert_flags(folder: &Folder, arguments: &str, header: &str, cases: &[(&str, &str)]) {
    let rows: String = cases.iter().map(|case| format!("{}\n", case.0)).collect();
    folder.write("new.csv", &format!("{header}\n{rows}"));
    let scores = folder.csv(&format!("predict {arguments} new.csv"));
    let found: Vec<_> = cases
        .iter()
        .map(|case| case.0)
        .zip(scores.texts("flags"))
        .collect();
    assert_eq!(found, cases);
}

#[test]
fn a_curve_is_flagged_past_its_range_and_a_line_only_far_past() {
    let folder = Folder::new("flags-ranges");
    let header = "age,power,value,sum,year,limit,size";
    let policies = book(header, 2000, |row, rng| {
        let age = 20 + row % 51;
        let power = rng.random_range(50..=150);
        let value = 1000 * rng.random_range(4..=60);
        let sum = 1000 * rng.random_range(2..=90);
        let year = rng.random_range(2020..=2023);
        let limit = rng.random_range(1..=2);
        let size = rng.random_range(1..=9);
        (
            format!("{age},{power},{value},{sum},{year},{limit},{size}"),
            100.0 * f64::from(limit),
        )
    });
    folder.write("book.csv", &policies);
    folder.fit_book(
        "run",
        "mean = 'ns(age, 3) + power + I((power - 90)^2) + value + log(sum) + I(year - 2020) + offset(log(limit))'\n\
         dispersion = 'poly(size, 2)'",
    );
    let cases = [
        ("20,50,4000,2000,2020,1,1", ""),
        ("70,150,60000,90000,2023,2,9", ""),
        ("40,90,70000,120000,2025,3,5", ""),
        ("71,90,9000,9000,2021,1,5", "beyond range: age"),
        ("19,90,9000,9000,2021,1,5", "beyond range: age"),
        ("40,151,9000,9000,2021,1,5", "beyond range: power"),
        // Its square is inside the squares' range.
        ("40,45,9000,9000,2021,1,5", "beyond range: power"),
        ("40,90,9000,9000,2021,1,10", "beyond range: size"),
        ("40,90,9,9000,2021,1,5", "far beyond range: value"),
        ("40,90,150000,9000,2021,1,5", "far beyond range: value"),
        ("40,90,9000,9,2021,1,5", "far beyond range: sum"),
        ("40,90,9000,9000,2030,1,5", "far beyond range: year"),
        ("40,90,9000,9000,2021,100,5", "far beyond range: limit"),
        (
            "75,90,9,9000,2021,1,5",
            "beyond range: age; far beyond range: value",
        ),
        ("75,,9,9000,2021,1,5", ""),
        ("72,90,9000,9000,2021,1,5", "beyond range: age"),
    ];
    assert_flags(&folder, "run", header, &cases);
    let held = [("75,90,9,9000,2021,1,5", "far beyond range: value")];
    assert_flags(&folder, "run --hold age", header, &held);
    assert_eq!(
        folder.json("predict run book.csv --out out.csv")["rows_flagged"],
        0
    );
    folder.make_version_1("run");
    assert_flags(&folder, "run", header, &cases);
}

#[test]
fn levels_and_cells_with_next_to_no_data_are_flagged() {
    let folder = Folder::new("flags-cells");
    let header = "cover,area,fuel,age,vintage";
    let mut policies = book(header, 2400, |row, rng| {
        let cover = ["basic", "mid", "top"][row % 3];
        // Only three policies have `mid` in the south, and none has `top` there.
        let is_south = rng.random() && cover == "basic" || (cover == "mid" && row < 9);
        let area = if is_south { "south" } else { "north" };
        let (fuel, age) = match rng.random() {
            true => ("petrol", rng.random_range(0..=20)),
            false => ("electric", rng.random_range(0..=6)),
        };
        (
            format!("{cover},{area},{fuel},{age},{}", u8::from(row % 800 == 12)),
            100.0,
        )
    });
    policies += "1,90,odd,north,petrol,3,0\n1,120,odd,north,petrol,5,0\n";
    folder.write("book.csv", &policies);
    folder.fit_book(
        "run",
        "mean = 'cover + area + fuel*age'\ndispersion = 'cover*area + vintage'",
    );
    let cases = [
        ("basic,south,petrol,20,0", ""),
        ("top,north,electric,8,0", ""),
        ("top,north,petrol,23,0", ""),
        ("odd,north,petrol,3,0", "thin level: cover"),
        ("basic,north,petrol,3,1", "thin level: vintage"),
        ("basic,north,petrol,3,2", "far beyond range: vintage"),
        ("mid,south,petrol,3,0", "thin cell: cover:area"),
        ("top,south,petrol,3,0", "unseen cell: cover:area"),
        (
            "basic,north,electric,15,0",
            "beyond level's range: fuel:age",
        ),
    ];
    assert_flags(&folder, "run", header, &cases);
    assert_flags(
        &folder,
        "run --hold area",
        header,
        &[("top,south,petrol,3,0", "")],
    );
    assert_flags(
        &folder,
        "run --hold age",
        header,
        &[("basic,north,electric,15,0", "")],
    );

    folder.make_version_1("run");
    assert_flags(&folder, "run", header, &cases);
    fs::remove_file(folder.0.join("run/rows.arrow")).unwrap();
    let aliased = ("top,south,petrol,3,0", "aliased cell: cover:area");
    assert_flags(&folder, "run", header, &[cases[0], cases[3], aliased]);
}

#[test]
fn a_level_without_a_claim_is_flagged_for_its_posterior_too() {
    let folder = Folder::new("flags-wide");
    let policies = book("trade", 600, |row, _| {
        (["shop", "office"][row % 2].into(), 100.0)
    });
    folder.write("book.csv", &(policies + "0.2,0,quarry\n"));
    folder.fit_book("run", "mean = 'trade'");
    let cases = [
        ("shop", ""),
        ("quarry", "thin level: trade; wide posterior"),
    ];
    assert_flags(&folder, "run", "trade", &cases);

    folder.write("new.csv", "trade,flags\nshop,a\nquarry,b\nquarry,c\n");
    let output = folder.attempt("predict run new.csv --out out.parquet");
    let warning = String::from_utf8(output.stderr).unwrap();
    let line =
        "thin level: trade: 2 rows, such as new.csv, row 3: \"quarry\" had 1 row and 0 claims";
    assert!(
        warning.contains("2 of 3 rows") && warning.contains(line),
        "{warning}"
    );
    let file = File::open(folder.0.join("out.parquet")).unwrap();
    let batch = ParquetRecordBatchReader::try_new(file, 10)
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    let flags: Vec<_> = batch["flags"].as_string::<i32>().iter().flatten().collect();
    assert_eq!(flags, ["", cases[1].1, cases[1].1]);

    let counts = folder.json("predict run new.csv --out out.csv --keep flags");
    assert_eq!(
        counts["flags"],
        json!({"thin level: trade": 2, "wide posterior": 2})
    );
    assert_eq!(counts["statuses"], json!({"ok": 3}));
    let scores = folder.table("out.csv");
    assert_close(
        number(&counts, "/total_unflagged"),
        scores.numbers("total")[0],
        1e-12,
    );
    assert_eq!(scores.texts("flags"), ["a", "b", "c"]);
    assert_eq!(scores.texts("flags_"), flags);
}

#[test]
fn a_text_that_a_comparison_never_met_is_flagged() {
    let folder = Folder::new("flags-comparison");
    let policies = book("roof,region,town", 900, |row, _| {
        let (roof, rate) = [("thatch", 200.0), ("tile", 100.0), ("slate", 100.0)][row % 3];
        let place = ["east,a", "east,b", "west,c", "west,d"][row % 4];
        (format!("{roof},{place}"), rate)
    });
    folder.write("book.csv", &policies);
    folder.fit_book("run", "mean = 'I(roof == \"thatch\") + region + town'");
    let header = "roof,region,town";
    let cases = [
        ("thatch,east,a", ""),
        ("slate,west,c", ""),
        ("Thatch,east,a", "unseen value: roof"),
        ("tile,west,a", "unseen cell: region:town"),
        ("reed,east,a", "unseen value: roof"),
    ];
    assert_flags(&folder, "run", header, &cases);
    assert_flags(&folder, "run --hold roof", header, &[("reed,east,a", "")]);
    folder.make_version_1("run");
    assert_flags(&folder, "run", header, &cases[..4]);
}

#[test]
fn a_place_far_from_the_fit_is_flagged_and_a_swap_is_suggested() {
    let folder = Folder::new("flags-places");
    let policies = book("lon,lat", 900, |row, _| {
        let [east, north] = [row % 6, row / 6 % 5].map(|step| step as f64 / 5.0);
        (format!("{},{}", 10.0 + east, 45.0 + north), 100.0)
    });
    folder.write("book.csv", &policies);
    folder.fit_book("run", "mean = '1'\n[spatial]\nlonlat = ['lon', 'lat']");
    let cases = [
        ("10,45", ""),
        ("10.5,45.3", ""),
        ("11.2,45.9", ""),
        ("14,45", "far location"),
        ("0.18,0.79", "far location"),
        ("45.3,10.5", "far location: coordinates look swapped"),
    ];
    assert_flags(&folder, "run", "lon,lat", &cases);
}

#[test]
fn ordinary_rows_have_no_flag_and_no_warning() {
    let folder = with_runs("flags-ordinary");
    folder.write("new.csv", &as_csv(&PORTFOLIO.policies));
    let counts = folder.json("predict m4 new.csv --out out.csv --keep id");
    assert_eq!(counts["rows_flagged"], 0);
    assert_eq!(counts["total"], counts["total_unflagged"]);
    assert!(!counts["warnings"].to_string().contains("flags"));
    assert_eq!(
        folder.table("out.csv").header[7..],
        ["new_location", "id", "table_rate", "flags"]
    );
}

#[test]
fn a_stored_run_of_version_1_flags_other_units() {
    let folder = Folder::new("flags-v1");
    folder.copy_in(&source("fixtures/run-v1"), "run");
    folder.write(
        "new.csv",
        "years,age,plan,zip\n1,40,full,06002\n1,480,full,06002\n",
    );
    let scores = folder.csv("predict run new.csv");
    let is_flagged = |flags: &&str| flags.contains("beyond range: age");
    assert_eq!(scores.texts("flags").iter().position(is_flagged), Some(1));
}

#[test]
fn typed_columns_are_judged_as_they_are_read() {
    let folder = Folder::new("flags-typed");
    let policies = book("start,fleet", 600, |row, _| {
        let fleet = ["TRUE", "FALSE"][row / 12 % 2];
        (format!("2023-{:02}-01,{fleet}", 1 + row % 12), 100.0)
    });
    folder.write("book.csv", &policies);
    folder.fit_book("run", "mean = 'start + I(fleet == \"TRUE\")'");
    let cases = [
        ("2024-03-01,true", ""),
        ("2024-03-01,1", ""),
        ("2032-03-01,0", "far beyond range: start; wide posterior"),
    ];
    assert_flags(&folder, "run", "start,fleet", &cases);
    let warnings = folder.json("predict run new.csv --out out.csv")["warnings"].to_string();
    let evidence = "start is 2032-03-01, and the fit had 2023-01-01 to 2023-12-01";
    assert!(warnings.contains(evidence), "{warnings}");
}
