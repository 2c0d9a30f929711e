//! A row's rate, its interval and its chance of no claim, at eight draws an instruction.
//!
//! Each parameter is held as its mean, in double precision, and its draws' deviations from that, in
//! single. Deviations are small, so the figures keep about seven digits. Where they would not, there is
//! no result, and the row is left to [`RowDraws`](super::RowDraws). So is a row with an unseen level.

use tweedfield_common::layout::{Batch, UNSEEN_LEVEL};
use tweedfield_numerics::special::normal_quantile;

use super::field::Effects;
use super::posterior::{Posterior, Slopes};
use super::row::{LARGE_SKEW, MAX_SKEW, Rate};
use super::single::{
    combine, deviate_claims, deviate_frequency, keep_outer, recentre, total, total_chance,
    total_growth,
};
use crate::rows::features;
use crate::stats::mean;

/// The most that a predictor's terms may deviate in all, since they may cancel.
const MAX_DEVIATION: f64 = 16.0;
/// The chance of no claim is found as its distance from 1, so a smaller one loses digits.
const MIN_CHANCE: f64 = 0.1;

#[derive(Default)]
struct Centred {
    mean: f64,
    sd: f64,
    deviations: Vec<f32>,
}

impl Centred {
    fn new(draws: &[f64]) -> Self {
        let mean = mean(draws);
        let squares: f64 = draws.iter().map(|x| (x - mean).powi(2)).sum();
        Self {
            mean,
            sd: (squares / draws.len() as f64).sqrt(),
            deviations: draws.iter().map(|x| (x - mean) as f32).collect(),
        }
    }
}

pub struct Rates<'a> {
    posterior: &'a Posterior,
    /// Of the posterior's two predictors.
    slopes: [Vec<Centred>; 2],
    power: Centred,
    log_power: Centred,
    /// The share of the draws outside each end of the interval.
    pub(super) tail: f64,
    /// Nearly always the interval's ends are among the few draws this many standard deviations out.
    reach: f32,
}

/// What one thread reuses from row to row.
#[derive(Default)]
pub struct Buffers {
    deviations: [Vec<f32>; 2],
    outer: Vec<f32>,
}

impl<'a> Rates<'a> {
    pub fn new(posterior: &'a Posterior, tail: f64) -> Self {
        let centred = |slopes: &Slopes| slopes.iter().map(|draws| Centred::new(draws)).collect();
        Self {
            posterior,
            slopes: [&posterior.mean, &posterior.second].map(centred),
            power: Centred::new(&posterior.power),
            log_power: Centred::new(&posterior.log_power),
            tail,
            reach: -normal_quantile((1.5 * tail).min(0.5)) as f32,
        }
    }

    /// `effects` are the draws of w for that row.
    pub(super) fn of(
        &self,
        batch: &Batch,
        row: usize,
        effects: Option<Effects>,
        buffers: &mut Buffers,
    ) -> Option<Rate> {
        let posterior = self.posterior;
        let mut centres = [0.0; 2];
        let effects = effects.as_ref().map_or([None; 2], Effects::by_predictor);
        for (side, slopes) in self.slopes.iter().enumerate() {
            let mut terms = Vec::with_capacity(16);
            let mut deviation = 0.0;
            for (feature, value) in features(&posterior.blocks, &batch.rows, row) {
                if let Some(slope) = slopes.get(feature).filter(|s| !s.deviations.is_empty()) {
                    centres[side] += value * slope.mean;
                    deviation += value.abs() * slope.sd;
                    terms.push((value as f32, &slope.deviations[..]));
                }
            }
            if deviation > MAX_DEVIATION {
                return None;
            }
            terms.extend(effects[side].map(|draws| (1.0, draws)));
            for (term, level) in posterior.levels(batch, row, side) {
                if level == UNSEEN_LEVEL {
                    return None;
                }
                terms.push((1.0, term.of(level)));
            }
            buffers.deviations[side].resize(posterior.draw_count(), 0.0);
            combine(&mut buffers.deviations[side], &terms);
        }
        self.summarise(centres, batch.rows.exposure[row], buffers)
    }

    fn summarise(&self, centres: [f64; 2], exposure: f64, buffers: &mut Buffers) -> Option<Rate> {
        let [log_means, others] = &mut buffers.deviations;
        let count = log_means.len() as f64;
        let shift = (total(log_means) / count) as f32;
        let log_mean = centres[0] + f64::from(shift);
        let sd = (recentre(log_means, shift) / count).sqrt() as f32;

        // From here on, `others` are the relative deviations of the expected claims from `typical`.
        let (typical, frequency) = if self.posterior.has_frequency {
            let shift = (total(others) / count) as f32;
            recentre(others, shift);
            deviate_frequency(others, log_means).then_some(())?;
            let typical = (centres[1] + f64::from(shift)).exp();
            (typical, Some(typical * (1.0 + total(others) / count)))
        } else {
            let powers = [&self.power.deviations[..], &self.log_power.deviations];
            let means = [log_mean as f32, self.power.mean as f32];
            deviate_claims(others, log_means, powers, means).then_some(())?;
            // λ = μᵖ / (φ p)
            let typical = (self.power.mean * log_mean - centres[1] - self.log_power.mean).exp();
            (typical, None)
        };
        let claims = self.posterior.weight(exposure) * typical;
        let chance_of_claim = -total_chance(others, claims as f32) / count;
        let chance_of_zero = if exposure > 0.0 {
            1.0 - chance_of_claim
        } else {
            1.0
        };

        keep_outer(log_means, self.reach * sd, &mut buffers.outer);
        let interval = quantiles(&mut buffers.outer, self.tail * (count - 1.0))?;
        let growth = 1.0 + total_growth(log_means) / count;
        let centre = (log_mean + self.posterior.log_load).exp();
        let is_unlimited =
            growth <= MAX_SKEW && frequency.is_none_or(|mean| mean <= MAX_SKEW * typical);
        (chance_of_zero >= MIN_CHANCE && is_unlimited).then(|| Rate {
            mean: centre * growth,
            skew: skew(log_means, growth, sd),
            interval: interval.map(|ratio| centre * ratio),
            chance_of_zero,
            frequency,
        })
    }
}

