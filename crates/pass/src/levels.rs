//! A query about all levels, cut down to those of one shard.

use tweedfield_common::likelihood::{Predictors, Query};
use tweedfield_common::shard::Header;

/// The same query with the shard's own slopes, which `buffer` holds.
pub(super) fn narrowed<'a>(
    header: &Header,
    mut query: Query<'a>,
    buffer: &'a mut Vec<f64>,
) -> Query<'a> {
    let mut all = match &mut query.predictors {
        Predictors::Tweedie(at) => vec![&mut at.mean, &mut at.dispersion],
        Predictors::Frequency(slopes) | Predictors::Severity(slopes) => vec![slopes],
    };
    all.extend(query.draw.as_mut().map(|draw| &mut draw.slopes));
    for slopes in &all {
        buffer.extend_from_slice(&slopes[..header.feature_count]);
        for run in header.level_runs() {
            buffer.extend_from_slice(&slopes[run.clone()]);
        }
    }
    for (slopes, own) in all
        .into_iter()
        .zip(buffer.chunks(header.own_count().max(1)))
    {
        *slopes = own;
    }
    query
}
