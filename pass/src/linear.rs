//! The two products with the design matrix X: Xκ for some slopes κ, and Xᵀv for some row values v.

use std::ops::Range;

use tweedfield_common::shard::{Entry, Header, Table};
use tweedfield_numerics::vector;

/// xᵀκ, with the groups' parts worked out once for each code.
pub(super) struct Predictor<'a> {
    header: &'a Header,
    slopes: Vec<f64>,
    /// The part that every row has.
    pub shared: f64,
    pub by_code: Vec<Vec<f64>>,
}

impl<'a> Predictor<'a> {
    pub fn new(header: &'a Header, slopes: Vec<f64>) -> Self {
        let value = |entry: &Entry| {
            entry
                .iter()
                .map(|&(feature, x)| x * slopes[feature as usize])
                .sum::<f64>()
        };
        let by_code = header
            .groups
            .iter()
            .map(|entries| entries.iter().map(value).collect())
            .collect();
        Self {
            header,
            shared: value(&header.shared),
            by_code,
            slopes,
        }
    }

    /// Adds all but the shared part for these rows to `out`.
    pub fn add_to(&self, table: &Table, rows: Range<usize>, out: &mut [f64]) {
        for (codes, by_code) in table.groups.iter().zip(&self.by_code) {
            for (out, &code) in out.iter_mut().zip(&codes[rows.clone()]) {
                *out += by_code[usize::from(code)];
            }
        }
        for (levels, run) in table.levels.iter().zip(self.header.own_levels()) {
            let effects = &self.slopes[run];
            for (out, &level) in out.iter_mut().zip(&levels[rows.clone()]) {
                *out += effects[level as usize];
            }
        }
        for (column, block) in table.dense.iter().zip(&self.header.dense) {
            let values = &column.values[rows.clone()];
            let slopes = &self.slopes[block.first_feature as usize..];
            if !block.coded {
                vector::add_scaled(out, slopes[0], values);
                continue;
            }
            for ((out, value), &code) in out.iter_mut().zip(values).zip(&column.codes[rows.clone()])
            {
                if code > 0 {
                    *out += value * slopes[usize::from(code) - 1];
                }
            }
        }
    }
}

/// Σ vᵢxᵢ, gathered by code and spread over the features at the end.
pub(super) struct Moments<'a> {
    header: &'a Header,
    features: Vec<f64>,
    pub by_code: Vec<Vec<f64>>,
}

impl<'a> Moments<'a> {
    pub fn new(header: &'a Header) -> Self {
        let by_code = header
            .groups
            .iter()
            .map(|entries| vec![0.0; entries.len()])
            .collect();
        Self {
            header,
            features: vec![0.0; header.own_count()],
            by_code,
        }
    }

    pub fn add(&mut self, table: &Table, rows: Range<usize>, row_values: &[f64]) {
        for (codes, by_code) in table.groups.iter().zip(&mut self.by_code) {
            let by_code = by_code.as_mut_slice();
            for (value, &code) in row_values.iter().zip(&codes[rows.clone()]) {
                by_code[usize::from(code)] += value;
            }
        }
        for (levels, run) in table.levels.iter().zip(self.header.own_levels()) {
            let sums = &mut self.features[run];
            for (value, &level) in row_values.iter().zip(&levels[rows.clone()]) {
                sums[level as usize] += value;
            }
        }
        for (column, block) in table.dense.iter().zip(&self.header.dense) {
            let values = &column.values[rows.clone()];
            let features = &mut self.features[block.first_feature as usize..];
            if !block.coded {
                features[0] += vector::dot(row_values, values);
                continue;
            }
            for ((row_value, value), &code) in row_values
                .iter()
                .zip(values)
                .zip(&column.codes[rows.clone()])
            {
                if code > 0 {
                    features[usize::from(code) - 1] += row_value * value;
                }
            }
        }
    }

    /// `total` is Σ vᵢ.
    pub fn finish(mut self, total: f64) -> Vec<f64> {
        let groups = self
            .header
            .groups
            .iter()
            .zip(&self.by_code)
            .flat_map(|(entries, sums)| entries.iter().zip(sums));
        for (entry, sum) in groups.chain([(&self.header.shared, &total)]) {
            for &(feature, x) in entry {
                self.features[feature as usize] += x * sum;
            }
        }
        self.features
    }
}
