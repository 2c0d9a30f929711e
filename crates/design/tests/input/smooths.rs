//! The basis of `s(x)`: its scale, its penalty, and how it copes with awkward values.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tweedfield_common::layout::Penalty;
use tweedfield_design::{Dataset, Smooth};

use crate::support::*;

fn load(values: &[f64], term: &str) -> Dataset {
    let row = |at: usize| format!("{},{:e}", at % 3 * 50, values[at]);
    Case::new(table("y,x", values.len(), row), term).load()
}

fn basis(dataset: &Dataset) -> &Smooth {
    dataset.design.variables[0].smooth().unwrap()
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    mean(a.iter().zip(b).map(|(a, b)| a * b))
}

fn evenly(from: f64, to: f64, count: usize) -> Vec<f64> {
    let place = |at: usize| from + (to - from) * at as f64 / (count - 1) as f64;
    (0..count).map(place).collect()
}

/// Skewed, tied or far from 0, with at least two values.
fn awkward_values() -> impl Strategy<Value = Vec<f64>> {
    let shares = prop::collection::vec(0.0..1.0f64, 4..400);
    (shares, 0..6usize, 2..20u32).prop_map(|(mut shares, shape, steps)| {
        shares.extend([0.0, 0.999]);
        let value = |share: f64| match shape {
            0 => share,
            1 => (12.0 * share).exp(),
            2 => (share * f64::from(steps)).floor().powi(3),
            3 => (share - 0.8).max(0.0),
            4 => 2e9 - (30.0 * share).floor(),
            _ => 1e-30 / (share - 1.0),
        };
        shares.into_iter().map(value).collect()
    })
}

fn distinct(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.dedup();
    sorted
}

