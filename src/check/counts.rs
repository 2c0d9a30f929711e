//! Figures that both forms of the report give.

use tweedfield_common::Result;
use tweedfield_input::Dataset;

/// Counts over the locations.
#[derive(serde::Serialize)]
pub struct LocationCounts {
    pub count: usize,
    pub distinct_points: usize,
    pub without_loss: usize,
    pub fewest_rows: u64,
    pub median_rows: u64,
    pub most_rows: u64,
}

impl LocationCounts {
    pub fn of(dataset: &Dataset) -> Option<Self> {
        let list = &dataset.locations.as_ref()?.list;
        let points: std::collections::HashSet<_> = list
            .iter()
            .map(|l| l.coordinates.map(f64::to_bits))
            .collect();
        let mut rows: Vec<u64> = list.iter().map(|location| location.rows).collect();
        rows.sort_unstable();
        Some(Self {
            count: list.len(),
            distinct_points: points.len(),
            without_loss: list
                .iter()
                .filter(|location| location.positive_rows == 0)
                .count(),
            fewest_rows: *rows.first()?,
            median_rows: rows[rows.len() / 2],
            most_rows: *rows.last()?,
        })
    }
}

/// What the claim counts say of the rows to fit.
#[derive(Clone, Copy, serde::Serialize)]
pub struct Claims {
    pub count: f64,
    /// For each unit of exposure.
    pub frequency: f64,
    pub mean_size: f64,
}

impl Claims {
    /// `None` unless the model is frequency times severity, and has claim counts.
    pub fn of(dataset: &Dataset) -> Result<Option<Self>> {
        if !dataset.design.spec.model.is_frequency_severity() {
            return Ok(None);
        }
        Ok(dataset.total_claims()?.map(|count| Self {
            count,
            frequency: count / dataset.report.total_exposure,
            mean_size: dataset.report.total_response / count,
        }))
    }
}

pub fn zero_share(dataset: &Dataset) -> f64 {
    1.0 - dataset.report.positive_rows as f64 / dataset.report.rows_used as f64
}
