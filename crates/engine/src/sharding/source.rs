//! The encoded rows that shards are made from.

use std::borrow::Borrow;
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
pub struct Columns<D> {
    /// Sharding drops one that it owns as soon as it has read it.
    pub dataset: D,
    /// Otherwise they are as the formula writes them.
    pub is_standardised: bool,
}

impl<D: Borrow<Dataset>> Columns<D> {
    /// It has no shards yet.
    pub fn problem(&self, spec: &Spec) -> Problem {
        let dataset = self.dataset.borrow();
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

impl<D: Borrow<Dataset> + Send + Sync> RowSource for Columns<D> {
    fn batch_count(&self) -> usize {
        self.dataset.borrow().batch_count()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        match self.is_standardised {
            true => self.dataset.borrow().standardised_batch(index),
            false => self.dataset.borrow().batch(index),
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
