//! A plan from `tables` stands alone, and its tables are the truth for every command.

use std::fs;

use super::{DATA, SAMPLER, losses, table_of, with_book, with_rich_run};
use crate::support::{Folder, assert_close, number, source};

fn rates(folder: &Folder, arguments: &str) -> Vec<f64> {
    folder
        .csv(&format!("predict {arguments}"))
        .numbers("table_rate")
}

#[test]
fn every_kind_of_table_gives_the_runs_price_without_the_run() {
    let folder = with_rich_run("edited-alone");
    for flags in [
        "",
        " --bands age=4 --bands log(power)=3 --band-edges start=2023-02-14 --groups make=3 --by-territory --decimals 3",
    ] {
        folder.run(&format!("tables run --out rates{flags}"));
        let own = rates(
            &folder,
            &format!(
                "run new.csv --draws 1{}",
                if flags.is_empty() {
                    ""
                } else {
                    " --tables rates"
                }
            ),
        );
        assert_eq!(rates(&folder, "rates new.csv"), own);
        folder.run("plan build rates/plan --from rates/plan.xlsx --dialect mysql");
        assert_eq!(rates(&folder, "rates/plan new.csv"), own);
        assert!(
            folder.read("rates/plan.sql").contains("MySQL")
                && !folder.0.join("rates/plan.json").exists()
        );
        assert_eq!(rates(&folder, "run new.csv --draws 1 --tables rates"), own);
    }
}

#[test]
fn an_edit_reaches_every_command_and_its_level_is_judged() {
    let folder = with_book("edited-used");
    folder.fit("run", &format!("{DATA}{SAMPLER}[model]\nmean = 'garage + age + (1 | make)'\n[holdout]\nfraction = 0.5\n"));
    folder.run("tables run --out rates");
    let before = rates(&folder, "rates new.csv");
    let garage = table_of(&folder, "garage");
    folder.write(
        "rates/plan/01_garage.csv",
        "garage,relativity\nFALSE,2\nTRUE,2\n",
    );
    folder.write(
        "rates/plan/03_make.csv",
        &(folder.read("rates/plan/03_make.csv") + "m13,3\n"),
    );
    folder.write("rates/plan/doors.csv", "doors,relativity\n2,1.5\n*,1\n");
    let (after, new) = (
        rates(&folder, "run new.csv --tables rates"),
        folder.table("new.csv"),
    );
    assert_eq!(after, rates(&folder, "rates new.csv"));
    let [garages, makes, doors] = ["garage", "make", "doors"].map(|name| new.texts(name));
    for row in 0..after.len() {
        let was = garage.numbers("relativity")[garage.find(&[("garage", garages[row])])];
        let added =
            if makes[row] == "m13" { 3.0 } else { 1.0 } * if doors[row] == "2" { 1.5 } else { 1.0 };
        assert_close(after[row], before[row] * 2.0 / was * added, 1e-12);
    }
    let judged = folder.json("validate run book.csv --tables rates");
    assert_close(
        number(&judged, "/table_actual_over_expected"),
        number(&judged, "/actual") / number(&judged, "/table/expected"),
        1e-12,
    );
    assert_eq!(
        [&judged["checks"][1]["check"], &judged["checks"][1]["grade"]],
        ["rate table's balance", "fail"]
    );
    assert!(
        folder
            .remarks("validate run --tables rates")
            .contains("`doors`, which the run does not keep")
    );
}

#[test]
fn a_filed_page_has_a_base_band_a_round_base_rate_and_its_evidence() {
    let folder = with_book("edited-page");
    let offsets =
        "offset(log(limit)) + offset(log(ifelse(doors == 2, 1.1, ifelse(doors == 5, 0.85, 1))))";
    folder.fit(
        "run",
        &format!("{DATA}{SAMPLER}[model]\nmean = 's(age) + garage + {offsets}'\n"),
    );
    let made = folder.json("tables run --out rates --band-edges age=18,25,35,80 --decimals 2");
    let base = number(&made, "/base_rate/rate");
    assert_eq!(base, (base * 100.0).round() / 100.0);
    let (ages, evidence) = (
        table_of(&folder, "age"),
        folder.table("rates/plan/evidence/02_age.csv"),
    );
    assert_eq!(
        (ages.texts("age from"), ages.numbers("relativity")[2]),
        (vec!["18", "25", "35", "80"], 1.0)
    );
    let book = folder.table("book.csv");
    let young = || {
        book.numbers("age")
            .into_iter()
            .enumerate()
            .filter(|own| own.1 < 25.0)
            .map(|own| own.0)
    };
    let (years, losses) = (book.numbers("years"), losses(&folder));
    assert_close(
        evidence.numbers("exposure")[0],
        young().map(|row| years[row]).sum(),
        1e-12,
    );
    assert_eq!(
        evidence.numbers("claims")[0],
        young().filter(|&row| losses[row] > 0.0).count() as f64
    );
    let [lower, indicated, upper] =
        ["lower", "indicated", "upper"].map(|name| evidence.numbers(name));
    assert!(
        1.0 < lower[0]
            && lower[0] < indicated[0]
            && indicated[0] < upper[0]
            && [lower[2], upper[2]] == [1.0; 2]
    );
    assert_eq!(
        table_of(&folder, "offset(log(limit))").rows,
        [["limit", "1"]]
    );
    assert_eq!(
        table_of(&folder, "doors").rows,
        [
            ["2", "1.1"],
            ["3", "1"],
            ["4", "1"],
            ["5", "0.85"],
            ["*", "1"]
        ]
    );
}

