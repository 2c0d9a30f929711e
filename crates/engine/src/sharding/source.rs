//! The encoded rows that shards are made from.

use tweedfield_common::Result;
use tweedfield_common::layout::Rows;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Spec;
use tweedfield_design::Dataset;

/// Encoded rows, in batches that can be read in any order.
pub trait RowSource: Send + Sync {
    fn batch_count(&self) -> usize;
    fn batch(&self, index: usize) -> Result<Rows>;
}

/// A data set's rows, in the columns that the chains will move in.
pub struct Columns {
    pub dataset: Dataset,
    /// Otherwise they are as the formula writes them.
    pub is_standardised: bool,
}

impl Columns {
    /// It has no shards yet.
    pub fn problem(&self, spec: &Spec) -> Problem {
        let dataset = &self.dataset;
        let layout = match self.is_standardised {
            true => dataset.standardised_layout(),
            false => &dataset.layout,
        };
        Problem {
            spec: spec.clone(),
            layout: layout.clone(),
            locations: dataset.locations.clone(),
            shards: Vec::new(),
            nestings: Vec::new(),
            data: dataset.report.clone(),
            load_seconds: 0.0,
        }
    }
}

impl RowSource for Columns {
    fn batch_count(&self) -> usize {
        self.dataset.batch_count()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        match self.is_standardised {
            true => self.dataset.standardised_batch(index),
            false => self.dataset.batch(index),
        }
    }
}

impl RowSource for Rows {
    fn batch_count(&self) -> usize {
        1
    }

    fn batch(&self, _: usize) -> Result<Rows> {
        Ok(self.clone())
    }
}
