//! The scores of the sum of a run's perils, from those of each on the same rows.

use rayon::prelude::*;
use tweedfield_common::{Error, Result};
use tweedfield_posterior::stats::distribution::{Compound, Mixture};

use super::calibration::Position;
use super::results::whole;
use super::scores::Scores;
use crate::stats::lift::Totals;

impl Scores<'_> {
    /// The first `planned` of them have a plan's prices, which add up to the price of the sum.
    pub(super) fn sum(mut all: Vec<Self>, planned: usize) -> Result<Self> {
        let count = all[0].rows.len();
        if all.iter().any(|own| own.rows.len() != count) {
            return Err(Error::Data("the perils do not have the same valid rows here: correct the invalid rows, or take them out".into()));
        }
        let of_row = |row: usize| {
            let parts = || all.iter().map(|own| own.rows[row]);
            let mut sum = parts().fold(Totals::default(), |sum, own| sum + own);
            // Each peril has the row's exposure and its current price, though its development may have scaled them.
            (sum.exposure, sum.plan) =
                (sum.exposure / all.len() as f64, sum.plan / all.len() as f64);
            let total = |(scores, own): (&Self, Totals)| {
                Compound::new(
                    scores.positions[row].zero,
                    scores.has_frequency.then_some(own.expected_claims),
                    own.expected,
                    scores.index,
                )
            };
            let zero: f64 = all.iter().map(|own| own.positions[row].zero).product();
            if sum.actual == 0.0 {
                return (
                    sum,
                    (
                        Position {
                            zero,
                            among_losses: None,
                        },
                        all.iter().map(|own| own.log_densities[row]).sum::<f64>(),
                    ),
                );
            }
            let mixture = Mixture::of_sum(&Vec::from_iter(all.iter().zip(parts()).map(total)));
            (
                sum,
                (
                    Position {
                        zero,
                        among_losses: Some(mixture.below_among_losses(sum.actual)),
                    },
                    mixture.log_density(sum.actual),
                ),
            )
        };
        let (rows, (positions, log_densities)): (Vec<Totals>, (Vec<_>, Vec<_>)) =
            (0..count).into_par_iter().map(of_row).unzip();
        let by_peril = all
            .iter()
            .map(|own| whole(own, own.model.peril()))
            .collect();
        let flat_rate: f64 = all.iter().map(|own| own.flat_rate).sum();
        let index = all
            .iter()
            .map(|own| own.index * own.flat_rate / flat_rate)
            .sum();
        let has_table = planned > 0 && all[..planned].iter().all(|own| own.has_table);
        let mut sum = all.remove(0);
        for mut other in all {
            sum.classifiers.append(&mut other.classifiers);
            sum.flagged_rows.join(other.flagged_rows);
            sum.cap = sum.cap.filter(|_| sum.cap == other.cap);
            sum.has_frequency &= other.has_frequency;
            sum.has_counts &= other.has_counts;
            sum.is_plan_chosen |= other.is_plan_chosen;
            sum.controls.append(&mut other.controls);
            sum.rows_with_unseen_levels = sum
                .rows_with_unseen_levels
                .max(other.rows_with_unseen_levels);
            sum.draws = sum.draws.min(other.draws);
            other.warnings.retain(|own| !sum.warnings.contains(own));
            sum.warnings.append(&mut other.warnings);
        }
        sum.weights = rows.iter().map(|row| row.exposure).collect();
        sum.location_effects.clear();
        (sum.rows, sum.positions, sum.log_densities) = (rows, positions, log_densities);
        (sum.by_peril, sum.flat_rate, sum.index, sum.has_table) =
            (by_peril, flat_rate, index, has_table);
        Ok(sum)
    }
}
