//! The two products with the design matrix X: Xκ for some slopes κ, and Xᵀv for some row values v.

use std::array::from_fn;
use std::ops::{Deref, Range};

use tweedfield_common::shard::{Entry, Header, Table};
use tweedfield_numerics::vector;

/// Groups are taken this many in one sweep. Rows often share a code, and each waits for the one before to
/// update that code's sum, so the other groups' sums fill the wait.
const FUSED: usize = 4;

/// Adds each group's value to the rows from `first`.
fn look_up<const N: usize>(
    codes: &[impl Deref<Target = [u16]>],
    by_code: &[Vec<f64>],
    first: usize,
    out: &mut [f64],
) {
    let codes: [&[u16]; N] = from_fn(|group| &codes[group][first..][..out.len()]);
    let by_code: [&[f64]; N] = from_fn(|group| &by_code[group][..]);
    for (row, out) in out.iter_mut().enumerate() {
        *out = (0..N).fold(*out, |sum, group| {
            sum + by_code[group][usize::from(codes[group][row])]
        });
    }
}

/// Adds the values of the rows from `first` to their code's sum in each group.
fn gather<const N: usize>(
    codes: &[impl Deref<Target = [u16]>],
    by_code: &mut [Vec<f64>],
    first: usize,
    values: &[f64],
) {
    let codes: [&[u16]; N] = from_fn(|group| &codes[group][first..][..values.len()]);
    let mut sums = by_code.iter_mut().map(Vec::as_mut_slice);
    let by_code: [&mut [f64]; N] = from_fn(|_| sums.next().unwrap_or_default());
    for (row, value) in values.iter().enumerate() {
        for group in 0..N {
            by_code[group][usize::from(codes[group][row])] += value;
        }
    }
}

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
        for (codes, by_code) in table.groups.chunks(FUSED).zip(self.by_code.chunks(FUSED)) {
            let look_up = [look_up::<1>, look_up::<2>, look_up::<3>, look_up::<FUSED>];
            look_up[codes.len() - 1](codes, by_code, rows.start, &mut out[..rows.len()]);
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
        for (codes, by_code) in table
            .groups
            .chunks(FUSED)
            .zip(self.by_code.chunks_mut(FUSED))
        {
            let gather = [gather::<1>, gather::<2>, gather::<3>, gather::<FUSED>];
            gather[codes.len() - 1](codes, by_code, rows.start, &row_values[..rows.len()]);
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
