//! The way between the coefficients of the standardised columns and those that are reported.

use std::collections::BTreeMap;

use tweedfield_common::layout::{Coefficient, Conversion, Predictor};
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};

use super::substitute::{Relation, Substitute, Sum, block_of};
use crate::design::Design;

/// Where the terms of a linear predictor are this many times their sum, a rate keeps four digits.
const MAX_CANCELLATION: f64 = 1e12;

type Weights = BTreeMap<usize, f64>;

fn add_scaled(total: &mut Weights, weight: f64, part: &Weights) {
    for (&at, value) in part {
        *total.entry(at).or_default() += weight * value;
    }
}

/// If the substitutes are Z = X T and the user's columns are X = Z R, then β = T θ and θ = R β.
/// Each substitute has one of `scales` and one of `slots`.
pub fn conversions(
    own: &Predictor,
    substitutes: &[Substitute],
    scales: &[f64],
    slots: &[usize],
) -> Vec<Conversion> {
    // The columns of T, by substitute, and those of R, by coefficient.
    let mut in_users: Vec<Weights> = Vec::new();
    let mut in_substitutes = vec![Weights::new(); substitutes.len()];
    for (
        at,
        Substitute {
            coefficient,
            relation,
            ..
        },
    ) in substitutes.iter().enumerate()
    {
        in_users.push(match relation {
            Relation::Constant(sum) => sum.iter().copied().collect(),
            Relation::Leading { weight, lower } => {
                let mut column = Weights::from([(*coefficient, weight.recip())]);
                in_substitutes[*coefficient].insert(at, *weight);
                for &(earlier, share) in lower {
                    add_scaled(&mut column, -share / weight, &in_users[earlier]);
                    *in_substitutes[*coefficient].entry(earlier).or_default() += share;
                }
                column
            }
        });
    }
    if let Some(Substitute {
        coefficient,
        relation: Relation::Constant(sum),
        ..
    }) = substitutes.first()
    {
        let weight = in_users[0][coefficient];
        let mut column = Weights::from([(0, weight.recip())]);
        for &(other, share) in sum.iter().filter(|part| part.0 != *coefficient) {
            add_scaled(&mut column, -share / weight, &in_substitutes[other]);
        }
        in_substitutes[*coefficient] = column;
    }

    let blank = |coefficient: &Coefficient| Conversion {
        label: coefficient.label.clone(),
        slot: 0,
        from_slots: Sum::new(),
        to_slot: Sum::new(),
    };
    let mut conversions: Vec<Conversion> = own.coefficients.iter().map(blank).collect();
    for (at, substitute) in substitutes.iter().enumerate() {
        conversions[substitute.coefficient].slot = slots[at];
        for (&coefficient, weight) in &in_users[at] {
            conversions[coefficient]
                .from_slots
                .push((slots[at], weight / scales[at]));
        }
    }
    for (coefficient, column) in in_substitutes.iter().enumerate() {
        for (&at, weight) in column {
            conversions[substitutes[at].coefficient]
                .to_slot
                .push((coefficient, weight * scales[at]));
        }
    }
    conversions
}

/// Rates are computed from the reported coefficients, so those must keep enough digits.
pub fn check_cancellation(
    design: &Design,
    own: &Predictor,
    conversions: &[Conversion],
    sizes: &[f64],
) -> Result<()> {
    let mut magnitudes = vec![0.0; conversions.len()];
    for (coefficient, conversion) in own.coefficients.iter().zip(conversions) {
        let size = sizes[block_of(design, coefficient.feature)];
        for &(slot, weight) in &conversion.from_slots {
            magnitudes[slot] += size * weight.abs();
        }
    }
    let is_sound = |conversion: &Conversion| magnitudes[conversion.slot] <= MAX_CANCELLATION;
    match conversions.iter().find(|conversion| !is_sound(conversion)) {
        None => Ok(()),
        Some(conversion) => Err(Error::Data(format!(
            "`{}` is made of numbers so far from 0 that its coefficient would cancel against the others; \
             take a constant off them, as in I(year - 2020), or use poly() without raw = TRUE",
            shown(&conversion.label)
        ))),
    }
}
