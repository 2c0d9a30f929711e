//! Evenly spaced rows, so that the statistical checks cost little however many rows there are.

use tweedfield_common::Result;

use crate::load::dataset::Dataset;
use crate::load::stage::{CLAIMS, EXPOSURE, FIRST_VARIABLE, RESPONSE};

const MAX_ROWS: u64 = 50_000;

#[derive(Clone, Copy)]
pub struct Row {
    /// Before the cap.
    pub response: f64,
    pub exposure: f64,
    /// 0 where the spec names no claim count.
    pub claims: f64,
    /// Of the variable that was asked for, and otherwise 0.
    pub value: f64,
}

#[derive(Default)]
pub struct Sample {
    pub rows: Vec<Row>,
    /// Rows with a loss. They are sampled apart, since they may be rare.
    pub losses: Vec<Row>,
}

impl Sample {
    /// `variable` is the place of a numeric variable in the design.
    pub fn take(dataset: &Dataset, variable: Option<usize>) -> Result<Self> {
        let step = |count: u64| count.div_ceil(MAX_ROWS).max(1) as usize;
        let row_step = step(dataset.report.rows_used);
        let loss_step = step(dataset.report.positive_rows);
        let stage = &dataset.stage;
        let mut sample = Self::default();
        let mut losses_seen = 0usize;
        for batch in 0..stage.batch_count() {
            let response = stage.numbers(batch, RESPONSE)?;
            let exposure = stage.numbers(batch, EXPOSURE)?;
            let claims = stage.numbers(batch, CLAIMS)?;
            let values = variable
                .map(|at| stage.numbers(batch, FIRST_VARIABLE + at))
                .transpose()?;
            let row = |at: usize| Row {
                response: response[at],
                exposure: exposure[at],
                claims: claims.get(at).copied().unwrap_or(0.0),
                value: values.as_ref().map_or(0.0, |values| values[at]),
            };
            sample
                .rows
                .extend((0..response.len()).step_by(row_step).map(row));
            for at in (0..response.len()).filter(|&at| response[at] > 0.0) {
                if losses_seen.is_multiple_of(loss_step) {
                    sample.losses.push(row(at));
                }
                losses_seen += 1;
            }
        }
        Ok(sample)
    }

    /// The positive responses as the fit sees them, rising.
    pub fn sorted_losses(&self, cap: Option<f64>) -> Vec<f64> {
        let capped = |row: &Row| row.response.min(cap.unwrap_or(f64::INFINITY));
        let mut losses: Vec<f64> = self.losses.iter().map(capped).collect();
        losses.sort_unstable_by(f64::total_cmp);
        losses
    }
}
