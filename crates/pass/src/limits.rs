//! A shard with a few of its rows counted for less.

use std::borrow::Cow;

use tweedfield_common::likelihood::{Limit, Predictors, Query};
use tweedfield_common::shard::ShardData;

/// `None` if a limit names a row that the shard lacks.
pub(super) fn apply<'a>(shard: &'a ShardData, query: &Query) -> Option<Cow<'a, ShardData>> {
    let mut limited = Cow::Borrowed(shard);
    let is_own = |limit: &&Limit| limit.first_location == shard.header.first_location;
    for &Limit { row, share, .. } in query.limits.iter().filter(is_own) {
        let edited = |column: &[f64], edit: &dyn Fn(f64) -> f64| {
            let mut column = column.to_vec();
            column[row] = edit(*column.get(row)?);
            Some(column.into())
        };
        let shard = limited.to_mut();
        if let Predictors::Frequency(_) = query.predictors {
            shard.claims = edited(&shard.claims, &|count| share * count)?;
        } else {
            shard.losses.weight = edited(&shard.losses.weight, &|total| share * total)?;
            shard.log_rate = edited(&shard.log_rate, &|log| share.ln() + log)?;
        }
    }
    Some(limited)
}
