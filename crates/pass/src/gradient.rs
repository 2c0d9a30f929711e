//! The pass of each sampling step: the log-likelihood, and if it is asked for, what its gradient needs.

use std::array::from_fn;

use tweedfield_common::likelihood::{OneSum, Parameters, Predictors, Sums};
use tweedfield_common::shard::ShardData;
use tweedfield_numerics::vector;

use super::exponential::{Asked, ExponentialTerm};
use super::lanes;
use super::linear::Moments;
use super::series::{Peaks, Series};
use crate::lanes::CHUNK;

/// One request's C, and its derivatives.
#[derive(Default)]
struct SeriesSums {
    value: f64,
    d_index: f64,
    moments: Vec<f64>,
    by_level: Vec<f64>,
}

pub(super) fn pass<const N: usize>(
    shard: &ShardData,
    asked: [Asked; N],
    with_gradient: bool,
) -> [Vec<f64>; N] {
    let Predictors::Tweedie(first) = asked[0].0 else {
        let all = ExponentialTerm::only(shard, asked).sums(with_gradient);
        return all.map(|sums| {
            OneSum {
                by_feature: &sums.moments,
                by_location: &sums.totals,
            }
            .encode()
        });
    };
    let parameters = asked.map(|(predictors, _)| match predictors {
        Predictors::Tweedie(own) => own,
        _ => first,
    });
    let [a, b] = ExponentialTerm::both(shard, asked).map(|term| term.sums(with_gradient));
    let series = match with_gradient {
        true => series_gradient(shard, parameters),
        false => series_value(shard, parameters),
    };
    from_fn(|lane| {
        Sums {
            series: series[lane].value + shard.header.log_likelihood_constant,
            series_d_index: series[lane].d_index,
            a_moments: &a[lane].moments,
            b_moments: &b[lane].moments,
            series_moments: &series[lane].moments,
            a_totals: &a[lane].totals,
            b_totals: &b[lane].totals,
            series_by_level: &series[lane].by_level,
        }
        .encode()
    })
}

fn series_value<const N: usize>(shard: &ShardData, parameters: [Parameters; N]) -> [SeriesSums; N] {
    let mut all = from_fn(|_| SeriesSums::default());
    Series::new(shard, parameters).for_each_chunk(|peaks| {
        (all.iter_mut().zip(peaks)).for_each(|(sums, peaks)| sums.value += peaks.value());
    });
    all
}

fn series_gradient<const N: usize>(
    shard: &ShardData,
    parameters: [Parameters; N],
) -> [SeriesSums; N] {
    let header = &shard.header;
    let mut all = from_fn(|_| SeriesSums::default());
    let mut moments = Moments::new(header);
    let splits_series = (header.levels.as_ref()).is_some_and(|levels| levels.splits_series);
    let mut by_level = splits_series.then(|| Moments::new(header));
    let mut total_slopes = [0.0; N];
    let mut apart = [[0.0; CHUNK]; N];
    let mut together = [[0.0; N]; CHUNK];
    let mut gather = |moments: &mut Moments<N>, peaks: &Peaks, apart: &[[f64; CHUNK]; N]| {
        for (row, values) in together[..peaks.rows.len()].iter_mut().enumerate() {
            *values = from_fn(|lane| apart[lane][row]);
        }
        moments.add(&shard.losses, peaks.rows.clone(), &together);
    };
    Series::new(shard, parameters).for_each_chunk(|peaks| {
        let log_rate = &shard.log_rate[peaks[0].rows.clone()];
        for (lane, sums) in all.iter_mut().enumerate() {
            let slopes = &mut apart[lane][..log_rate.len()];
            let found = peaks[lane].evaluate(slopes);
            let slope = vector::sum(slopes);
            // ∂λ/∂ξ = 1/p − log(y/t), and ∂a/∂ξ = −1/q².
            let [p, q] = [2.0 - parameters[lane].index, parameters[lane].index - 1.0];
            sums.value += found.value;
            sums.d_index += slope / p - vector::dot(slopes, log_rate) - found.d_shape / (q * q);
            total_slopes[lane] += slope;
        }
        gather(&mut moments, &peaks[0], &apart);
        if let Some(by_level) = &mut by_level {
            (peaks.iter().zip(&mut apart)).for_each(|(peaks, values)| peaks.each(values));
            gather(by_level, &peaks[0], &apart);
        }
    });
    let by_level = by_level.map_or(Vec::new(), |sums| {
        sums.finish([0.0; N]).split_off(header.feature_count)
    });
    let moments = lanes::apart(&moments.finish(total_slopes));
    for ((sums, moments), by_level) in all.iter_mut().zip(moments).zip(lanes::apart(&by_level)) {
        (sums.moments, sums.by_level) = (moments, by_level);
    }
    all
}
