//! A rate that is a sum, draw by draw: over the perils, and over the levels of a control that is averaged.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_numerics::vector;

use super::batches::ROWS_A_TASK;
use super::posterior::Posterior;
use super::row::{LARGEST_RATE, Rate, RowDraws, interval};
use crate::stats::distribution::Compound;

/// One fit, with its controls at one setting. All have as many draws as each other.
pub struct Addend<'a> {
    /// They come in the order of their perils.
    pub peril: usize,
    pub share: f64,
    pub posterior: &'a Posterior,
    pub batch: &'a Batch,
}

pub struct Summed {
    pub rate: Rate,
    /// Each one's rate, and the ends of its interval.
    pub perils: Vec<[f64; 3]>,
    /// Each one's total, at the posterior mean.
    pub totals: Vec<Compound>,
}

pub struct Sum {
    /// The share of the draws outside each end of an interval.
    pub tail: f64,
    /// For each peril, the draws of the total of all the rows so far.
    pub totals: Vec<Vec<f64>>,
}

impl Sum {
    /// Each of `rows` has its place in each addend's batch.
    pub fn evaluate(&mut self, addends: &[Addend], rows: &[Vec<usize>]) -> Result<Vec<Summed>> {
        let fields = addends.iter().map(|own| {
            own.posterior
                .field
                .as_ref()
                .map(|field| field.prepare(own.batch))
                .transpose()
        });
        let fields: Vec<_> = fields.collect::<Result<_>>()?;
        let zeros = vec![vec![0.0; addends[0].posterior.draw_count()]; self.totals.len()];
        let task = |rows: &[Vec<usize>]| {
            let mut draws = Vec::from_iter(
                addends
                    .iter()
                    .zip(&fields)
                    .map(|(own, field)| RowDraws::new(own.posterior, field.as_ref())),
            );
            let mut totals = zeros.clone();
            let summed: Result<Vec<_>> = rows
                .iter()
                .map(|places| self.of_row(addends, &mut draws, places, &mut totals))
                .collect();
            Ok((summed?, totals))
        };
        let tasks: Vec<_> = rows
            .par_chunks(ROWS_A_TASK)
            .map(task)
            .collect::<Result<_>>()?;
        for (all, own) in tasks.iter().flat_map(|task| task.1.iter().enumerate()) {
            self.totals[all].resize(own.len(), 0.0);
            vector::add_scaled(&mut self.totals[all], 1.0, own);
        }
        Ok(tasks.into_iter().flat_map(|task| task.0).collect())
    }

    fn of_row(
        &self,
        addends: &[Addend],
        draws: &mut [RowDraws],
        places: &[usize],
        totals: &mut [Vec<f64>],
    ) -> Result<Summed> {
        let mut rate = Rate {
            mean: 0.0,
            interval: [0.0; 2],
            chance_of_zero: 1.0,
            frequency: Some(0.0),
            skew: None,
        };
        let (mut whole, mut part) = (vec![0.0; totals[0].len()], vec![0.0; totals[0].len()]);
        let (mut perils, mut compounds, mut at) = (Vec::new(), Vec::new(), 0);
        for of_peril in addends.chunk_by(|a, b| a.peril == b.peril) {
            let (mut mean, mut zero, mut frequency, mut exposure) = (0.0, 0.0, Some(0.0), 0.0);
            part.fill(0.0);
            for Addend { share, batch, .. } in of_peril {
                let own = &mut draws[at];
                own.visit(batch, places[at])?;
                mean += share * own.rate();
                vector::add_scaled(&mut part, *share, &own.scratch);
                rate.skew = rate.skew.or_else(|| own.skew());
                zero += share * own.chance_of_zero();
                frequency = frequency
                    .zip(own.frequency())
                    .map(|(sum, own)| sum + share * own);
                (exposure, at) = (own.exposure, at + 1);
            }
            vector::add_scaled(&mut whole, 1.0, &part);
            if mean < LARGEST_RATE {
                vector::add_scaled(&mut totals[of_peril[0].peril], exposure, &part);
            }
            let [lower, upper] = interval(&mut part, self.tail);
            perils.push([mean, lower, upper]);
            compounds.push(Compound::new(
                zero,
                frequency.map(|own| own * exposure),
                mean * exposure,
                of_peril[0].posterior.index(),
            ));
            rate.mean += mean;
            rate.chance_of_zero *= zero;
            rate.frequency = rate.frequency.zip(frequency).map(|(sum, own)| sum + own);
        }
        rate.interval = interval(&mut whole, self.tail);
        Ok(Summed {
            rate,
            perils,
            totals: compounds,
        })
    }
}
