//! Under shrinkage every level has a standardised column, and the reported coefficients give the same model.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tweedfield_common::layout::{Layout, Predictor, Rows};
use tweedfield_common::parameter::SubModel;
use tweedfield_design::Dataset;

use crate::standardised::data;
use crate::support::*;

const NEAR: [f64; 3] = [5.0, -2.0, 0.0];
const OTHER_BASES: [&str; 2] = ["'first'", "{ a = 's', b = 'v', zone = 'south' }"];

/// The severity has every factor, so that each can be given a base level.
fn load(formula: &str, shifts: [f64; 3], bases: &str) -> Dataset {
    let case = Case::new(data(shifts), formula).frequency();
    case.with(&format!("severity = 'zone + b*a'\nbase_levels = {bases}"))
        .load()
}

fn linear_predictor(
    layout: &Layout,
    predictor: &Predictor,
    rows: &Rows,
    values: &[f64],
) -> Vec<f64> {
    let columns = matrix(layout, predictor, rows);
    // The offset is the last column.
    let of_row = |row| {
        columns
            .iter()
            .zip(values.iter().chain([&1.0]))
            .map(|(x, value)| x[row] * value)
            .sum()
    };
    (0..rows.len()).map(of_row).collect()
}

#[track_caller]
fn assert_same_model(dataset: &Dataset, slots: &[f64], tolerance: f64, formula: &str) {
    let layout = dataset.standardised_layout();
    for sub_model in dataset.design.sub_models() {
        let (own, shrunk) = (
            dataset.layout.predictor(sub_model),
            layout.predictor(sub_model),
        );
        let slots = &slots[..shrunk.coefficients.len()];
        let sum = |weights: &[(usize, f64)]| {
            weights
                .iter()
                .map(|&(slot, weight)| weight * slots[slot])
                .sum()
        };
        let reported: Vec<f64> = shrunk
            .conversions
            .iter()
            .map(|c| sum(&c.from_slots))
            .collect();
        assert!(
            shrunk.conversions.iter().map(|c| &c.label).eq(labels(own)),
            "{formula}"
        );
        assert!(
            shrunk.conversions.iter().all(|c| c.slot < slots.len()),
            "{formula}"
        );
        let unscaled: Vec<f64> = slots
            .iter()
            .zip(&shrunk.coefficients)
            .map(|(slot, c)| slot / c.scale)
            .collect();
        for batch in 0..dataset.batch_count() {
            let found = linear_predictor(
                &dataset.layout,
                own,
                &dataset.batch(batch).unwrap(),
                &reported,
            );
            let wanted = linear_predictor(
                layout,
                shrunk,
                &dataset.standardised_batch(batch).unwrap(),
                &unscaled,
            );
            for (a, b) in found.iter().zip(&wanted) {
                assert!((a - b).abs() < tolerance, "{formula}: {a} against {b}");
            }
        }
        let mut terms: Vec<&str> = shrunk
            .coefficients
            .iter()
            .map(|c| c.term.as_str())
            .collect();
        terms.dedup();
        assert!(
            (0..terms.len()).all(|at| !terms[..at].contains(&terms[at])),
            "{formula}: {terms:?}"
        );
        assert_eq!(
            shrunk.intercept(),
            own.spans_constant().then_some(0),
            "{formula}"
        );
    }
}

fn some_slots() -> Vec<f64> {
    (1..=200).map(|at| f64::from(at * at).sin()).collect()
}

/// Each of the frequency's standardised columns, with its term and its name.
fn columns(dataset: &Dataset) -> Vec<(String, String, Vec<f64>)> {
    let layout = dataset.standardised_layout();
    let columns = matrix(
        layout,
        &layout.frequency,
        &dataset.standardised_batch(0).unwrap(),
    );
    let each = layout.frequency.coefficients.iter().zip(columns);
    each.map(|(c, column)| {
        (
            c.term.clone(),
            c.label.clone(),
            column.iter().map(|x| x / c.scale).collect(),
        )
    })
    .collect()
}

#[test]
fn every_cell_that_has_rows_has_a_column() {
    let a = "a=p a=q a=r a=s";
    let zone = "zone=north zone=south";
    for (formula, wanted) in [
        ("a + x", format!("Intercept {a} x")),
        ("0 + a", format!("Intercept {a}")),
        ("zone + a", format!("Intercept {zone} {a}")),
        ("a + zone", format!("Intercept {a}")),
        ("zone/a", format!("Intercept {zone} zone=north:a=p zone=north:a=q zone=south:a=r zone=south:a=s")),
        ("b*zone", format!("Intercept b=u b=v {zone} b=u:zone=north b=v:zone=north b=u:zone=south b=v:zone=south")),
        ("x*b", "Intercept x b=u b=v x:b=u x:b=v".into()),
        ("0 + x + x:b", "x x:b=u x:b=v".into()),
        ("b*ns(x,2)", "Intercept b=u b=v ns(x, 2)1 ns(x, 2)2 b=u:ns(x, 2)1 b=v:ns(x, 2)1 b=u:ns(x, 2)2 b=v:ns(x, 2)2".into()),
        // The number takes the place of one level among the reported coefficients.
        ("as.numeric(a=='q') + a", format!("Intercept as.numeric(a == \"q\") {a}")),
    ] {
        for bases in OTHER_BASES {
            let dataset = load(formula, NEAR, bases);
            let found = labels(&dataset.standardised_layout().frequency).join(" ");
            let plain = |text: &str| text.replace([' ', '\'', '"'], "");
            assert_eq!(plain(&found), plain(&wanted), "{formula}");
            assert_same_model(&dataset, &some_slots(), 1e-9, formula);
        }
    }
}

