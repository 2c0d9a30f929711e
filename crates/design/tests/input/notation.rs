//! Numbers as reports write them, and files that have two readings.

use tweedfield_design::read_numbers;
use tweedfield_table::SourceFile;

use crate::support::{Case, assert_mentions, labels, responses, table};

fn read(text: &str) -> Vec<f64> {
    responses(&Case::new(text, "1").load())
}

#[test]
fn separators_currency_and_dashes() {
    let expected = [1234.5, 0.0, 2000.0, 15.0];
    assert_eq!(
        read("y,z\n\"$1,234.50\",a\n $ -   ,a\n\"2,000\",a\n 15 ,a\n"),
        expected
    );
    assert_eq!(
        read("y;z\n1.234,50 €;a\n- €;a\n2.000;a\n15,00;a\n"),
        expected
    );
    assert_eq!(
        read("y\tz\n1\u{a0}234,5\ta\n-\ta\n2 000\ta\n15\ta\n"),
        expected
    );
    assert_eq!(read("y|z\nCHF 1'234.50|a\n0|a\n2E+03|a\n+15|a\n"), expected);
    Case::new("y\n(120.00)\n5\n", "1").refused(&["negative response", "-120"]);
}

#[test]
fn a_column_with_two_readings_names_the_setting() {
    for text in [
        "y,t\n\"1,234\",0.5\n0,1\n",
        "y;t\n1,234;0,5\n0;1\n",
        "y;t\n1.234;1\n0;1\n",
        "y;t\n1.234;0,5\n0;1\n",
    ] {
        let case = || Case::new(text, "1").data("exposure = 't'");
        case().refused(&[
            "data.csv: column `y`",
            "234\" in row 2",
            "`data.decimal = \",\"`",
        ]);
        let under = |mark: &str| responses(&case().data(&format!("decimal = '{mark}'")).load())[0];
        let expected = if text.contains("1,234") {
            [1234.0, 1.234]
        } else {
            [1.234, 1234.0]
        };
        assert_eq!([under("."), under(",")], expected);
    }
}

#[test]
fn other_cells_and_columns_decide() {
    assert_eq!(read("y,z\n1.234,a\n0,a\n"), [1.234, 0.0]);
    let beside_grouped = Case::new("y|t\n1,234|1,000.5\n0|1\n", "1").data("exposure = 't'");
    assert_eq!(responses(&beside_grouped.load()), [1234.0, 0.0]);
    let with_exposure = |text| responses(&Case::new(text, "1").data("exposure = 't'").load());
    assert_eq!(with_exposure("y,t\n\"1,234\",0.5\n80,1\n"), [1234.0, 80.0]);
    assert_eq!(with_exposure("y;t\n1.234;0,5\n80;1\n"), [1234.0, 80.0]);
    assert_eq!(with_exposure("y;t\n1.234;0.5\n0;1\n"), [1.234, 0.0]);
}

#[test]
fn a_cell_far_down_decides_too() {
    let ending = |first: &str, last: &str| {
        table("y;z", 20_000, |at| {
            format!("{};a", if at == 0 { first } else { "0" })
        }) + last
    };
    assert_eq!(read(&ending("1,234", "2,5;a\n"))[0], 1.234);
    assert_eq!(read(&ending("1,234", "2.5;a\n"))[0], 1234.0);
    // Between tabs, 1.234 is at first taken for what it usually is.
    Case::new(ending("1.234", "2,5;a\n").replace(';', "\t"), "1")
        .refused(&["\"2,5\" in row 20002", "`data.decimal"]);
}

#[test]
fn a_column_in_both_notations_is_refused() {
    Case::new("y;z\n1.5;a\n2,5;a\n", "1")
        .refused(&["\"1.5\" in row 2 has a decimal point", "\"2,5\" in row 3"]);
}

#[test]
fn numeric_levels_do_not_depend_on_notation() {
    for cells in [
        ["500", "1000", "2500.5"],
        ["500.0", "$1,000.00", "2,500.50"],
        ["500,00", "1.000", "2.500,5"],
    ] {
        let text = table("y;d", 9, |at| format!("{};{}", at % 2, cells[at % 3]));
        assert_eq!(
            labels(&Case::new(text, "0 + C(d)").quiet().layout.mean),
            ["d=500", "d=1000", "d=2500.5"]
        );
    }
}

#[test]
fn a_small_table_of_numbers_keeps_its_text() {
    let read = |text: &str| {
        let case = Case::new(text, "1");
        read_numbers(
            &SourceFile::on_disk("t.csv".into(), case.folder.path().join("data.csv")),
            &["mu", "y"],
        )
    };
    let table = read("Y;note;mu\n0;a b;1,50\n\n2e-3;;7\n").unwrap();
    assert_eq!(table.header, ["Y", "note", "mu"]);
    assert_eq!(table.cells, [["0", "a b", "1,50"], ["2e-3", "", "7"]]);
    assert_eq!(table.numbers, [[1.5, 7.0], [0.0, 0.002]]);
    assert_eq!(table.lines, [2, 4]);
    let message = read("y,mu\n1,\nx,2\n").unwrap_err().to_string();
    assert_mentions(
        &message,
        &[
            "t.csv, row 2, column `mu`: no value",
            "t.csv, row 3, column `y`: \"x\"",
        ],
    );
}
