//! The pass of each sampling step: the log-likelihood and what its gradient needs.

use tweedfield_common::likelihood::{Law, OneSum, Parameters, Sums};
use tweedfield_common::shard::ShardData;
use tweedfield_numerics::vector;

use super::CHUNK;
use super::exponential::ExponentialTerm;
use super::linear::Moments;
use super::series::Series;

pub(super) fn pass(shard: &ShardData, law: Law, field: &[f64]) -> Vec<f64> {
    if let Law::Tweedie(parameters) = law {
        return tweedie(shard, parameters, field);
    }
    let (moments, totals) = ExponentialTerm::only(shard, law, field).sums();
    OneSum {
        by_feature: &moments,
        by_location: &totals,
    }
    .encode()
}

fn tweedie(shard: &ShardData, parameters: Parameters, field: &[f64]) -> Vec<f64> {
    let [(a_moments, a_totals), (b_moments, b_totals)] =
        ExponentialTerm::both(shard, parameters, field).map(|term| term.sums());

    let series = Series::new(shard, parameters);
    let mut moments = Moments::new(&shard.header);
    let mut buffer = [0.0; CHUNK];
    let mut value = 0.0;
    let mut d_shape = 0.0;
    let mut slope = 0.0;
    let mut slope_by_rate = 0.0;
    for rows in series.chunks() {
        let slopes = &mut buffer[..rows.len()];
        let sums = series.evaluate(rows.clone(), 0.0, slopes);
        value += sums.value;
        d_shape += sums.d_shape;
        slope += vector::sum(slopes);
        slope_by_rate += vector::dot(slopes, &shard.log_rate[rows.clone()]);
        moments.add(&shard.losses, rows, slopes);
    }
    // ∂λ/∂ξ = 1/p − log(y/t), and ∂a/∂ξ = −1/q².
    let p = 2.0 - parameters.index;
    let q = parameters.index - 1.0;
    Sums {
        series: value + shard.header.log_likelihood_constant,
        series_d_index: slope / p - slope_by_rate - d_shape / (q * q),
        a_moments: &a_moments,
        b_moments: &b_moments,
        series_moments: &moments.finish(slope),
        a_totals: &a_totals,
        b_totals: &b_totals,
        series_by_level: &series_by_level(shard, &series),
    }
    .encode()
}

fn series_by_level(shard: &ShardData, series: &Series) -> Vec<f64> {
    let header = &shard.header;
    if !(header.levels.as_ref()).is_some_and(|levels| levels.splits_series) {
        return Vec::new();
    }
    let mut sums = Moments::new(header);
    let mut buffer = [0.0; CHUNK];
    for rows in series.chunks() {
        let values = &mut buffer[..rows.len()];
        series.each(rows.clone(), values);
        sums.add(&shard.losses, rows, values);
    }
    sums.finish(0.0).split_off(header.feature_count)
}
