//! Figures that both forms of the report give.

use tweedfield_common::Result;
use tweedfield_design::{Dataset, Grouping, Level};

/// Counts over the locations.
#[derive(serde::Serialize)]
pub struct LocationCounts {
    pub count: usize,
    pub distinct_points: usize,
    #[serde(flatten)]
    pub sizes: Sizes,
}

/// How the rows are spread over locations, or over the levels of a credibility term.
#[derive(serde::Serialize)]
pub struct Sizes {
    pub without_loss: usize,
    pub fewest_rows: u64,
    pub median_rows: u64,
    pub most_rows: u64,
}

impl Sizes {
    /// From each one's rows, and its rows with a loss.
    fn of(counts: impl Iterator<Item = (u64, u64)>) -> Option<Self> {
        let (mut rows, with_loss): (Vec<u64>, Vec<u64>) = counts.unzip();
        rows.sort_unstable();
        Some(Self {
            without_loss: with_loss.iter().filter(|&&rows| rows == 0).count(),
            fewest_rows: *rows.first()?,
            median_rows: rows[rows.len() / 2],
            most_rows: *rows.last()?,
        })
    }
}

/// Counts over the levels of a credibility term, which are too many to list.
#[derive(serde::Serialize)]
pub struct CredibilityCounts<'a> {
    pub name: &'a str,
    pub sub_models: Vec<&'static str>,
    pub levels: usize,
    #[serde(flatten)]
    pub sizes: Sizes,
}

impl<'a> CredibilityCounts<'a> {
    pub fn all(dataset: &'a Dataset) -> Vec<Self> {
        let counts = |(at, grouping): (usize, &'a Grouping)| {
            let uses = dataset.layout.credibility_terms().filter(|own| own.1 == at);
            let rows = |level: &Level| (level.rows, level.positive_rows);
            Some(Self {
                name: &grouping.label,
                sub_models: uses.map(|(sub_model, _)| sub_model.name()).collect(),
                levels: grouping.levels.len(),
                sizes: Sizes::of(grouping.levels.iter().map(rows))?,
            })
        };
        let groupings = dataset.design.groupings.iter().enumerate();
        groupings.filter_map(counts).collect()
    }
}

impl LocationCounts {
    pub fn of(dataset: &Dataset) -> Option<Self> {
        let list = &dataset.locations.as_ref()?.list;
        let points: std::collections::HashSet<_> = list
            .iter()
            .map(|l| l.coordinates.map(f64::to_bits))
            .collect();
        Some(Self {
            count: list.len(),
            distinct_points: points.len(),
            sizes: Sizes::of(list.iter().map(|l| (l.rows, l.positive_rows)))?,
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
