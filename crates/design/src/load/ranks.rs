//! The distinct values and the ranks of a staged column.

use tweedfield_common::Result;

use super::moments::even_quantiles;
use super::stage::Stage;
use crate::design::{Positions, Summary};
use crate::memo::memoised;

/// More knots would follow the noise in the ranks, which would show in the curve.
const MAX_KNOTS: usize = 33;

/// In rising order; `None` if there are more than `most`.
pub fn distinct_values(stage: &Stage, column: usize, most: usize) -> Result<Option<Vec<f64>>> {
    let mut values: Vec<f64> = Vec::new();
    // Whether there are still few enough.
    let mut note = memoised(|value| {
        let at = values.partition_point(|&known| known < value);
        if values.get(at) != Some(&value) {
            values.insert(at, value);
        }
        values.len() <= most
    });
    for batch in 0..stage.batch_count() {
        if !stage.numbers(batch, column)?.into_iter().all(&mut note) {
            return Ok(None);
        }
    }
    drop(note);
    Ok(Some(values))
}

/// The column must not be constant.
pub fn positions(stage: &Stage, column: usize, summary: Summary) -> Result<Positions> {
    let Summary { min, max, .. } = summary;
    let knots = match distinct_values(stage, column, MAX_KNOTS)? {
        Some(values) => values,
        None => {
            let mut inner = even_quantiles(stage, column, [min, max], MAX_KNOTS - 2)?;
            inner.retain(|&knot| min < knot && knot < max);
            inner.dedup();
            [&[min], &inner[..], &[max]].concat()
        }
    };
    // For each knot: the rows between it and the one before, and the rows at it.
    let mut counts = vec![[0u64; 2]; knots.len()];
    let mut is_whole = true;
    let mut place = memoised(|value| {
        is_whole &= value.fract() == 0.0;
        knots.partition_point(|&knot| knot < value)
    });
    stage.each_number(column, |value| {
        let at = place(value);
        counts[at][usize::from(knots[at] == value)] += 1;
    })?;
    drop(place);
    let mut passed = 0;
    let mid_rank = |[below, equal]: [u64; 2]| {
        passed += below + equal;
        passed as f64 - 0.5 * equal as f64
    };
    let ranks: Vec<f64> = counts.into_iter().map(mid_rank).collect();
    let [first, last] = [ranks[0], ranks[ranks.len() - 1]];
    let scaled = ranks.iter().map(|rank| (rank - first) / (last - first));
    Ok(Positions {
        hides_whole_values: is_whole && knots.iter().any(|knot| knot.fract() != 0.0),
        knots,
        ranks: scaled.collect(),
    })
}