#[test]
fn groups_keep_the_order_of_numbers_and_of_what_is_said_to_have_one() {
    let folder = with_book("edited-order");
    // The cost rises and falls again with `y`, and with the make's number.
    folder.fit(
        "run",
        &format!("{DATA}{SAMPLER}[model]\nmean = 'C(y) + make'\n"),
    );
    let is_in_runs = |flags: &str, table: &str| {
        folder.run(&format!("tables run --out rates {flags}"));
        table_of(&folder, table)
            .numbers("group")
            .chunk_by(|a, b| a == b)
            .count()
            == 2
    };
    assert!(is_in_runs("--groups y=2", "y") && !is_in_runs("--groups y=2 --unordered y", "y"));
    assert!(
        is_in_runs("--groups make=2 --ordered make", "make")
            && !is_in_runs("--groups make=2", "make")
    );
    assert!(!is_in_runs("--groups y=2 --ordered y=0,4,1,3,2", "y"));
    folder.refuses(
        "tables run --out rates --groups y=2 --ordered y=0,1",
        2,
        &["each level"],
    );
}

#[test]
fn the_sql_names_the_columns_as_the_data_does_and_joins_large_tables() {
    let folder = with_book("edited-sql");
    folder.write(
        "book.csv",
        &folder
            .read("book.csv")
            .replacen("age,value", "Driver Age,value", 1),
    );
    folder.fit(
        "run",
        &format!("{DATA}{SAMPLER}[model]\nmean = 's(driver_age) + (1 | power)'\n"),
    );
    folder.run("tables run --out rates");
    let [expression, query] =
        ["rates/plan.sql", "rates/plan.query.sql"].map(|file| folder.read(file));
    assert!(expression.contains("\"Driver Age\"") && !expression.contains("\"driver_age\""));
    assert!(query.matches("LEFT JOIN").count() == 2 && expression.matches("WHEN").count() < 20);
    folder.refuses("plan build rates --dialect oracle", 2, &["postgresql"]);
}

#[test]
fn a_folder_of_every_release_gives_the_prices_that_it_gave() {
    let folder = Folder::new("edited-released");
    folder.copy_in(&source("fixtures/plan-folders"), "kept");
    let wanted = folder.table("kept/prices.csv");
    for version in ["v1", "v3"] {
        for arguments in [
            format!("kept/{version}"),
            format!("kept/run --tables kept/{version}"),
        ] {
            let found = rates(&folder, &format!("{arguments} kept/rows.csv"));
            found
                .iter()
                .zip(wanted.numbers(version))
                .for_each(|(&found, wanted)| assert_close(found, wanted, 1e-12));
        }
    }
    let file = folder.0.join("kept/v1/plan/base_rate.csv");
    let (text, base) = (
        fs::read_to_string(&file).unwrap(),
        folder.table("kept/v1/plan/base_rate.csv").numbers("value")[3],
    );
    fs::write(
        &file,
        text.replace(
            &format!("base_rate,{base}"),
            &format!("base_rate,{}", 2.0 * base),
        ),
    )
    .unwrap();
    assert_close(
        rates(&folder, "kept/run kept/rows.csv --tables kept/v1")[0],
        2.0 * wanted.numbers("v1")[0],
        1e-12,
    );
    assert!(
        folder
            .remarks("predict kept/run kept/rows.csv --tables kept/v1 --out -")
            .contains("differ from plan.json")
    );
    folder.run("plan build kept/v1");
    assert_close(
        rates(&folder, "kept/v1 kept/rows.csv")[1],
        2.0 * wanted.numbers("v1")[1],
        1e-12,
    );
}
