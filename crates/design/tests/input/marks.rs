//! Dashes, TRUE and FALSE, percent signs, units, and the spellings of one level.

use crate::support::{Case, assert_mentions, dropped, labels, responses, table};
use crate::typed::{column, fault, fitted, scored};

#[test]
fn a_dash_for_the_cents_is_no_minus() {
    let dataset = column(&["4.200,-", "980,50", "€ 1.100,--", "75,–"], "x").quiet();
    assert_eq!(fitted(&dataset, 4), [4200.0, 980.5, 1100.0, 75.0]);
    assert_eq!(
        responses(&Case::new("y\n2'400.-\n-\n", "1").load()),
        [2400.0, 0.0]
    );
}

#[test]
fn a_dash_is_missing_except_in_a_total() {
    let ages = || column(&["30", "-", "50", "–"], "x");
    ages().refused(&["missing x: 8 rows", "write 0"]);
    let dataset = ages().dropping().load();
    assert_eq!(fitted(&dataset, 2), [30.0, 50.0]);
    assert_eq!(
        scored(&dataset, &["-", "40"]).0,
        [fault("missing x"), Ok(40.0)]
    );
    let zeros = ages().data("missing = []").warned(&["read as 0"]);
    assert_eq!(fitted(&zeros, 2), [30.0, 0.0]);
    assert_eq!(fitted(&column(&["$ -", "$ 5"], "x").quiet(), 2), [0.0, 5.0]);
    let exposure = Case::new("y,t\n0,-\n5,1\n0,1\n", "1").data("exposure = 't'");
    assert_eq!(dropped(&exposure.load()), [("zero exposure", 1)]);
    let places = || {
        Case::new("y,e,n\n0,-,5\n1,400,500\n0,300,600\n", "1").with("[spatial]\nxy = ['e', 'n']")
    };
    places().refused(&["missing e: 1 row"]);
    places().data("missing = []").refused(&["missing e: 1 row"]);
}

#[test]
fn true_and_false_are_one_and_zero() {
    for cells in [["True", "False"], ["1", "0"]] {
        for (term, expected) in [
            ("ifelse(x, 7, 2)", [7.0, 2.0]),
            ("I(!x)", [0.0, 1.0]),
            ("as.numeric(x)", [1.0, 0.0]),
            ("I(x == 1)", [1.0, 0.0]),
            ("I(x == TRUE)", [1.0, 0.0]),
            ("x", [1.0, 0.0]),
            ("C(x)", [1.0, 0.0]),
        ] {
            let dataset = column(&cells, term).quiet();
            assert_eq!(fitted(&dataset, 2), expected, "{term}");
            for new in [["TRUE", "false"], ["1.0", "0"]] {
                assert_eq!(scored(&dataset, &new).0, expected.map(Ok), "{term}");
            }
        }
    }
    let factor = column(&["True", "False"], "x").quiet();
    assert_eq!(labels(&factor.layout.mean), ["x=FALSE", "x=TRUE"]);
    assert_eq!(scored(&factor, &["2"]).0, [fault("unseen level of x")]);
    column(&["34", "TRUE", "51"], "log(x)").refused(&["words among the numbers", "\"TRUE\""]);
    column(&["Yes", "No"], "ifelse(x, 1, 2)").refused(&["x == \"Yes\""]);
    Case::new("y\nTRUE\nFALSE\n", "1").refused(&["words among the numbers of y"]);
}

#[test]
fn in_tests_for_several_values() {
    let words = ["van", "car", "bus"];
    let numbers = ["1", "2", "5"];
    for (cells, term, expected) in [
        (words, "I(x %in% c('van', 'bus'))", [1.0, 0.0, 1.0]),
        (words, "I(!x %in% ['van', 'bus'])", [0.0, 1.0, 0.0]),
        (words, "ifelse(x %in% 'car', 3, 1)", [1.0, 3.0, 1.0]),
        (numbers, "I(x %in% c(1, 5) & x > 2)", [0.0, 0.0, 1.0]),
        (numbers, "I(x %in% 2:6)", [0.0, 1.0, 1.0]),
        (numbers, "I(-x %in% c(-2, 1:3))", [0.0, 1.0, 0.0]),
        (["1", "2", "4+"], "I(x %in% c(2, '4+'))", [0.0, 1.0, 1.0]),
    ] {
        assert_eq!(fitted(&column(&cells, term).quiet(), 3), expected, "{term}");
    }
    column(&words, "x %in% c('van')").refused(&["inside I()"]);
}

