//! How a table lists a number: the power of its multiplier, or some round values.

use tweedfield_input::{Basis, Coding, Variable};

pub const CURVE_STEPS: usize = 40;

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
    match &variable.coding {
        Coding::Numeric { summary, .. } => round_values(summary.min, summary.max),
        Coding::Factor { .. } => Vec::new(),
    }
}

/// The two ends, and round numbers between them.
fn round_values(least: f64, greatest: f64) -> Vec<f64> {
    let smallest_step = (greatest - least) / CURVE_STEPS as f64;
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
        (0..=CURVE_STEPS).map(|k| scaled(step * ((least / scaled(step)).ceil() + k as f64)) + 0.0);
    let mut values: Vec<f64> = [least]
        .into_iter()
        .chain(between.filter(|&x| x > least && x < greatest))
        .collect();
    values.push(greatest);
    values.dedup();
    values
}
