//! The columns that the priors apply to: they span the user's model, wherever a number has its zero.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tweedfield_design::Dataset;

use crate::support::*;

const ROWS: usize = 120;

/// `x` and `z` are numbers, `flag` has two values, and `a` lies within `zone`.
pub fn data([x, z, flag]: [f64; 3]) -> String {
    table("y,x,z,flag,a,b,zone", ROWS, |at| {
        let a = at % 7 % 4;
        format!(
            "{},{},{},{},{},{},{}",
            at % 3,
            x + (at * at % 11) as f64,
            z + (at * 5 % 13) as f64 / 4.0,
            flag + f64::from(at % 9 < 2),
            ["p", "q", "r", "s"][a],
            ["u", "v"][at / 3 % 5 % 2],
            ["north", "south"][a / 2]
        )
    })
}

fn load(formula: &str, shifts: [f64; 3]) -> Dataset {
    Case::new(data(shifts), formula).load()
}

/// By column, as the sampler's coefficients multiply them.
fn standardised(dataset: &Dataset) -> Vec<Vec<f64>> {
    let layout = dataset.standardised_layout();
    let mut predictor = layout.mean.clone();
    predictor
        .coefficients
        .iter_mut()
        .for_each(|c| c.scale = 1.0);
    matrix(layout, &predictor, &dataset.standardised_batch(0).unwrap())
}

#[track_caller]
fn assert_alike(found: &[Vec<f64>], wanted: &[Vec<f64>], tolerance: f64, formula: &str) {
    assert_eq!(found.len(), wanted.len(), "{formula}");
    for (column, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        for (a, b) in found.iter().zip(wanted) {
            assert!(
                (a - b).abs() < tolerance,
                "{formula}, column {column}: {a} against {b}"
            );
        }
    }
}

/// Each standardised column is the sum of the user's that the conversions say, and they invert each other.
#[track_caller]
fn assert_same_model(dataset: &Dataset, tolerance: f64, formula: &str) {
    let written = matrix(
        &dataset.layout,
        &dataset.layout.mean,
        &dataset.batch(0).unwrap(),
    );
    let conversions = dataset.standardised_layout().mean.reported();
    let size = conversions.len();
    let mut rebuilt = vec![vec![0.0; ROWS]; size];
    let mut round_trip = vec![vec![0.0; size]; size];
    for (conversion, column) in conversions.iter().zip(&written) {
        for &(slot, weight) in &conversion.from_slots {
            rebuilt[slot]
                .iter_mut()
                .zip(column)
                .for_each(|(z, x)| *z += weight * x);
        }
        round_trip[conversion.slot][conversion.slot] -= 1.0;
        for &(reported, outer) in &conversion.to_slot {
            for &(slot, inner) in &conversions[reported].from_slots {
                round_trip[conversion.slot][slot] += outer * inner;
            }
        }
    }
    assert_alike(&rebuilt, &standardised(dataset)[..size], tolerance, formula);
    assert_alike(
        &round_trip,
        &vec![vec![0.0; size]; size],
        tolerance,
        formula,
    );
}

#[test]
fn a_shift_that_leaves_the_model_leaves_its_standardised_columns() {
    let far = [2015.0, 500.0, 1.0];
    for (formula, shifts) in [
        ("x", [202_401.0, 0.0, 0.0]),
        ("a*x", [20_230_601.0, 0.0, 0.0]),
        ("x + I(x^2)", [202_401.0, 0.0, 0.0]),
        ("x*z*flag", far),
        ("a/x", far),
        ("a*b*x", far),
        ("a:b + a:b:x", far),
        ("I(x^3) + I(x^2) + x", far),
        ("poly(x, 3, raw=TRUE)", far),
        ("b*(x + I(x*x / 100))", far),
        ("x + z + I(x*z)", far),
        ("I(x - 2020) + I((x - 40)^2)", far),
        ("scale(x) + I(x^2)", far),
        ("ns(x, 3) + z + x:z", far),
        ("ns(z, 2)*x", far),
        ("a + zone:x", far),
        ("a + zone*x", far),
        ("0 + a + x + a:x", far),
        ("0 + x + a", far),
        ("0 + bs(z, 4, intercept=TRUE) + x", far),
        ("x + x:z", [0.0, 500.0, 0.0]),
        ("b:x + b:x:z", [0.0, 500.0, 0.0]),
    ] {
        let shifted = load(formula, shifts);
        assert_alike(
            &standardised(&shifted),
            &standardised(&load(formula, [0.0; 3])),
            1e-7,
            formula,
        );
        assert_same_model(&shifted, 1e-5, formula);
    }
}

#[test]
fn other_spellings_of_one_model_get_one_prior() {
    for (formula, same) in [
        ("0 + a", "a"),
        ("0 + a + b*x", "a + b*x"),
        ("flag", "C(flag)"),
        ("I(1000 - 1000*flag)", "I(-flag)"),
        ("flag*x", "C(flag)*x"),
        ("a*flag", "a*C(flag)"),
        ("poly(x, 2, raw=TRUE)", "x + I(x^2)"),
    ] {
        let [found, wanted] =
            [formula, same].map(|formula| standardised(&load(formula, [30.0, 0.0, 0.0])));
        assert_alike(&found, &wanted, 1e-9, formula);
    }
}

#[test]
fn a_number_that_is_nearly_always_one_value_counts_by_its_other_values() {
    let text = table("y,claims", 200, |at| {
        format!("{},{}", at % 2, [3, 4, 0][(at % 50).min(2)])
    });
    let scale = Case::new(text, "claims")
        .load()
        .standardised_layout()
        .mean
        .coefficients[1]
        .scale;
    assert!((scale - 12.5f64.sqrt()).abs() < 1e-12);
}

#[test]
fn a_model_of_factors_is_sampled_as_it_is_written() {
    let dataset = load("a*b + zone + offset(z)", [0.0; 3]);
    assert_eq!(dataset.standardised_layout(), &dataset.layout);
    assert_eq!(
        dataset.standardised_batch(0).unwrap(),
        dataset.batch(0).unwrap()
    );
}

#[test]
fn coefficients_that_would_cancel_are_refused() {
    Case::new(data([202_401.0, 0.0, 0.0]), "poly(x, 3, raw=TRUE)")
        .refused(&["so far from 0", "take a constant off"]);
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_formula_keeps_its_model(
        has_intercept: bool,
        terms in prop::collection::vec(
            prop::sample::subsequence(
                vec!["a", "b", "zone", "x", "z", "flag", "I(x^2)", "I(flag^2)", "I(x*z - x)", "scale(z)", "ns(z, 2)", "log(x)"],
                1..3,
            ),
            1..6,
        ),
    ) {
        let terms: Vec<String> = terms.iter().map(|term| term.join(":")).collect();
        let formula = format!("{} + {}", u8::from(has_intercept), terms.join(" + "));
        let dataset = load(&formula, [5.0, -2.0, 0.0]);
        assert_same_model(&dataset, 1e-6, &formula);
        prop_assert_eq!(rank(standardised(&dataset)), dataset.layout.mean.coefficients.len(), "{}", formula);
    }
}

/// By the method of Gram and Schmidt.
fn rank(columns: Vec<Vec<f64>>) -> usize {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut column in columns {
        let square = dot(&column, &column);
        for earlier in &basis {
            let share = dot(&column, earlier) / dot(earlier, earlier);
            column
                .iter_mut()
                .zip(earlier)
                .for_each(|(x, y)| *x -= share * y);
        }
        if dot(&column, &column) > 1e-14 * square {
            basis.push(column);
        }
    }
    basis.len()
}
