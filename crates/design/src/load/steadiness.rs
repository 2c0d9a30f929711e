//! Which levels of a credibility term have losses steady enough to hold their price against.

use tweedfield_common::Result;

use super::dataset::Dataset;
use super::stage::EXPOSURE;
use crate::design::SteadyLevel;

const MAX_RELATIVE_ERROR: f64 = 0.2;
/// Fewer rows say too little of their own scatter.
const MIN_ROWS: u64 = 3;

pub fn measure(dataset: &mut Dataset) -> Result<()> {
    let stage = &dataset.stage;
    for (at, grouping) in dataset.design.groupings.iter_mut().enumerate() {
        let rates = Vec::from_iter(
            grouping
                .levels
                .iter()
                .map(|own| own.response / own.exposure),
        );
        let mut squares = vec![0.0; rates.len()];
        for batch in 0..stage.batch_count() {
            let response = stage.capped(batch)?;
            let rows = response.into_iter().zip(stage.numbers(batch, EXPOSURE)?);
            for (level, (loss, exposure)) in stage
                .codes(batch, dataset.first_grouping + at)?
                .into_iter()
                .zip(rows)
            {
                squares[level as usize] += (loss - rates[level as usize] * exposure).powi(2);
            }
        }
        let steady = grouping.levels.iter().zip(squares).enumerate().filter_map(
            |(level, (own, squares))| {
                let rows = own.rows as f64;
                // However alike its rows are, its number of claims is a matter of chance.
                let relative_error = ((squares * rows / (rows - 1.0)).sqrt() / own.response)
                    .max(own.claims.sqrt().recip());
                (own.rows >= MIN_ROWS && relative_error <= MAX_RELATIVE_ERROR).then_some(
                    SteadyLevel {
                        level,
                        relative_error,
                    },
                )
            },
        );
        grouping.steady = steady.collect();
    }
    Ok(())
}
