//! The design's columns: their names, order, bases, scales and aliasing.

use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Basis, Coding, Setting};

use crate::support::{Case, fixture, labels, matrix, table};

fn case(mean: &str) -> Case {
    Case::at(fixture("r/fitted.csv"), mean)
}

#[test]
fn names() {
    let dataset =
        case("a:b + a + b + C(k) + poly(x, 2) + log(z):b + I(x > 40) + cut(z, c(0, 2, Inf))")
            .with("base_levels = 'first'")
            .load();
    let expected = [
        "Intercept",
        "a=q",
        "a=r",
        "b=v",
        "k=2",
        "k=10",
        "poly(x, 2)1",
        "poly(x, 2)2",
        "I(x > 40)=TRUE",
        "cut(z, c(0, 2, Inf))=(2,Inf]",
        "a=q:b=v",
        "a=r:b=v",
        "log(z):b=u",
        "log(z):b=v",
    ];
    assert_eq!(labels(&dataset.layout.mean), expected);
}

#[test]
fn levels_are_in_natural_order() {
    for levels in [
        ["BM2", "BM10", "BM11"],
        ["-1.5", "0.25", "0.5"],
        ["2", "10", "10+"],
    ] {
        let text = table("y,g", 12, |at| format!("{},{}", at % 2, levels[2 - at % 3]));
        let dataset = Case::new(text, "0 + C(g)").load();
        assert_eq!(
            labels(&dataset.layout.mean),
            levels.map(|level| format!("g={level}"))
        );
    }
}

#[test]
fn base_levels_in_all_three_forms() {
    // The level with the most rows is not the one with the most exposure.
    let text = "y,t,g,k\n".to_string()
        + &"1,0.1,a,1\n0,0.1,a,2\n2,1,b,2\n3,0.2,c,3\n4,0.2,c,1\n".repeat(3);
    let case = |rule: &str| {
        Case::new(&text, "g + C(k)")
            .data("exposure = 't'")
            .with(rule)
    };
    let bases = |rule| {
        let variables = case(rule).load().design.variables;
        Vec::from_iter(
            variables
                .iter()
                .map(|v| v.levels()[v.base().unwrap()].name.clone()),
        )
    };
    assert_eq!(bases(""), ["b", "2"]);
    assert_eq!(bases("base_levels = 'first'"), ["a", "1"]);
    assert_eq!(bases("base_levels = { g = 'c' }"), ["c", "2"]);
    assert_eq!(bases("base_levels = { G = 'a', 'C(k)' = 3.0 }"), ["a", "3"]);
    case("base_levels = { g = 'z', kk = 1 }").refused(&[
        "no level \"z\"",
        "\"a\", \"b\", \"c\"",
        "did you mean `k`?",
    ]);
}

#[test]
fn levels_carry_their_totals() {
    let text = "y,t,n,g\n0,0.5,0,a\n30,1,2,a\n5,0.25,1,b\n0,1,0,b\n7,1,1,b\n";
    let dataset = Case::new(text, "g")
        .data("exposure = 't'\nclaim_count = 'n'")
        .load();
    let totals = dataset.design.variables[0]
        .levels()
        .iter()
        .map(|l| (l.rows, l.positive_rows, l.exposure, l.claims, l.response));
    assert_eq!(
        Vec::from_iter(totals),
        [(2, 1, 1.5, 2.0, 30.0), (3, 2, 2.25, 2.0, 12.0)]
    );
}

#[test]
fn numbers_are_scaled_and_blocks_are_shared() {
    let dataset = case("x + a + z:b + offset(z)")
        .with("dispersion = 'C(a) + x'")
        .load();
    let layout = &dataset.layout;
    let rows = dataset.batch(0).unwrap();
    assert_eq!(layout.blocks.len(), 5);
    for block in [1, 3] {
        let values = &rows.blocks[block].values;
        let mean = values.iter().sum::<f64>() / 40.0;
        let variance = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / 39.0;
        assert!((variance - 1.0).abs() < 1e-12 && mean > 1.0);
    }
    assert_eq!(
        layout.mean.coefficients[1],
        layout.dispersion.coefficients[3]
    );
    assert_eq!(layout.mean.coefficients[2].scale, 1.0);
}