#[test]
fn a_reported_coefficient_is_the_difference_from_the_base_level() {
    let dataset = load("a", NEAR, "{ a = 'q' }");
    let conversions = &dataset.standardised_layout().frequency.conversions;
    let found: Vec<_> = conversions
        .iter()
        .map(|c| (c.label.as_str(), &c.from_slots[..]))
        .collect();
    assert_eq!(found[0], ("Intercept", &[(0, 1.0), (2, 1.0)][..]));
    assert_eq!(found[1], ("a=p", &[(1, 1.0), (2, -1.0)][..]));
}

#[test]
fn the_rows_have_no_more_blocks_than_without_shrinkage() {
    for (formula, blocks) in [("a*b + offset(z)", 5), ("a*ns(x, 2)", 6)] {
        let dataset = Case::new(data(NEAR), formula).frequency().load();
        assert_eq!(dataset.layout.blocks.len(), blocks);
        assert_eq!(dataset.standardised_layout().blocks.len(), blocks);
        assert_same_model(&dataset, &some_slots(), 1e-9, formula);
    }
}

#[test]
fn a_tweedie_model_is_shrunk_only_when_asked() {
    let case = || Case::new(data(NEAR), "a").with("dispersion = 'b'");
    let counts = |dataset: &Dataset| {
        SubModel::TWEEDIE.map(|part| {
            dataset
                .standardised_layout()
                .predictor(part)
                .coefficients
                .len()
        })
    };
    assert_eq!(counts(&case().load()), [4, 2]);
    let shrunk = case().with("shrinkage = true").load();
    assert_eq!(counts(&shrunk), [5, 3]);
    assert_same_model(&shrunk, &some_slots(), 1e-9, "a");
}

#[test]
fn numbers_far_from_zero_keep_their_model() {
    for formula in [
        "a*x",
        "a*b*x",
        "b*(x + I(x^2))",
        "x + a:x",
        "a + zone*x",
        "0 + a + x + a:x",
        "a*flag*z",
    ] {
        let dataset = load(formula, [2015.0, 500.0, 1.0], "'first'");
        assert_same_model(&dataset, &some_slots(), 1e-6, formula);
        assert_eq!(
            columns(&dataset).len(),
            columns(&load(formula, NEAR, "'first'")).len(),
            "{formula}"
        );
    }
}

#[test]
fn a_base_level_of_one_row_in_many_has_its_column() {
    let text = table("y,a,b", 300_000, |at| {
        let a = if at == 0 { 0 } else { 1 + at * 7 % 11 };
        format!("{},a{a},b{}", at % 3, at % 13 % 3)
    });
    let dataset = Case::new(text, "a*b")
        .frequency()
        .with("base_levels = 'first'")
        .load();
    let found = labels(&dataset.standardised_layout().frequency);
    assert_eq!(found.len(), 1 + 12 + 3 + (11 * 3 + 1), "{found:?}");
    assert_same_model(&dataset, &some_slots(), 1e-7, "a*b");
}

#[test]
fn too_many_cells_are_refused() {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let text = table(&format!("y,{}", names.join(",")), 512, |at| {
        let levels: Vec<&str> = (0..8).map(|bit| ["p", "q"][at >> bit & 1]).collect();
        format!("{},{}", at % 3, levels.join(","))
    });
    Case::new(text, &names.join("*"))
        .frequency()
        .refused(&["the frequency has 6,561", "shrinkage = false"]);
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_formula_keeps_its_model_and_has_one_prior_for_all_base_levels(
        has_intercept: bool,
        terms in prop::collection::vec(
            (
                prop::sample::subsequence(vec!["a", "b", "zone", "x", "flag", "I(x^2)", "ns(z, 2)"], 1..4).prop_shuffle(),
                prop::sample::select(vec![":", "*", "/"]),
            ),
            1..4,
        ),
        slots in prop::collection::vec(-1.0..1.0, 200),
    ) {
        let terms: Vec<String> = terms.iter().map(|(parts, operator)| parts.join(operator)).collect();
        let formula = format!("{} + {}", u8::from(has_intercept), terms.join(" + "));
        let [first, other] = OTHER_BASES.map(|bases| load(&formula, NEAR, bases));
        assert_same_model(&first, &slots, 1e-7, &formula);
        assert_same_model(&other, &slots, 1e-7, &formula);
        let names = |dataset: &Dataset| labels(&dataset.standardised_layout().frequency).join(" ");
        prop_assert_eq!(names(&first), names(&other), "{}", formula);
        prop_assert!(columns(&first) == columns(&other), "{}", formula);
    }
}
