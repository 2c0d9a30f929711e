//! One row under every draw.

use tweedfield_common::Result;
use tweedfield_common::layout::{Batch, UNSEEN_LEVEL};
use tweedfield_numerics::vector::{self, fma};
use tweedfield_numerics::vectorized;

use super::field::{BatchField, Effects};
use super::posterior::{Posterior, Slopes};
use crate::level_draws::add_effect;
use crate::rows::features;
use crate::stats::distribution::{Compound, Mixture};
use crate::stats::mean;
use crate::stats::pooling::pooled;

/// A mean rate this many times the median rests on the far tail of the posterior.
pub(super) const LARGE_SKEW: f64 = 2.0;
/// Where the data say next to nothing, a few draws would make the mean hundreds of times the typical rate. So it is held to
/// this multiple of the geometric mean, which is what the plan charges.
pub(super) const MAX_SKEW: f64 = 4.0;
/// Only covariates far outside those of the fit give a rate beyond this.
pub const LARGEST_RATE: f64 = 1e200;
const LANES: usize = 32;

pub struct RowDraws<'a> {
    pub(super) posterior: &'a Posterior,
    field: Option<&'a BatchField<'a>>,
    /// In its batch.
    pub row: usize,
    pub exposure: f64,
    pub(super) log_mean: Vec<f64>,
    pub(super) log_dispersion: Vec<f64>,
    /// Empty unless the model has a frequency.
    log_frequency: Vec<f64>,
    /// For each predictor, what turns the unseen levels' draws u into log E[exp u] = σ²/2, so that a mean has
    /// none of their noise. Empty for a row without such a level.
    unseen_corrections: [Vec<f64>; 2],
    /// What [`Self::rate`] last found, before its limit.
    unlimited_rate: f64,
    pub(super) scratch: Vec<f64>,
    terms: Vec<(f64, &'a [f64])>,
}

impl<'a> RowDraws<'a> {
    pub(super) fn new(posterior: &'a Posterior, field: Option<&'a BatchField<'a>>) -> Self {
        let zeros = || vec![0.0; posterior.draw_count()];
        Self {
            posterior,
            field,
            row: 0,
            exposure: 1.0,
            log_mean: zeros(),
            log_dispersion: zeros(),
            log_frequency: if posterior.has_frequency {
                zeros()
            } else {
                Vec::new()
            },
            unseen_corrections: Default::default(),
            unlimited_rate: 0.0,
            scratch: zeros(),
            terms: Vec::new(),
        }
    }

    /// The draws of w at a row's location, in its period.
    pub(super) fn effects(&self, batch: &Batch, row: usize) -> Result<Option<Effects>> {
        (self.field.map(|field| field.effects(batch, row))).transpose()
    }

    pub(super) fn visit(&mut self, batch: &Batch, row: usize) -> Result<()> {
        let posterior = self.posterior;
        let effects = self.effects(batch, row)?;
        let rows = &batch.rows;
        (self.row, self.exposure) = (row, rows.exposure[row]);
        let second = match posterior.has_frequency {
            true => &mut self.log_frequency,
            false => &mut self.log_dispersion,
        };
        let sides: [(&Slopes, _); 2] = [
            (&posterior.mean, &mut self.log_mean),
            (&posterior.second, second),
        ];
        let effects = effects.as_ref().map_or([None; 2], Effects::by_predictor);
        for (side, (slopes, predictor)) in sides.into_iter().enumerate() {
            let terms =
                features(&posterior.blocks, &batch.rows, row).filter_map(|(feature, value)| {
                    Some((
                        value,
                        &slopes.get(feature).filter(|slope| !slope.is_empty())?[..],
                    ))
                });
            self.terms.clear();
            self.terms.extend(terms);
            combine(predictor, &self.terms);
            if let Some(effect) = effects[side] {
                add_effect(predictor, 1.0, effect);
            }
            let corrections = &mut self.unseen_corrections[side];
            corrections.clear();
            for (term, level) in posterior.levels(batch, row, side) {
                add_effect(predictor, 1.0, term.of(level));
                if level == UNSEEN_LEVEL {
                    corrections.resize(predictor.len(), 0.0);
                    add_effect(corrections, -1.0, term.of(level));
                    for (correction, sd) in corrections.iter_mut().zip(&term.sds) {
                        *correction += 0.5 * sd * sd;
                    }
                }
            }
        }
        if posterior.log_load != 0.0 {
            // Larger claims leave their number alone, so μᵖ / φ stays as it is.
            self.log_mean
                .iter_mut()
                .for_each(|x| *x += posterior.log_load);
            vector::add_scaled(
                &mut self.log_dispersion,
                posterior.log_load,
                &posterior.power,
            );
        }
        if posterior.has_frequency {
            let predictors = [&self.log_mean[..], &self.log_frequency];
            let powers = [&posterior.power[..], &posterior.log_power];
            implied_dispersions(predictors, powers, &mut self.log_dispersion);
        }
        Ok(())
    }

    /// log μ, log φ and p at the posterior mean of the model's own parameters.
    pub(super) fn at_mean(&self) -> [f64; 3] {
        let log_mean = mean(&self.log_mean);
        let power = mean(&self.posterior.power);
        let log_dispersion = match self.posterior.has_frequency {
            true => power * log_mean - power.ln() - mean(&self.log_frequency),
            false => mean(&self.log_dispersion),
        };
        [log_mean, log_dispersion, power]
    }