#[test]
fn another_spelling_of_a_compared_text_is_named() {
    let cells = ["van", "Van", "van.", "car"];
    column(&cells, "I(x == 'van')").warned(&["compared with \"van\"", "\"Van\", \"van.\""]);
    column(&cells, "I(x %in% c('van', 'Van', 'van.'))").quiet();
    column(&["07", "7", "A"], "I(x == '07')").warned(&["its \"7\" does not equal"]);
    column(&["A", "A-", "A+"], "I(x == 'A')").quiet();
}

#[test]
fn a_level_called_na_names_the_setting() {
    let regions = || column(&["EMEA", "NA", "APAC"], "x");
    regions().refused(&["missing x", "`data.missing`", "missing = []"]);
    regions().dropping().warned(&["data.missing = []"]);
    assert_eq!(
        regions()
            .data("missing = []")
            .quiet()
            .layout
            .mean
            .coefficients
            .len(),
        3
    );
}

#[test]
fn percentages_are_not_confused_with_plain_numbers() {
    let percent = column(&["5%", "20%", "0"], "x").quiet();
    let (values, warnings) = scored(&percent, &["12%", "0.12", "12"]);
    assert_eq!(values, [Ok(0.12), Ok(0.12), fault("no percent sign in x")]);
    assert_mentions(&warnings, &["read as fractions"]);
    let plain = column(&["5", "20"], "x").quiet();
    assert_mentions(&scored(&plain, &["12%"]).1, &["percent signs"]);
    column(&["5%", "20"], "x")
        .dropping()
        .refused(&["no percent sign in x"]);
}

#[test]
fn a_column_has_one_currency() {
    column(&["$5", "€7"], "x")
        .dropping()
        .refused(&["more than one currency", "€ 7"]);
    Case::new("y\nUSD 5\n0\nCAD 7\n", "1").refused(&["more than one currency in y"]);
    let euros = column(&["€5", "7 EUR", "9"], "x").quiet();
    assert_eq!(
        scored(&euros, &["£6", "6"]).0,
        [fault("more than one currency in x"), Ok(6.0)]
    );
}

#[test]
fn measurements_with_a_unit_are_numbers() {
    let many = |cell: fn(usize) -> String| {
        Case::new(
            table("y|x", 120, |at| format!("{}|{}", at / 60, cell(at % 30))),
            "0 + x",
        )
    };
    let power = many(|at| format!("{} kW", 50 + at)).warned(&["numbers in kW"]);
    assert_eq!(fitted(&power, 2), [50.0, 51.0]);
    assert_eq!(
        scored(&power, &["60kW", "80 hp"]).0,
        [Ok(60.0), fault("words among the numbers of x")]
    );
    assert_eq!(
        fitted(&many(|at| format!("{at} days")).quiet(), 2),
        [0.0, 1.0]
    );
    many(|at| format!("{at} {}", ["kW", "hp"][at % 2])).warned(&["factor of 30 levels"]);
    many(|at| format!("{at}{}", ["k", "M"][at % 2])).refused(&["write the amount in full"]);
    let terms = ["12 months", "24 months"];
    assert_eq!(
        labels(&column(&terms, "x").quiet().layout.mean),
        ["x=12 months", "x=24 months"]
    );
    assert_eq!(
        fitted(&column(&terms, "as.numeric(x)").quiet(), 2),
        [12.0, 24.0]
    );
    assert_eq!(
        fitted(&column(&["1 days 12:00:00", "3 days"], "x").quiet(), 2),
        [1.5, 3.0]
    );
    assert_eq!(
        fitted(&column(&["1.200 kg", "950,5 kg"], "I(x)").load(), 2),
        [1200.0, 950.5]
    );
    Case::new("y\n120.00 CR\n0\n", "1").refused(&["no sure size or sign"]);
}

#[test]
fn one_number_is_one_level_and_two_codes_are_two() {
    let limits = column(&["200000", "2e+05", "75000"], "C(x)").quiet();
    assert_eq!(labels(&limits.layout.mean), ["x=75000", "x=200000"]);
    let plots = column(&["3.1", "3.10", "3.2"], "C(x)").warned(&["\"3.1\" and \"3.10\""]);
    assert_eq!(labels(&plots.layout.mean), ["x=3.1", "x=3.10", "x=3.2"]);
    column(&["1,000", "1000", "none"], "C(x)").warned(&["spell one value"]);
    let files = Case::at("d", "0 + C(x)")
        .file("d/a.csv", "y,x\n0,2.5\n1,2.5\n1,4\n")
        .file("d/b.csv", "y,x\n0,2.50\n2,4.00\n");
    assert_eq!(
        labels(&files.warned(&["fitted as one"]).layout.mean),
        ["x=2.5", "x=4"]
    );
}
