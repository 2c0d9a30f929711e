//! The two products with the design matrix X: Xκ for some slopes κ, and Xᵀv for some row values v.

use std::array::from_fn;
use std::ops::{Deref, Range};

use tweedfield_common::shard::{Entry, Header, Table};
use tweedfield_numerics::vectorized;

use super::lanes::{self, Lanes, plus, plus_scaled};

/// Groups are taken this many in one sweep. Rows often share a code, and each waits for the one before to
/// update that code's sum, so the other groups' sums fill the wait.
const FUSED: usize = 4;

fn look_up<const N: usize, const GROUPS: usize>(
    codes: &[impl Deref<Target = [u16]>],
    by_code: &[Vec<Lanes<N>>],
    first: usize,
    out: &mut [Lanes<N>],
) {
    let codes = from_fn(|group| &codes[group][first..]);
    lanes::look_up::<N, GROUPS>(codes, from_fn(|group| &by_code[group][..]), out);
}

fn gather<const N: usize, const GROUPS: usize>(
    codes: &[impl Deref<Target = [u16]>],
    by_code: &mut [Vec<Lanes<N>>],
    first: usize,
    values: &[Lanes<N>],
) {
    let codes = from_fn(|group| &codes[group][first..]);
    lanes::gather::<N, GROUPS>(codes, first_tables(by_code), values);
}

/// Empty where there are too few.
pub(super) fn first_tables<T, const GROUPS: usize>(tables: &mut [Vec<T>]) -> [&mut [T]; GROUPS] {
    let mut tables = tables.iter_mut().map(Vec::as_mut_slice);
    from_fn(|_| tables.next().unwrap_or_default())
}

vectorized! {
    /// xᵀκ for each entry.
    fn entry_values<const N: usize>(entries: &[Entry], slopes: &[Lanes<N>]) -> Vec<Lanes<N>> {
        let mut values = vec![[0.0; N]; entries.len()];
        for (value, entry) in values.iter_mut().zip(entries) {
            let mut total = [0.0; N];
            for &(feature, x) in entry {
                total = plus_scaled::<FMA, N>(total, x, slopes[feature as usize]);
            }
            *value = total;
        }
        values
    }
}

vectorized! {
    /// Adds each entry, times its sum, to the features.
    fn spread<const N: usize>(entries: &[Entry], sums: &[Lanes<N>], features: &mut [Lanes<N>]) {
        for (entry, &sum) in entries.iter().zip(sums) {
            for &(feature, x) in entry {
                let total = &mut features[feature as usize];
                *total = plus_scaled::<FMA, N>(*total, x, sum);
            }
        }
    }
}

/// xᵀκ, with the groups' parts worked out once for each code.
pub(super) struct Predictor<'a, const N: usize> {
    header: &'a Header,
    slopes: Vec<Lanes<N>>,
    /// The part that every row has.
    pub shared: Lanes<N>,
    pub by_code: Vec<Vec<Lanes<N>>>,
}

impl<'a, const N: usize> Predictor<'a, N> {
    /// `slope(lane, feature)` gives κ.
    pub fn new(header: &'a Header, slope: impl Fn(usize, usize) -> f64) -> Self {
        let slopes: Vec<Lanes<N>> = (0..header.own_count())
            .map(|feature| from_fn(|lane| slope(lane, feature)))
            .collect();
        let groups = header.groups.iter();
        Self {
            header,
            shared: entry_values(std::slice::from_ref(&header.shared), &slopes)[0],
            by_code: groups.map(|group| entry_values(group, &slopes)).collect(),
            slopes,
        }
    }

    /// Adds all but the shared part for these rows to `out`.
    pub fn add_to(&self, table: &Table, rows: Range<usize>, out: &mut [Lanes<N>]) {
        let out = &mut out[..rows.len()];
        for (codes, by_code) in table.groups.chunks(FUSED).zip(self.by_code.chunks(FUSED)) {
            let look_up = [
                look_up::<N, 1>,
                look_up::<N, 2>,
                look_up::<N, 3>,
                look_up::<N, FUSED>,
            ];
            look_up[codes.len() - 1](codes, by_code, rows.start, out);
        }
        for (levels, run) in table.levels.iter().zip(self.header.own_levels()) {
            let effects = &self.slopes[run];
            for (out, &level) in out.iter_mut().zip(&levels[rows.clone()]) {
                *out = plus(*out, effects[level as usize]);
            }
        }
        for (column, block) in table.dense.iter().zip(&self.header.dense) {
            let values = &column.values[rows.clone()];
            let slopes = &self.slopes[block.first_feature as usize..];
            if !block.coded {
                lanes::add_scaled(out, slopes[0], values);
                continue;
            }
            for ((out, &x), &code) in out.iter_mut().zip(values).zip(&column.codes[rows.clone()]) {
                if code > 0 {
                    *out = plus_scaled::<false, N>(*out, x, slopes[usize::from(code) - 1]);
                }
            }
        }
    }
}

/// Σ vᵢxᵢ, gathered by code and spread over the features at the end.
pub(super) struct Moments<'a, const N: usize> {
    header: &'a Header,
    features: Vec<Lanes<N>>,
    pub by_code: Vec<Vec<Lanes<N>>>,
}

impl<'a, const N: usize> Moments<'a, N> {
    pub fn new(header: &'a Header) -> Self {
        let groups = header.groups.iter();
        Self {
            header,
            features: vec![[0.0; N]; header.own_count()],
            by_code: groups.map(|group| vec![[0.0; N]; group.len()]).collect(),
        }
    }

    pub fn add(&mut self, table: &Table, rows: Range<usize>, row_values: &[Lanes<N>]) {
        let row_values = &row_values[..rows.len()];
        for (codes, by_code) in (table.groups.chunks(FUSED)).zip(self.by_code.chunks_mut(FUSED)) {
            let gather = [
                gather::<N, 1>,
                gather::<N, 2>,
                gather::<N, 3>,
                gather::<N, FUSED>,
            ];
            gather[codes.len() - 1](codes, by_code, rows.start, row_values);
        }
        for (levels, run) in table.levels.iter().zip(self.header.own_levels()) {
            let sums = &mut self.features[run];
            for (&value, &level) in row_values.iter().zip(&levels[rows.clone()]) {
                sums[level as usize] = plus(sums[level as usize], value);
            }
        }
        for (column, block) in table.dense.iter().zip(&self.header.dense) {
            let values = &column.values[rows.clone()];
            let features = &mut self.features[block.first_feature as usize..];
            if !block.coded {
                features[0] = plus(features[0], lanes::dot(row_values, values));
                continue;
            }
            let codes = &column.codes[rows.clone()];
            for ((&row_value, &x), &code) in row_values.iter().zip(values).zip(codes) {
                if code > 0 {
                    let total = &mut features[usize::from(code) - 1];
                    *total = plus_scaled::<false, N>(*total, x, row_value);
                }
            }
        }
    }

    /// `total` is Σ vᵢ.
    pub fn finish(mut self, total: Lanes<N>) -> Vec<Lanes<N>> {
        for (entries, sums) in self.header.groups.iter().zip(&self.by_code) {
            spread(entries, sums, &mut self.features);
        }
        let shared = std::slice::from_ref(&self.header.shared);
        spread(shared, &[total], &mut self.features);
        self.features
    }
}