#[test]
fn aliased_columns_are_named_and_left_out() {
    let row = |at: usize| {
        let (a, b) = [("p", "u"), ("p", "v"), ("q", "u")][at % 3];
        format!(
            "{},{at},{},{a},{b},{a},7,same,{}",
            at % 2,
            2 * at + 1,
            2000 + at % 7
        )
    };
    let case = |mean| {
        Case::new(table("y,x,twice,a,b,copy,seven,word,year", 42, row), mean)
            .with("base_levels = 'first'")
    };
    let dataset = case("x + twice + a*b + copy + seven + word").warned(&[
        "left out of the mean",
        "twice, copy=q, seven, word, a=q:b=v",
    ]);
    assert_eq!(
        labels(&dataset.layout.mean),
        ["Intercept", "x", "a=q", "b=v"]
    );
    assert_eq!(labels(&case("0 + seven").load().layout.mean), ["seven"]);
    assert_eq!(
        case("year + I(year^2)")
            .quiet()
            .layout
            .mean
            .coefficients
            .len(),
        3
    );
    case("0").refused(&["no coefficient"]);
}

#[test]
fn a_column_that_differs_only_in_the_last_row_is_kept() {
    let text = table("y,x,z", 9000, |at| {
        format!("{},{},{}", at % 2, at % 10, at % 10 + at / 8999)
    });
    assert_eq!(
        Case::new(text, "x + z")
            .quiet()
            .layout
            .mean
            .coefficients
            .len(),
        3
    );
}

#[test]
fn a_large_factor_is_checked_against_one_that_it_nests_in() {
    let text = table("y,town,county", 1000, |at| {
        format!("{},t{},c{}", at % 3, at % 200, at % 200 / 5)
    });
    assert_eq!(
        Case::new(text, "town + county")
            .warned(&["county=c39"])
            .layout
            .mean
            .coefficients
            .len(),
        200
    );
}

#[test]
fn units_do_not_make_a_column_aliased() {
    let text = table("y,big,small", 50, |at| {
        format!("{},{}e6,{}e-9", at % 2, at + 1000, at * at)
    });
    assert_eq!(
        Case::new(text, "big*small")
            .quiet()
            .layout
            .mean
            .coefficients
            .len(),
        4
    );
}

#[test]
fn an_interaction_is_complete_beside_a_numeric_one() {
    // R drops the base of `a` here, because x is in an earlier term; patsy does not.
    let dataset = case("x:z + x:a").load();
    assert_eq!(
        labels(&dataset.layout.mean)[2..],
        ["x:a=p", "x:a=q", "x:a=r"]
    );
}

#[test]
fn tied_knots_are_merged() {
    let text = table("y,x", 100, |at| {
        format!("{},{}", at % 2, at.max(69) as f64 - 70.0)
    });
    let dataset = Case::new(&text, "ns(x, 4)").warned(&["1 knot in place of 3"]);
    let Coding::Numeric {
        basis: Basis::Spline(spline),
        ..
    } = &dataset.design.variables[0].coding
    else {
        panic!()
    };
    assert_eq!(
        (&spline.knots[..], spline.boundary),
        (&[4.25][..], [-1.0, 29.0])
    );
    Case::new(&text, "bs(x, knots = 40)").refused(&["not inside its boundary", "from -1 to 29"]);
    case("poly(k, 3)").refused(&["more than 3 distinct values"]);
}

#[test]
fn kept_terms_are_found_however_they_are_spelt() {
    let with = |keep: &str| {
        case("C(k) + a*b + ns(x, 2) + z")
            .with(&format!("dispersion = 'C(k)'\n[selection]\nkeep = {keep}"))
    };
    let layout = with("['k', 'b:a', 'x']").load().layout;
    let kept = layout
        .mean
        .coefficients
        .iter()
        .chain(&layout.dispersion.coefficients)
        .filter(|c| c.kept);
    let terms = ["k", "k", "ns(x, 2)", "ns(x, 2)", "a:b", "a:b", "k", "k"];
    assert_eq!(Vec::from_iter(kept.map(|c| c.term.as_str())), terms);
    with("['a:z']").refused(&["`selection.keep`: `a:z`", "k, a, b, ns(x, 2), z, a:b"]);
}

#[test]
fn a_term_can_be_evaluated_at_chosen_values() {
    let dataset = case("a*b + bs(x, 4):b")
        .with("base_levels = 'first'")
        .load();
    let design = &dataset.design;
    let predictor = &dataset.layout.mean;
    let text = std::fs::read_to_string(fixture("r/fitted.csv")).unwrap();
    let first: Vec<&str> = text.lines().nth(1).unwrap().split(',').collect();
    let settings = [
        Setting::Value(first[1].parse().unwrap()),
        Setting::Level(usize::from(first[5] == "v")),
    ];
    let columns = design.term_columns(SubModel::Mean, &design.mean[3], &settings);
    let whole = matrix(&dataset.layout, predictor, &dataset.batch(0).unwrap());
    let expected = design.mean[3]
        .coefficients
        .iter()
        .map(|&c| (c, whole[c][0]))
        .filter(|(_, x)| *x != 0.0);
    assert!(columns.len() >= 3);
    assert_eq!(columns, Vec::from_iter(expected));
}
