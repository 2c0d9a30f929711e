//! One row under every draw.

use tweedfield_common::Result;
use tweedfield_numerics::special::normal_quantile;
use tweedfield_numerics::vector::{self, fma};
use tweedfield_numerics::vectorized;

use super::{Batch, Posterior, Slopes, add_effect};
use crate::stats::distribution::{Compound, Mixture};
use crate::stats::mean;

/// The size of a positive total is predicted from this many draws, spread evenly over the rate.
const MIXED_DRAWS: usize = 32;
const LANES: usize = 32;

pub struct RowDraws<'a> {
    pub(super) posterior: &'a Posterior,
    /// In its batch.
    pub row: usize,
    pub exposure: f64,
    pub(super) log_mean: Vec<f64>,
    pub(super) log_dispersion: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    terms: Vec<(f64, &'a [f64])>,
}

impl<'a> RowDraws<'a> {
    pub(super) fn new(posterior: &'a Posterior) -> Self {
        let zeros = || vec![0.0; posterior.draw_count()];
        Self {
            posterior,
            row: 0,
            exposure: 1.0,
            log_mean: zeros(),
            log_dispersion: zeros(),
            scratch: zeros(),
            terms: Vec::new(),
        }
    }

    pub(super) fn visit(&mut self, batch: &Batch, row: usize) -> Result<()> {
        let (posterior, rows) = (self.posterior, &batch.rows);
        (self.row, self.exposure) = (row, rows.exposure[row]);
        let sides: [(&Slopes, _); 2] = [
            (&posterior.mean, &mut self.log_mean),
            (&posterior.dispersion, &mut self.log_dispersion),
        ];
        for (slopes, predictor) in sides {
            let terms = posterior
                .blocks
                .iter()
                .zip(&rows.blocks)
                .filter_map(|(block, column)| {
                    let within = if block.coded {
                        column.codes[row].checked_sub(1)?
                    } else {
                        0
                    };
                    let slope = slopes.get(block.first_feature as usize + usize::from(within))?;
                    let value = if block.valued {
                        column.values[row]
                    } else {
                        1.0
                    };
                    (value != 0.0 && !slope.is_empty()).then_some((value, &slope[..]))
                });
            self.terms.clear();
            self.terms.extend(terms);
            combine(predictor, &self.terms);
        }
        if let Some(field) = &posterior.field {
            let effect = field.effect(rows.location[row] as usize, &batch.new_places)?;
            add_effect(&mut self.log_mean, 1.0, &effect);
        }
        Ok(())
    }

    /// The posterior mean of μ.
    pub fn rate(&mut self) -> f64 {
        exponentials(&self.log_mean, &mut self.scratch);
        mean(&self.scratch)
    }

    /// Fills the scratch with each draw's expected number of claims, t μᵖ / (φ p).
    pub(super) fn expect_claims(&mut self) {
        let posterior = self.posterior;
        let predictors = [&self.log_mean[..], &self.log_dispersion];
        let powers = [&posterior.power[..], &posterior.log_power];
        expected_claims(
            predictors,
            powers,
            posterior.weight(self.exposure),
            &mut self.scratch,
        );
    }

    /// The posterior mean of the chance of no claim.
    pub fn chance_of_zero(&mut self) -> f64 {
        if self.exposure == 0.0 {
            return 1.0;
        }
        self.expect_claims();
        vector::exponentiate(&mut self.scratch, -1.0);
        mean(&self.scratch)
    }

    /// The quantiles of μ that leave `tail` of the draws outside each end.
    pub fn rate_interval(&mut self, tail: f64) -> [f64; 2] {
        let (values, position) = (&self.log_mean, tail * (self.log_mean.len() - 1) as f64);
        let centre = mean(values);
        let sd = (vector::squared_norm(values) / values.len() as f64 - centre * centre).sqrt();
        // Nearly always the quantile is among the few draws that lie this far out.
        let reach = -sd * normal_quantile((1.6 * tail).min(0.5));
        [1.0, -1.0].map(|sign| {
            let mut count = keep_below(values, sign, sign * centre - reach, &mut self.scratch);
            if count < position as usize + 2 {
                count = keep_below(values, sign, f64::INFINITY, &mut self.scratch);
            }
            let outer = &mut self.scratch[..count];
            let (_, &mut low, above) =
                outer.select_nth_unstable_by(position as usize, f64::total_cmp);
            let high = above.iter().copied().reduce(f64::min).unwrap_or(low);
            let [low, high] = [low, high].map(|x| (sign * x).exp());
            low + position.fract() * (high - low)
        })
    }

    /// The posterior predictive distribution of the row's total.
    pub fn predictive(&mut self, chance_of_zero: f64) -> Mixture {
        self.expect_claims();
        let step = (self.log_mean.len() / (8 * MIXED_DRAWS)).max(1);
        let mut draws: Vec<usize> = (0..self.log_mean.len()).step_by(step).collect();
        draws.sort_by(|&a, &b| self.log_mean[a].total_cmp(&self.log_mean[b]));
        let count = draws.len().min(MIXED_DRAWS);
        let compounds = (0..count).map(|k| {
            let draw = draws[(2 * k + 1) * draws.len() / (2 * count)];
            let power = self.posterior.power[draw];
            Compound {
                claims: self.scratch[draw],
                shape: power / (1.0 - power),
                mean: self.exposure * self.log_mean[draw].exp(),
            }
        });
        Mixture::new(chance_of_zero, compounds)
    }
}

/// Copies those of sign · x that are not above `limit` to the start of `kept`, with no branch.
fn keep_below(values: &[f64], sign: f64, limit: f64, kept: &mut [f64]) -> usize {
    let mut count = 0;
    for x in values {
        kept[count] = sign * x;
        count += usize::from(sign * x <= limit || x.is_nan());
    }
    count
}

vectorized! {
    /// totals = Σ value · slope
    fn combine(totals: &mut [f64], terms: &[(f64, &[f64])]) {
        let (wide, rest) = totals.as_chunks_mut::<LANES>();
        for (at, chunk) in wide.iter_mut().enumerate() {
            let mut lanes = [0.0; LANES];
            for (value, slope) in terms {
                for (lane, slope) in lanes.iter_mut().zip(&slope.as_chunks::<LANES>().0[at]) {
                    *lane = fma::<FMA>(*value, *slope, *lane);
                }
            }
            *chunk = lanes;
        }
        rest.fill(0.0);
        for (value, slope) in terms {
            vector::add_scaled_with::<FMA>(rest, *value, &slope[wide.len() * LANES..]);
        }
    }
}

vectorized! {
    fn exponentials(logs: &[f64], values: &mut [f64]) {
        for (value, log) in values.iter_mut().zip(logs) {
            *value = vector::exp::<FMA>(*log);
        }
    }
}

vectorized! {
    fn expected_claims(predictors: [&[f64]; 2], powers: [&[f64]; 2], weight: f64, claims: &mut [f64]) {
        let [log_mean, log_dispersion] = predictors.map(|draws| &draws[..claims.len()]);
        let [power, log_power] = powers.map(|draws| &draws[..claims.len()]);
        for draw in 0..claims.len() {
            let divisor = log_dispersion[draw] + log_power[draw];
            claims[draw] = weight * vector::exp::<FMA>(fma::<FMA>(power[draw], log_mean[draw], -divisor));
        }
    }
}
