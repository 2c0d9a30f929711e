//! Evaluating a batch of rows in parallel.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::Batch;

use super::posterior::Posterior;
use super::rates::{Buffers, Rates};
use super::row::{Rate, RowDraws};

/// Rows that one thread takes at a time.
pub(super) const ROWS_A_TASK: usize = 128;

impl Posterior {
    /// Calls `evaluate` on every row, in parallel, and returns the results in order.
    pub fn map<T: Send>(
        &self,
        batch: &Batch,
        evaluate: impl Fn(&mut RowDraws) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.map_tasks(batch, |draws, rows| {
            rows.map(|row| draws.visit(batch, row).map(|()| evaluate(draws)))
                .collect()
        })
    }

    /// Every row's rate: the `quick` way where that is accurate, and else in double precision.
    pub fn rates(&self, batch: &Batch, quick: &Rates) -> Result<Vec<Rate>> {
        self.map_tasks(batch, |draws, rows| {
            let mut buffers = Buffers::default();
            rows.map(
                |row| match quick.of(batch, row, draws.effects(batch, row)?, &mut buffers) {
                    Some(rate) => Ok(rate),
                    None => draws
                        .visit(batch, row)
                        .map(|()| draws.whole_rate(quick.tail)),
                },
            )
            .collect()
        })
    }

    pub(super) fn map_tasks<T: Send>(
        &self,
        batch: &Batch,
        task: impl Fn(&mut RowDraws, std::ops::Range<usize>) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let field = (self.field.as_ref().map(|field| field.prepare(batch))).transpose()?;
        let count = batch.rows.exposure.len();
        let starts = (0..count)
            .into_par_iter()
            .step_by(ROWS_A_TASK)
            .with_max_len(1);
        let tasks = starts.map(|start| {
            task(
                &mut RowDraws::new(self, field.as_ref()),
                start..count.min(start + ROWS_A_TASK),
            )
        });
        Ok(tasks
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }
}
