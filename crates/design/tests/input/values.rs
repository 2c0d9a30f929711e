//! Rows that are invalid, and data that is doubtful.

use crate::support::{Case, dropped, labels, responses, table};

fn with_good_rows(header: &str, good: [&str; 2], bad: &str) -> String {
    format!(
        "{header}\n{bad}{}",
        format!("{}\n{}\n", good[0], good[1]).repeat(4)
    )
}

#[test]
fn invalid_rows_are_all_reported_or_all_dropped() {
    let bad = "-20.5,1,a\ninf,1,a\n,1,a\nNA,.,a\n3,,b\n3,2,\n3,2,NULL\n";
    let case = Case::new(with_good_rows("y,x,g", ["0,1,a", "5,3,b"], bad), "x + g");
    case.refused(&[
        "found 5 problems",
        "negative response: 1 row\n    data.csv, row 2, column `y`: -20.5\n  Net each recovery",
        "infinite y: 1 row\n    data.csv, row 3, column `y`: inf",
        "missing y: 2 rows\n    data.csv, row 4, column `y`: no value\n    data.csv, row 5",
        "missing x: 2 rows",
        "data.csv, row 8, column `g`: \"NULL\"",
        "on_invalid = \"drop\"",
    ]);
    let dataset = case.dropping().warned(&["dropped 2 rows: missing y"]);
    let causes = [
        ("infinite y", 1),
        ("missing g", 2),
        ("missing x", 1),
        ("missing y", 2),
        ("negative response", 1),
    ];
    assert_eq!(dropped(&dataset), causes);
    assert_eq!(
        (dataset.report.rows_read, dataset.report.rows_used),
        (15, 8)
    );
    assert_eq!(responses(&dataset), [0.0, 5.0].repeat(4));
}

#[test]
fn a_long_list_of_faults_is_counted_and_cut_short() {
    let message =
        Case::new(table("y", 3000, |_| "-1".into()), "1").refused(&["3,000 rows", "row 6,"]);
    assert!(!message.contains("row 7,"));
}

#[test]
fn zero_exposure_is_dropped_only_without_a_loss() {
    let case = |bad| {
        Case::new(with_good_rows("y,t,x", ["0,1,1", "5,1,2"], bad), "x").data("exposure = 't'")
    };
    assert_eq!(
        dropped(&case("0,0,1\n0,0,\n").warned(&["2 rows: zero exposure"])),
        [("zero exposure", 2)]
    );
    let invalid = case("0,0,1\n9,0,1\n0,-1,1\n");
    invalid.refused(&[
        "loss without exposure: 1 row",
        "row 3, column `t`: 0, with a response of 9",
        "negative exposure",
    ]);
    let causes = [
        ("loss without exposure", 1),
        ("negative exposure", 1),
        ("zero exposure", 1),
    ];
    assert_eq!(dropped(&invalid.dropping().load()), causes);
}

#[test]
fn claim_counts_agree_with_losses() {
    let case = Case::new(
        with_good_rows("y,n", ["0,0", "5,2"], "9,0\n0,1\n9,1.5\n9,-1\n"),
        "1",
    )
    .data("claim_count = 'n'");
    case.refused(&[
        "loss with a claim count of 0",
        "claim count without a loss",
        "not whole",
        "negative claim count",
    ]);
    assert_eq!(
        case.dropping().load().batch(0).unwrap().claims,
        [0.0, 2.0].repeat(4)
    );
}

#[test]
fn stray_words_are_named_wherever_they_are() {
    for (count, strays) in [
        (8, vec![3]),
        (3000, vec![0, 1]),
        (3000, vec![2500, 2999]),
        (3000, Vec::from_iter(0..900)),
    ] {
        let cell = |at| {
            if strays.contains(&at) {
                ["unknown", "tbd"][at % 2].into()
            } else {
                format!("{at}.5")
            }
        };
        let case = Case::new(
            table("y,x", count, |at| format!("{},{}", at % 2, cell(at))),
            "x",
        )
        .dropping();
        let first = format!("row {}, column `x`: \"{}\"", strays[0] + 2, cell(strays[0]));
        case.refused(&["words among the numbers of x", &first, "\"tbd\"", "C()"]);
        let declared = case.data("missing = ['unknown', 'tbd']").load();
        assert_eq!(dropped(&declared), [("missing x", strays.len() as u64)]);
    }
}

#[test]
fn a_few_levels_of_numbers_and_words_are_a_factor() {
    // Sorted, so that the first rows show only numbers.
    let text = table("y,doors", 4000, |at| {
        format!("{},{}", at % 2, ["2", "3", "4", "5+"][at / 1000])
    });
    let text = text.replacen("5+", "4", 500);
    let expected = ["doors=2", "doors=3", "doors=4", "doors=5+"];
    assert_eq!(
        labels(
            &Case::new(&text, "0 + doors")
                .warned(&["mixes numbers and words"])
                .layout
                .mean
        ),
        expected
    );
    assert_eq!(
        labels(&Case::new(&text, "0 + C(doors)").quiet().layout.mean),
        expected
    );
}