proptest! {
    #![proptest_config(Config {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn a_line_and_wiggles_are_centred_uncorrelated_and_scaled(values in awkward_values(), k in 4..20usize) {
        let dataset = load(&values, &format!("s(x, k={k})"));
        let columns = basis(&dataset).columns(&values);
        prop_assert_eq!(columns.len(), k.min(distinct(&values).len()) - 1);
        for (at, column) in columns.iter().enumerate() {
            prop_assert!(mean(column.iter().copied()).abs() < 1e-8);
            prop_assert!(columns[..at].iter().all(|other| mean_product(column, other).abs() < 1e-8));
        }
        let variances: Vec<f64> = columns.iter().map(|own| mean_product(own, own)).collect();
        prop_assert!((variances[0] - 1.0).abs() < 1e-9);
        prop_assert!(columns.len() == 1 || (variances[1..].iter().sum::<f64>() - 1.0).abs() < 1e-7);
    }

    #[test]
    fn monotone_columns_go_one_way_everywhere(values in awkward_values(), k in 4..20usize, rises: bool) {
        let way = if rises { "increasing" } else { "decreasing" };
        let dataset = load(&values, &format!("s(x, monotone='{way}', k={k})"));
        let coefficients = &dataset.layout.mean.coefficients[1..];
        prop_assert!(coefficients.iter().all(|c| c.penalty == Some(Penalty::Monotone)));
        let mut points = distinct(&values);
        prop_assert!(coefficients.len() < k.min(points.len()));
        let between: Vec<f64> = points.windows(2).flat_map(|ends| evenly(ends[0], ends[1], 7)).collect();
        points = distinct(&[&between[..], &[-1e90, 1e90]].concat());
        for column in basis(&dataset).columns(&points) {
            let sign = if rises { 1.0 } else { -1.0 };
            prop_assert!(column.is_sorted_by(|a, b| sign * (b - a) > -1e-12));
            prop_assert!(sign * (column[column.len() - 1] - column[0]) > 0.0);
        }
        let columns = basis(&dataset).columns(&values);
        prop_assert!(columns.iter().all(|column| mean(column.iter().copied()).abs() < 1e-9));
        let sum: Vec<f64> = (0..values.len()).map(|row| columns.iter().map(|own| own[row]).sum()).collect();
        prop_assert!((mean_product(&sum, &sum) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_curve_is_flat_beyond_the_fitted_range(values in awkward_values()) {
        let sorted = distinct(&values);
        let points = [-1e99, sorted[0], sorted[sorted.len() - 1], 1e99];
        for column in basis(&load(&values, "s(x)")).columns(&points) {
            prop_assert_eq!((column[0], column[2]), (column[1], column[3]));
        }
    }

    #[test]
    fn the_table_is_the_basis_to_within_one_step(values in awkward_values()) {
        let dataset = load(&values, "s(x)");
        let layout = dataset.standardised_layout();
        let tabled = matrix(layout, &layout.mean, &dataset.standardised_batch(0).unwrap());
        let exact = basis(&dataset).columns(&values);
        let sorted = distinct(&values);
        prop_assert!(layout.blocks[1].table.len() <= 256);
        if sorted.len() <= 256 {
            prop_assert_eq!(&tabled[1..], &exact[..]);
        }
        let ends = &basis(&dataset).columns(&[sorted[0], sorted[sorted.len() - 1]])[0];
        let step = (ends[1] - ends[0]) / 256.0;
        prop_assert!(tabled[1].iter().zip(&exact[0]).all(|(a, b)| (a - b).abs() <= step));
        for (tabled, exact) in tabled[2..].iter().zip(&exact[1..]) {
            let errors: Vec<f64> = tabled.iter().zip(exact).map(|(a, b)| a - b).collect();
            prop_assert!(mean_product(&errors, &errors).sqrt() < 0.02);
        }
    }
}

/// At a knot, a cubic spline's second derivative is in proportion to a second difference of its weights.
/// An evenly spread x is its own position.
#[test]
fn the_wiggles_make_the_penalty_on_second_differences_the_identity() {
    let dataset = load(&evenly(0.0, 11.0, 23), "s(x)");
    let curvatures = |column: usize| {
        let at_knot = |knot: usize| {
            // This one-sided difference is exact for a cubic.
            let step = if knot < 11 { 0.25 } else { -0.25 };
            let points = [0.0, 1.0, 2.0, 3.0].map(|steps| knot as f64 + steps * step);
            let f = &basis(&dataset).columns(&points)[column];
            2.0 * f[0] - 5.0 * f[1] + 4.0 * f[2] - f[3]
        };
        (0..=11).map(at_knot).collect::<Vec<f64>>()
    };
    let columns: Vec<Vec<f64>> = (0..13).map(curvatures).collect();
    let unit = mean_product(&columns[1], &columns[1]);
    assert!(unit > 1e-6);
    for (i, j) in (0..13).flat_map(|i| (0..13).map(move |j| (i, j))) {
        let expected = f64::from(i == j && i > 0);
        let penalty = mean_product(&columns[i], &columns[j]) / unit;
        assert!((penalty - expected).abs() < 1e-8, "{i}, {j}: {penalty}");
    }
}

#[test]
fn a_position_is_the_average_of_the_scaled_value_and_its_rank() {
    let values: Vec<f64> = evenly(0.0, 10.0, 2001).into_iter().map(f64::exp).collect();
    let line = basis(&load(&values, "s(x)")).columns(&values).remove(0);
    for (at, value) in values.iter().enumerate() {
        let position = (line[at] - line[0]) / (line[2000] - line[0]);
        let expected = 0.5 * ((value - 1.0) / (values[2000] - 1.0) + at as f64 / 2000.0);
        assert!((position - expected).abs() < 1e-3, "{value}: {position}");
    }
}

#[test]
fn few_values_keep_the_prior_of_the_full_basis() {
    // Three columns can make any curve through four values, so the 9 left out had nothing to add.
    let values = [0.0, 0.0, 250.0, 500.0, 500.0, 5000.0];
    let dataset = load(&values, "s(x)");
    assert_eq!(
        labels(&dataset.layout.mean),
        ["Intercept", "s(x)1", "s(x)2", "s(x)3"]
    );
    let columns = basis(&dataset).columns(&values);
    assert!(columns.iter().all(|own| mean_product(own, own) > 0.01));
    let monotone = load(&values, "s(x, monotone='decreasing')");
    assert_eq!(basis(&monotone).width(), 3);
    let two = load(&[1.0, 5.0, 5.0, 1.0], "s(x)");
    assert_eq!(labels(&two.layout.mean), ["Intercept", "s(x)"]);
    assert_eq!(two.layout.mean.coefficients[1].penalty, None);
}

#[test]
fn the_basis_is_the_same_on_any_number_of_threads_and_files() {
    let row = |at: usize| format!("{},{}", at % 3 * 50, at * at % 9973);
    let halves = Case::at("parts", "s(x)")
        .file("parts/a.csv", table("y,x", 700, row))
        .file("parts/b.csv", table("y,x", 1300, |at| row(700 + at)));
    let whole = Case::new(table("y,x", 2000, row), "s(x)");
    let alone = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let [halves, whole] = [halves.load(), alone.install(|| whole.load())];
    assert_eq!(basis(&halves), basis(&whole));
    assert_eq!(halves.standardised_layout(), whole.standardised_layout());
}