/// As [`RowDraws::skew`](super::RowDraws::skew), from the `deviations` of log μ, their `sd` and the
/// mean of their exponentials.
pub fn skew(deviations: &mut [f32], growth: f64, sd: f32) -> Option<f64> {
    // A median is within one standard deviation of the mean, which settles nearly every row.
    if growth * f64::from(sd).exp() <= LARGE_SKEW {
        return None;
    }
    let (_, &mut median, _) =
        deviations.select_nth_unstable_by(deviations.len() / 2, f32::total_cmp);
    Some(growth / f64::from(median).exp()).filter(|&skew| skew > LARGE_SKEW)
}

/// The exponentials of all draws, interpolated `position` places in from each end, if the `outer`
/// draws reach that far.
fn quantiles(outer: &mut [f32], position: f64) -> Option<[f64; 2]> {
    let place = position as usize;
    let mut negatives = 0;
    for at in 0..outer.len() {
        let is_negative = outer[at] < 0.0;
        outer.swap(at, negatives);
        negatives += usize::from(is_negative);
    }
    let (below, above) = outer.split_at_mut(negatives);
    let end = |side: &mut [f32]| {
        let from = side.len().checked_sub(place + 2)?;
        // Floats of one sign are ordered by size as their bits are.
        let (_, &mut inner, rest) = side.select_nth_unstable_by_key(from, |x| x.to_bits());
        let next = rest.iter().copied().min_by_key(|x| x.to_bits())?;
        let [inner, next] = [inner, next].map(|x| f64::from(x).exp());
        Some(next + position.fract() * (inner - next))
    };
    Some([end(below)?, end(above)?])
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use tweedfield_common::layout::{Block, BlockColumn, Rows};
    use tweedfield_common::spec::ExposureModel;

    use super::*;

    #[test]
    fn every_figure_has_seven_digits_or_is_left_out() {
        check_digits(false, 0.3);
        check_digits(true, -0.2);
    }

    /// One covariate in both sub-models, so that it sets how widely a row's draws spread.
    fn check_digits(has_frequency: bool, second_slope: f64) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut draws = |mean: f64, sd: f64| -> Vec<f64> {
            (0..1003)
                .map(|_| mean + sd * rng.sample::<f64, _>(StandardNormal))
                .collect()
        };
        let power = draws(0.4, 0.01);
        let posterior = Posterior {
            floors: [0.0; 2],
            blocks: vec![Block {
                first_feature: 0,
                width: 1,
                coded: false,
                valued: true,
                table: Vec::new(),
            }],
            mean: vec![draws(0.5, 0.1)],
            second: vec![draws(second_slope, 0.05)],
            has_frequency,
            log_power: power.iter().map(|p| p.ln()).collect(),
            power,
            field: None,
            credibility: Vec::new(),
            exposure_model: ExposureModel::Weights,
            log_load: 0.2,
        };
        let cases = [
            (0.01, 0.5),
            (1.0, 1e-7),
            (-3.0, 0.1),
            (8.0, 1.0),
            (1.0, 0.0),
            (1.0, 50.0),
            (90.0, 1.0),
        ];
        let rows = Rows {
            exposure: cases.iter().map(|case| case.1).collect(),
            blocks: vec![BlockColumn {
                codes: Vec::new(),
                values: cases.iter().map(|case| case.0).collect(),
            }],
            ..Rows::default()
        };
        let batch = Batch::new(rows, 0, |_, _| [0.0; 2]);
        let rates = Rates::new(&posterior, 0.025);
        let figures = |rate: Rate| {
            [
                rate.mean,
                rate.interval[0],
                rate.interval[1],
                1.0 - rate.chance_of_zero,
            ]
            .into_iter()
            .chain(rate.frequency)
        };
        let exact = posterior
            .map(&batch, |draws| draws.whole_rate(0.025))
            .unwrap();
        for (row, exact) in exact.into_iter().enumerate() {
            let quick = rates.of(&batch, row, None, &mut Buffers::default());
            assert_eq!(quick.is_some(), row < 5, "row {row}");
            assert!(quick.is_none_or(|quick| quick.frequency.is_some() == has_frequency));
            for (found, expected) in quick.into_iter().flat_map(figures).zip(figures(exact)) {
                assert!(
                    (found - expected).abs() <= 5e-7 * expected,
                    "row {row}: {found}, {expected}"
                );
            }
        }
    }
}
