//! How a table lists a number: the power of its multiplier, or some round values.

use std::ops::{Range, RangeInclusive};

use tweedfield_design::{Basis, Coding, Smooth, Variable};
use tweedfield_posterior::stats::sorted;

pub const CURVE_STEPS: usize = 40;
/// A smooth between two whole numbers that are so far apart, as of ages, is listed at each whole number.
const WHOLE_WIDTHS: RangeInclusive<f64> = 20.0..=100.0;
const MAX_WHOLE_WIDTH: f64 = 1000.0;
/// A smooth's step is divided, at most `MAX_DIVISIONS` times, until it covers only this share of its basis.
const MAX_SHARE: f64 = 0.05;
const MAX_DIVISIONS: usize = 8;

/// A straight line's column, in terms of what a policy has.
pub fn power(variable: &Variable) -> String {
    let label = &variable.label;
    match (&variable.coding, label.split_once('(')) {
        (
            Coding::Numeric {
                basis: Basis::Shifted { centre, spread },
                ..
            },
            Some((_, rest)),
        ) => {
            let inner = rest.strip_suffix(')').unwrap_or(rest);
            format!("(({inner}) - {centre}) / {spread}")
        }
        _ if variable.date_at(0.0).is_some() => format!("days from 1970-01-01 to {label}"),
        _ => label.clone(),
    }
}

/// The values at which a number's curve is listed, in order; none for a factor.
pub fn listed_values(variable: &Variable) -> Vec<f64> {
    let Coding::Numeric { summary, .. } = &variable.coding else {
        return Vec::new();
    };
    match (variable.smooth(), variable.classes()) {
        (Some(smooth), _) => smooth_values(smooth, summary.min, summary.max),
        (_, Some(classes)) => classes.starts.clone(),
        _ => round_values(summary.min, summary.max, CURVE_STEPS),
    }
}

/// Every whole number from one whole end to the other, unless there are too many to list.
pub fn whole_values(least: f64, greatest: f64) -> Option<Vec<f64>> {
    let width = greatest - least;
    let are_whole = least.fract() == 0.0 && greatest.fract() == 0.0 && least.abs() < 1e15;
    (are_whole && (0.0..=MAX_WHOLE_WIDTH).contains(&width))
        .then(|| (0..=width as u32).map(|k| least + f64::from(k)).collect())
}

/// The `listed_values`, and every whole number among them.
pub fn tabulated_values(variable: &Variable) -> Vec<f64> {
    let mut values = listed_values(variable);
    if let [least, .., greatest] = values[..] {
        values = sorted([values, whole_values(least, greatest).unwrap_or_default()].concat());
        values.dedup();
    }
    values
}

/// The columns whose sum runs evenly through a smooth's basis: its line, or all of a monotone one's.
pub fn even_columns(smooth: &Smooth) -> Range<usize> {
    0..smooth.monotone.map_or(1, |_| smooth.width())
}

/// The sum of those columns at this value.
pub fn progress(smooth: &Smooth, value: f64) -> f64 {
    let columns = smooth.columns(&[value]).into_iter();
    columns.take(even_columns(smooth).len()).flatten().sum()
}

/// A smooth of a skewed number bends where the rows are, so its values are closer together there.
fn smooth_values(smooth: &Smooth, least: f64, greatest: f64) -> Vec<f64> {
    let is_whole = |x: &f64| x.fract() == 0.0;
    let width = greatest - least;
    let counts_wholes = [least, greatest].iter().all(is_whole) && width >= *WHOLE_WIDTHS.start();
    if counts_wholes && WHOLE_WIDTHS.contains(&width) {
        return (0..=width as u32).map(|k| least + f64::from(k)).collect();
    }
    let along = |x: f64| progress(smooth, x);
    let longest = MAX_SHARE * (along(greatest) - along(least)).abs();
    let mut values = round_values(least, greatest, CURVE_STEPS);
    for _ in 0..MAX_DIVISIONS {
        let is_long = |ends: &&[f64]| (along(ends[1]) - along(ends[0])).abs() > longest;
        let long = values.windows(2).filter(is_long);
        let between = long.flat_map(|ends| round_values(ends[0], ends[1], 5));
        let added = Vec::from_iter(between.filter(|x| !counts_wholes || is_whole(x)));
        values = sorted([values, added].concat());
        values.dedup();
    }
    values
}

/// The two ends, and round numbers that make at most about so many `steps` between them.
pub fn round_values(least: f64, greatest: f64, steps: usize) -> Vec<f64> {
    let smallest_step = (greatest - least) / steps as f64;
    let exponent = smallest_step.log10().floor().clamp(-300.0, 300.0) as i32;
    // Dividing by a power of ten gives the float that a person would type.
    let scaled = |x: f64| {
        if exponent < 0 {
            x / 10f64.powi(-exponent)
        } else {
            x * 10f64.powi(exponent)
        }
    };
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&step| scaled(step) >= smallest_step)
        .unwrap_or(10.0);
    let between =
        (0..=steps).map(|k| scaled(step * ((least / scaled(step)).ceil() + k as f64)) + 0.0);
    let mut values: Vec<f64> = [least]
        .into_iter()
        .chain(between.filter(|&x| x > least && x < greatest))
        .collect();
    values.push(greatest);
    values.dedup();
    values
}