    /// The posterior mean of λ, in a model with a frequency.
    pub fn frequency(&mut self) -> Option<f64> {
        self.posterior.has_frequency.then(|| {
            exponentials(&self.log_frequency, &mut self.scratch);
            let mean = corrected_mean(&self.scratch, &self.unseen_corrections[1]);
            self.limited(mean, &self.log_frequency, 1)
        })
    }

    /// The posterior mean of μ.
    pub fn rate(&mut self) -> f64 {
        exponentials(&self.log_mean, &mut self.scratch);
        self.unlimited_rate = corrected_mean(&self.scratch, &self.unseen_corrections[0]);
        self.limited(self.unlimited_rate, &self.log_mean, 0)
    }

    /// The draws of μ, each held to the limit that their mean is.
    pub fn rate_draws(&mut self) -> Vec<f32> {
        let held = self.rate() / self.unlimited_rate;
        self.scratch.iter().map(|own| (held * own) as f32).collect()
    }

    /// The mean of a predictor's exponential, within [`MAX_SKEW`].
    fn limited(&self, unlimited: f64, logs: &[f64], side: usize) -> f64 {
        let typical =
            (vector::sum(logs) + vector::sum(&self.unseen_corrections[side])) / logs.len() as f64;
        // An overflow is no thin tail, and the row must be refused for it.
        match unlimited < LARGEST_RATE {
            true => unlimited.min((MAX_SKEW * typical.exp()).max(self.posterior.floors[side])),
            false => unlimited,
        }
    }

    /// Fills the scratch with each draw's expected number of claims, t λ = t μᵖ / (φ p).
    pub(super) fn expect_claims(&mut self) {
        let posterior = self.posterior;
        if posterior.has_frequency {
            exponentials(&self.log_frequency, &mut self.scratch);
            self.scratch.iter_mut().for_each(|x| *x *= self.exposure);
            return;
        }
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

    /// With an interval that leaves `tail` of the draws outside each end.
    pub(super) fn whole_rate(&mut self, tail: f64) -> Rate {
        let mean = self.rate();
        Rate {
            mean,
            interval: interval(&mut self.scratch, tail),
            skew: self.skew(),
            frequency: self.frequency(),
            chance_of_zero: self.chance_of_zero(),
        }
    }

    /// The posterior predictive distribution of the row's total.
    pub fn predictive(&mut self, chance_of_zero: f64) -> Mixture {
        self.expect_claims();
        let mut zeros = self.scratch.clone();
        vector::exponentiate(&mut zeros, -1.0);
        let mut rates = vec![0.0; zeros.len()];
        exponentials(&self.log_mean, &mut rates);
        let draws = (0..rates.len()).map(|draw| {
            let power = self.posterior.power[draw];
            let compound = Compound {
                claims: self.scratch[draw],
                shape: power / (1.0 - power),
                mean: self.exposure * rates[draw],
            };
            (compound, zeros[draw])
        });
        Mixture::new(chance_of_zero, pooled(draws).into_iter())
    }

    /// The ratio of the row's mean rate, before its limit, to its median, if that is large. It follows [`Self::rate`].
    pub fn skew(&mut self) -> Option<f64> {
        let rate = self.unlimited_rate;
        // The median is below a limit only if half of the draws are, and counting is quicker than sorting.
        let limit = (rate / LARGE_SKEW).ln();
        let middle = self.log_mean.len() / 2;
        if self.log_mean.iter().filter(|&&draw| draw < limit).count() <= middle {
            return None;
        }
        self.scratch.copy_from_slice(&self.log_mean);
        let (_, median, _) = self.scratch.select_nth_unstable_by(middle, f64::total_cmp);
        Some(rate / median.exp())
    }
}

/// It leaves `tail` of the draws outside each end, and shuffles them.
pub fn interval(draws: &mut [f64], tail: f64) -> [f64; 2] {
    let last = draws.len() - 1;
    [tail, 1.0 - tail].map(|share| {
        let position = share * last as f64;
        let (_, &mut low, above) = draws.select_nth_unstable_by(position as usize, f64::total_cmp);
        let high = above.iter().copied().reduce(f64::min).unwrap_or(low);
        low + position.fract() * (high - low)
    })
}

/// The mean of value · exp(correction), where no `corrections` count as 0.
fn corrected_mean(values: &[f64], corrections: &[f64]) -> f64 {
    if corrections.is_empty() {
        return mean(values);
    }
    let mut factors = corrections.to_vec();
    vector::exponentiate(&mut factors, 1.0);
    vector::dot(values, &factors) / values.len() as f64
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
    /// log φ = p log μ − log p − log λ
    fn implied_dispersions(predictors: [&[f64]; 2], powers: [&[f64]; 2], logs: &mut [f64]) {
        let [log_mean, log_frequency] = predictors.map(|draws| &draws[..logs.len()]);
        let [power, log_power] = powers.map(|draws| &draws[..logs.len()]);
        for draw in 0..logs.len() {
            logs[draw] = fma::<FMA>(power[draw], log_mean[draw], -log_power[draw] - log_frequency[draw]);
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

#[derive(Clone, Copy, Debug)]
pub struct Rate {
    pub mean: f64,
    pub interval: [f64; 2],
    pub chance_of_zero: f64,
    /// The posterior mean of λ, in a model with a frequency.
    pub frequency: Option<f64>,
    /// The ratio of the mean to the median, if that is large.
    pub skew: Option<f64>,
}
