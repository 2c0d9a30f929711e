//! Dates as trends, in comparisons, and in the spellings that have two readings.

use crate::support::{Case, assert_mentions, labels, table};
use crate::typed::{column, fault, fitted, scored};

const ISO: [&str; 3] = ["2023-01-15", "2023-06-01", "2024-02-01"];
/// What R's `as.numeric` gives for them.
const DAYS: [f64; 3] = [19_372.0, 19_509.0, 19_754.0];

#[test]
fn a_date_is_a_trend_in_any_clear_spelling() {
    for cells in [
        ISO,
        ["2023-01-15 00:00:00", "2023-06-01T00:00:00Z", "2024/02/01"],
        ["15/01/2023", "01/06/2023", "01/02/2024"],
        ["1/15/2023", "6/1/2023", "2/1/2024 12:00 AM"],
        ["15.1.2023", "1.6.2023", "01.02.2024"],
        ["15-Jan-2023", "Jun 1, 2023", "01FEB2024"],
    ] {
        for term in ["x", "as.numeric(x)", "as.Date(x)"] {
            let dataset = column(&cells, term).load();
            assert_eq!(labels(&dataset.layout.mean), [term]);
            assert_eq!(fitted(&dataset, 3), DAYS, "{cells:?}");
        }
    }
    let trend = &column(&ISO, "x").quiet().design.variables[0];
    assert_eq!(trend.date_at(DAYS[1]).unwrap(), ISO[1]);
    let factor = column(&ISO, "C(x)").quiet();
    assert_eq!(labels(&factor.layout.mean)[2], "x=2024-02-01");
}

#[test]
fn dates_compare_subtract_and_give_their_parts() {
    for (term, expected) in [
        ("I(x >= '2023-06-01')", [0.0, 1.0, 1.0]),
        ("I(as.Date('2023-06-01') > x)", [1.0, 0.0, 0.0]),
        ("I(x == '2023-06-01')", [0.0, 1.0, 0.0]),
        (
            "I(x %in% as.Date(c('2023-01-15', '2024-02-01')))",
            [1.0, 0.0, 1.0],
        ),
        ("I(x - as.Date('2023-01-01'))", [14.0, 151.0, 396.0]),
        ("year(x)", [2023.0, 2023.0, 2024.0]),
        ("quarter(x)", [1.0, 2.0, 1.0]),
        ("month(x)", [1.0, 6.0, 2.0]),
    ] {
        let cells = ["15/01/2023", "01/06/2023", "01/02/2024"];
        assert_eq!(fitted(&column(&cells, term).load(), 3), expected, "{term}");
    }
    let text = table("y,start,end", 8, |at| {
        format!("{},2024-02-01,2024-03-0{} 12:00:00", at % 2, at + 1)
    });
    let span = Case::new(text, "0 + I(end - start)").load();
    assert_eq!(fitted(&span, 2), [29.5, 30.5]);
    column(&ISO, "I(x > 2023-06-01)").warned(&["a date against a number"]);
    let serials = table("y,start,end", 8, |at| {
        format!("{},4532{at},2024-03-01", at % 2)
    });
    Case::new(serials, "I(end - start)").warned(&["a date against a number"]);
}

#[test]
fn breaks_and_knots_may_be_dates() {
    let term = "cut(x, as.Date(c('2023-01-01', '2023-06-01', '2025-01-01')))";
    let banded = column(&ISO, term).load();
    let levels = banded.design.variables[0].levels().iter();
    assert_eq!(
        Vec::from_iter(levels.map(|level| (level.name.as_str(), level.rows))),
        [
            ("[2023-01-01,2023-06-01)", 4),
            ("[2023-06-01,2025-01-01)", 8)
        ]
    );
    let by_date = column(&ISO, "ns(x, knots = '2023-06-01')").load();
    let by_number = column(&["19372", "19509", "19754"], "ns(x, knots = 19509)").load();
    assert_eq!(fitted(&by_date, 3), fitted(&by_number, 3));
}

#[test]
fn a_date_with_two_readings_needs_its_format() {
    let cells = ["01/06/2023", "01/02/2024"];
    column(&cells, "x")
        .dropping()
        .refused(&["order of day and month", "as.Date(x, \"%d/%m/%Y\")"]);
    column(&["15/01/2023", "01/16/2023"], "x").refused(&["order of day and month"]);
    column(&["15/01/23", "01/06/23"], "x").refused(&["two digits", "%y"]);
    column(&["45078", "45323"], "year(x)").refused(&["numbers among the dates", "1899-12-30"]);
    for (cells, term) in [
        (cells, "as.Date(x, '%d/%m/%Y')"),
        (["06/01/23", "02/01/24"], "as.Date(x, format = '%m/%d/%y')"),
        (["1.6.2023", "1.2.2024"], "x"),
        (["20230601", "20240201"], "as.Date(x)"),
        (["2023-06", "2024-02"], "as.Date(x)"),
        (["45078", "45323"], "as.Date(x, origin = '1899-12-30')"),
    ] {
        assert_eq!(fitted(&column(&cells, term).load(), 2), DAYS[1..], "{term}");
    }
    column(&["20230115", "20230601", "20240201"], "x").warned(&["as.Date(x)"]);
}

#[test]
fn rows_far_down_show_the_order_or_the_type() {
    for first in ["06/01/2023", ""] {
        let text = table("y,x", 17_000, |at| {
            let late = ["06/01/2023", "01/15/2023"][at % 2];
            format!("{},{}", at % 2, if at < 16_500 { first } else { late })
        });
        let dataset = Case::new(text, "0 + x").dropping().load();
        assert_eq!(fitted(&dataset, 1), [DAYS[1]]);
    }
}

#[test]
fn dates_and_numbers_do_not_mix() {
    column(&["12.5", "2023-03-01", "7", "8", "9.5"], "log(x)")
        .refused(&["is a date where a number"]);
    column(&["12.5", "12 Mar", "1 Mar"], "log(x)").refused(&["words among the numbers"]);
    column(&[ISO[0], ISO[1], "45323"], "x").refused(&["numbers among the dates"]);
    column(&[ISO[0], ISO[1], "9999-12-31"], "x").warned(&["9999-12-31", "`data.missing`"]);
}

#[test]
fn new_rows_are_held_to_the_type_of_the_fit() {
    let iso = column(&ISO, "x").load();
    assert_eq!(
        scored(&iso, &["20230601", "45078", "01/06/2023", "NaT"]).0,
        [
            Ok(DAYS[1]),
            fault("numbers among the dates of x"),
            fault("unclear order of day and month in x"),
            fault("missing x")
        ]
    );
    let day_first = column(&["15/01/2023", "01/06/2023"], "x").load();
    let (values, warnings) = scored(&day_first, &["01/06/2023"]);
    assert_eq!(values, [Ok(DAYS[1])]);
    assert_mentions(&warnings, &["with the day first"]);
    let month_first = scored(&day_first, &["06/01/2023", "01/15/2023"]).0;
    assert_eq!(month_first, [Ok(DAYS[1]), Ok(DAYS[0])]);
    let serial = column(&["45078", "45323"], "x").load();
    assert_eq!(
        scored(&serial, &[ISO[1]]).0,
        [fault("words among the numbers of x")]
    );
}
