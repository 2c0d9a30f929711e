//! `validate`, `compare` and the report, when rows outside the fit drive their totals.

use std::fs;

use rand::RngExt;
use serde_json::{Value, json};

use crate::book::book;
use crate::support::{Folder, assert_close, number};

const ROWS: usize = 1500;
const HOLDOUT: &str = "[holdout]\nfraction = 0.4";

/// The policy at `odd` is far heavier than the rest, and of a make of its own.
fn policies(odd: Option<usize>) -> String {
    book("id,weight,make", ROWS, |row, rng| {
        // Few enough weights that the fitted rows have both ends of their range.
        let weight = 100 * rng.random_range(8..=20);
        let covariates = match odd == Some(row) {
            true => format!("{row},6000,rare"),
            false => format!("{row},{weight},{}", ["a", "b"][row % 2]),
        };
        (
            covariates,
            60.0 * (f64::from(weight - 800) / 900.0).powi(2).exp(),
        )
    })
}

/// A folder with the run `curved`, whose holdout has the odd policy. Returns that policy's row in the file.
fn with_odd_holdout(name: &str) -> (Folder, usize) {
    let folder = Folder::new(name);
    // The split depends on a row's place alone, so a first fit shows which rows it holds out.
    folder.write("book.csv", &policies(None));
    folder.fit_book("plain", &format!("mean = '1'\n{HOLDOUT}"));
    let by_id = folder.json("validate plain book.csv --by C(id)");
    let odd: usize = by_id["by"][0]["levels"][7]["label"]
        .as_str()
        .unwrap()
        .parse()
        .unwrap();
    folder.write("book.csv", &policies(Some(odd)));
    folder.fit_book(
        "curved",
        &format!("mean = 'poly(weight, 2) + make'\n{HOLDOUT}"),
    );
    (folder, odd + 2)
}

#[test]
fn the_row_that_drives_the_totals_is_named_and_left_out() {
    let (folder, line) = with_odd_holdout("flagged-validate");
    let found = folder.json("validate curved");
    let flagged = &found["flagged"];
    assert!(number(&found, "/actual_over_expected") < 0.01);
    assert_eq!(
        flagged["flags"],
        json!({"beyond range: weight": 1, "unseen level: make": 1, "wide posterior": 1})
    );
    let named =
        |flagged: &Value| ["file", "row", "position"].map(|key| flagged["largest"][0][key].clone());
    assert_eq!(named(flagged), [json!("book.csv"), json!(line), json!(8)]);
    assert_eq!(
        named(&folder.json("validate curved book.csv")["flagged"]),
        named(flagged)
    );

    let place = format!("book.csv, row {line}");
    let value = "weight is 6000, and the fit had 800 to 2000";
    let shown = [
        found["warnings"].to_string(),
        folder.run("validate curved"),
        folder.run("report curved --out -"),
    ];
    for text in shown {
        for part in [&place, value, "599 rows without a flag"] {
            assert!(text.contains(part), "{part} is not in {text}");
        }
    }

    // The subtotal is what the same rows give with the odd one deleted.
    let text = folder.read("book.csv");
    let others: String = text
        .lines()
        .filter(|row| !row.contains("rare"))
        .map(|row| format!("{row}\n"))
        .collect();
    folder.write("others.csv", &others);
    let clean = folder.json("validate curved others.csv");
    let whole = folder.json("validate curved book.csv --all-rows --unseen-levels base");
    assert_eq!(clean["flagged"]["drives_totals"], false);
    for key in [
        "rows",
        "actual",
        "expected",
        "deviance",
        "mean_deviance",
        "log_predictive_density",
        "gini",
    ] {
        let expected = number(&clean, &format!("/{key}"));
        assert_close(
            number(&whole, &format!("/flagged/without/{key}")),
            expected,
            1e-9,
        );
    }

    fs::remove_file(folder.0.join("book.csv")).unwrap();
    let text = folder.run("validate curved");
    assert!(
        text.contains("held-out row 8") && text.contains(value),
        "{text}"
    );
}

#[test]
fn compare_leaves_the_same_rows_out_of_every_run() {
    let (folder, line) = with_odd_holdout("flagged-compare");
    folder.fit_book("flat", &format!("mean = '1'\n{HOLDOUT}"));
    for arguments in [
        "compare flat curved",
        "compare flat curved --holdout book.csv",
    ] {
        let found = folder.json(arguments);
        let of_runs =
            |pointer: &str| [0, 1].map(|run| number(&found["runs"][run]["holdout"], pointer));
        assert_eq!(of_runs("/flagged/rows"), [0.0, 1.0]);
        assert_eq!(of_runs("/unflagged/rows"), [599.0; 2]);
        let [flat, curved] = of_runs("/deviance");
        assert!(flat < curved);
        let [flat, curved] = of_runs("/unflagged/deviance");
        assert!(curved < flat);
        assert!(
            found["warnings"]
                .to_string()
                .contains(&format!("book.csv, row {line}"))
        );
    }
    assert!(
        folder
            .run("compare flat curved")
            .contains("599 held-out rows that no run flags")
    );
}

#[test]
fn a_flagged_row_that_changes_little_is_only_counted() {
    let folder = Folder::new("flagged-quiet");
    folder.write("book.csv", &policies(None));
    folder.fit_book("run", "mean = 'poly(weight, 2)'");
    folder.write("next.csv", &(policies(None) + "1,0,new,2010,a\n"));
    let found = folder.json("validate run next.csv");
    assert_eq!(found["flagged"]["rows"], 1);
    assert_eq!(found["flagged"]["largest"], json!([]));
    let warnings = found["warnings"].to_string();
    assert!(warnings.contains("beyond range: weight in 1") && !warnings.contains("driven"));

    folder.write("grams.csv", "years,loss,weight\n1,0,900000\n1,50,1200000\n");
    let found = folder.json("validate run grams.csv");
    assert_eq!(found["flagged"]["without"], Value::Null);
    assert!(
        found["warnings"]
            .to_string()
            .contains("No row is without a flag")
    );
}
