//! The distinct values and the ranks of a staged column.

use tweedfield_common::Result;

use super::moments::even_quantiles;
use super::stage::Stage;
use crate::design::{Positions, Summary};

/// More knots would follow the noise in the ranks, which would show in the curve.
const MAX_KNOTS: usize = 33;

/// In rising order; `None` if there are more than `most`.
pub fn distinct_values(stage: &Stage, column: usize, most: usize) -> Result<Option<Vec<f64>>> {
    let mut values: Vec<f64> = Vec::new();
    for batch in 0..stage.batch_count() {
        for value in stage.numbers(batch, column)? {
            let at = values.partition_point(|&known| known < value);
            if values.get(at) != Some(&value) {
                if values.len() == most {
                    return Ok(None);
                }
                values.insert(at, value);
            }
        }
    }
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
    stage.each_number(column, |value| {
        is_whole &= value.fract() == 0.0;
        let at = knots.partition_point(|&knot| knot < value);
        counts[at][usize::from(knots[at] == value)] += 1;
    })?;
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
