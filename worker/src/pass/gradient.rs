//! The pass of each sampling step: the log-likelihood and what its gradient needs.

use tweedfield_common::likelihood::{Parameters, Sums};
use tweedfield_common::shard::ShardData;
use tweedfield_numerics::vector;

use super::CHUNK;
use super::linear::Moments;
use super::series::Series;
use super::tilt::Tilt;

pub(super) fn pass(shard: &ShardData, parameters: Parameters, field: &[f64]) -> Vec<f64> {
    let [(a_moments, a_totals), (b_moments, b_totals)] =
        Tilt::both(shard, parameters, field).map(|tilt| tilt.sums());

    let series = Series::new(shard, parameters);
    let (mut moments, mut buffer) = (Moments::new(&shard.header), [0.0; CHUNK]);
    let (mut value, mut d_shape, mut slope, mut slope_by_rate) = (0.0, 0.0, 0.0, 0.0);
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
    let (p, q) = (2.0 - parameters.index, parameters.index - 1.0);
    Sums {
        series: value + shard.header.log_likelihood_constant,
        series_d_index: slope / p - slope_by_rate - d_shape / (q * q),
        moments: [&a_moments, &b_moments, &moments.finish(slope)],
        totals: [&a_totals, &b_totals],
    }
    .encode()
}