#[test]
fn the_words_for_missing_can_be_chosen() {
    let text = with_good_rows("y,region,x", ["0,EU,1", "5,N/A,2"], "1,NA,3\n1,EU,-999\n");
    Case::new(&text, "region + x").refused(&["missing region"]);
    let dataset = Case::new(&text, "0 + region + x")
        .data("missing = [-999]")
        .dropping()
        .load();
    assert_eq!(
        labels(&dataset.layout.mean)[..3],
        ["region=EU", "region=N/A", "region=NA"]
    );
    assert_eq!(dropped(&dataset), [("missing x", 1)]);
}

#[test]
fn lookalike_levels_are_named() {
    let text = table("y,g", 20, |at| {
        format!(
            "{},{}",
            at % 2,
            ["New York", "new york", "NewYork", "Ohio", " Ohio "][at % 5]
        )
    });
    let dataset =
        Case::new(text, "0 + g").warned(&["\"New York\" and \"NewYork\" and \"new york\""]);
    assert_eq!(dataset.layout.mean.coefficients.len(), 4);
}

#[test]
fn codes_keep_their_zeros() {
    let text = table("y,area", 3000, |at| {
        format!("{},{}", at % 2, if at < 2000 { "12" } else { "07" })
    });
    assert_eq!(
        labels(&Case::new(&text, "C(area)").quiet().layout.mean),
        ["Intercept", "area=07"]
    );
    Case::new(&text, "area").warned(&["fitted as a number", "\"07\"", "C(area)"]);
}

#[test]
fn a_level_without_a_claim_is_left_to_the_prior() {
    Case::new(with_good_rows("y,g", ["0,a", "5,a"], "0,b\n"), "g")
        .warned(&["`g` has no claim at \"b\"", "the prior decides"]);
}

#[test]
fn values_outside_a_function_are_invalid() {
    let text = with_good_rows("y,x", ["0,1", "5,3"], "1,0\n1,9\n");
    Case::new(&text, "log(x)").refused(&["log(x) is not finite", "row 2, column `x`: 0"]);
    let banded = Case::new(&text, "cut(x, c(0, 2, 4))");
    banded.refused(&[
        "outside the bands of cut(x, c(0, 2, 4)): 2 rows",
        "include.lowest",
    ]);
    assert_eq!(banded.dropping().load().report.rows_used, 8);
}

#[test]
fn data_that_cannot_be_fitted() {
    Case::new("y,x\n0,1\n0,2\n0,3\n", "x").refused(&["no positive response"]);
    Case::new("y,x\n", "x").refused(&["data.csv", "no rows"]);
    Case::new("y,x\n1,\n2,\n", "x")
        .dropping()
        .refused(&["no rows are left", "missing x: 2 rows"]);
    Case::new("y,g\n1,a\n0,b\n2,c\n", "g").refused(&["more coefficients than rows", "3 rows"]);
}

#[test]
fn doubtful_data_is_fitted_with_a_warning() {
    Case::new("y\n1\n2\n4\n", "1").warned(&["no zeros", "gamma"]);
    Case::new("y\n1\n0\n0\n", "1")
        .with("density = 'saddlepoint'")
        .warned(&["67%", "saddlepoint"]);
    let text = table("y,t", 60, |at| {
        format!(
            "{},0.{}",
            if at == 7 { 1_000_000 } else { at % 2 },
            at % 9 + 1
        )
    });
    Case::new(&text, "1").warned(&["row 9", "`data.cap`"]);
    Case::new(&text, "offset(log(t))")
        .data("exposure = 't'")
        .warned(&["counts twice"]);
    Case::new(&text, "t^2 + log1p(y)").warned(&["I(t^2)", "made from the response"]);
}

#[test]
fn the_cap_is_counted() {
    let dataset = Case::new("y\n0\n150\n100\n40\n1000\n", "1")
        .data("cap = 100")
        .warned(&["capped 2 rows at 100", "950.00"]);
    let report = &dataset.report;
    assert_eq!(responses(&dataset), [0.0, 100.0, 100.0, 40.0, 100.0]);
    assert_eq!(
        (
            report.rows_capped,
            report.amount_capped,
            report.total_response
        ),
        (2, 950.0, 340.0)
    );
    let largest: Vec<_> = report
        .largest_losses
        .iter()
        .map(|loss| (loss.row, loss.response))
        .collect();
    assert_eq!(largest, [(6, 1000.0), (3, 150.0), (4, 100.0), (5, 40.0)]);
}
