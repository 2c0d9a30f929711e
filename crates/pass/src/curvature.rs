//! The pass behind the sampler's metric. Its sums shape proposals, and never enter a density.

use tweedfield_common::likelihood::{Curvature, Law, OneSum, Parameters};
use tweedfield_common::shard::{Entry, Header, ShardData, Table};

use super::exponential::ExponentialTerm;
use super::series::Series;
use crate::lanes::CHUNK;

/// The step in λ over which the exact ∂ log W / ∂λ is differenced.
const NUDGE: f64 = 1e-6;

pub(super) fn pass(shard: &ShardData, law: Law, field: &[f64]) -> Vec<f64> {
    if let Law::Tweedie(parameters) = law {
        return tweedie(shard, parameters, field);
    }
    let (squares, moments) = second_moments(shard, ExponentialTerm::only(shard, [(law, field)]));
    OneSum {
        by_feature: &squares,
        by_location: &moments,
    }
    .encode()
}

/// Σ vᵢxᵢxᵢᵀ, and for each location Σ vᵢxᵢ.
fn second_moments(shard: &ShardData, term: ExponentialTerm<1>) -> (Vec<f64>, Vec<f64>) {
    let features = shard.header.feature_count;
    let mut squares = Squares::new(&shard.header, term.table);
    let mut moments = vec![0.0; shard.location_count() * features];
    term.for_each_chunk(|chunk| {
        for (location, run) in chunk.runs {
            let moments = &mut moments[location * features..][..features];
            for at in run.clone() {
                let [value] = chunk.values[at];
                for &(feature, x) in squares.add(chunk.rows.start + at, value) {
                    moments[feature as usize] += value * x;
                }
            }
        }
    });
    (squares.finish(), moments)
}

fn tweedie(shard: &ShardData, parameters: Parameters, field: &[f64]) -> Vec<f64> {
    let header = &shard.header;
    let [(a_squares, a_moments), (b_squares, b_moments)] =
        ExponentialTerm::both(shard, [(Law::Tweedie(parameters), field)])
            .map(|term| second_moments(shard, term));

    let mut squares = Squares::new(header, &shard.losses);
    Series::new(shard, [parameters]).for_each_chunk(|[peaks]| {
        let [below, above] = [-NUDGE, 2.0 * NUDGE].map(|step| {
            let mut slopes = [0.0; CHUNK];
            peaks.log_peaks.iter_mut().for_each(|log| *log += step);
            peaks.evaluate(&mut slopes);
            slopes
        });
        for (at, row) in peaks.rows.enumerate() {
            squares.add(row, (above[at] - below[at]) / (2.0 * NUDGE));
        }
    });
    Curvature {
        a_squares: &a_squares,
        b_squares: &b_squares,
        series_squares: &squares.finish(),
        a_by_location: &a_moments,
        b_by_location: &b_moments,
    }
    .encode()
}

/// Σ vᵢxᵢxᵢᵀ. A group's part of it is gathered by code, and spread over the features at the end.
struct Squares<'a> {
    header: &'a Header,
    table: &'a Table,
    sums: Vec<f64>,
    groups: Vec<GroupSums>,
    /// The features of the last row: the shared ones, the dense ones, and then each group's.
    row: Entry,
}

struct GroupSums {
    /// Each code's entry, padded with zeros to `width` so that no loop's length depends on the row.
    entries: Entry,
    width: usize,
    /// For each code: Σ vᵢxᵢ over the features before this group's in the row, and then Σ vᵢ.
    by_code: Vec<f64>,
}

impl<'a> Squares<'a> {
    fn new(header: &'a Header, table: &'a Table) -> Self {
        let group = |entries: &Vec<Entry>| {
            let width = entries.iter().map(Vec::len).max().unwrap_or(0);
            let padded =
                |entry: &Entry| [entry.clone(), vec![(0, 0.0); width - entry.len()]].concat();
            let by_code = vec![0.0; entries.len() * (header.feature_count + 1)];
            GroupSums {
                entries: entries.iter().flat_map(padded).collect(),
                width,
                by_code,
            }
        };

        let groups: Vec<GroupSums> = header.groups.iter().map(group).collect();
        let mut row = header.shared.clone();
        row.resize(
            row.len() + header.dense.len() + groups.iter().map(|group| group.width).sum::<usize>(),
            (0, 0.0),
        );
        Self {
            header,
            table,
            sums: vec![0.0; Curvature::packed(header.feature_count, 0)],
            groups,
            row,
        }
    }

    /// Adds one row, and returns its features.
    #[inline(always)]
    fn add(&mut self, row: usize, value: f64) -> &Entry {
        let features = self.header.feature_count;
        let mut filled = self.header.shared.len();
        for (column, block) in self.table.dense.iter().zip(&self.header.dense) {
            let code = if block.coded {
                u32::from(column.codes[row])
            } else {
                1
            };
            self.row[filled] = (
                block.first_feature + code.saturating_sub(1),
                if code > 0 { column.values[row] } else { 0.0 },
            );
            filled += 1;
        }
        add_square(&mut self.sums, &self.row[..filled], value);
        for (group, codes) in self.groups.iter_mut().zip(&self.table.groups).rev() {
            let code = usize::from(codes[row]);
            let sums = &mut group.by_code[code * (features + 1)..][..=features];
            for &(feature, x) in &self.row[..filled] {
                sums[feature as usize] += value * x;
            }
            sums[features] += value;
            for (slot, &pair) in self.row[filled..]
                .iter_mut()
                .zip(&group.entries[code * group.width..][..group.width])
            {
                *slot = pair;
            }
            filled += group.width;
        }
        &self.row
    }

    fn finish(mut self) -> Vec<f64> {
        let features = self.header.feature_count;
        for (group, entries) in self.groups.iter().zip(&self.header.groups) {
            for (entry, sums) in entries.iter().zip(group.by_code.chunks(features + 1)) {
                add_square(&mut self.sums, entry, sums[features]);
                for &(feature, x) in entry {
                    for (other, sum) in sums[..features].iter().enumerate() {
                        self.sums[Curvature::packed(feature as usize, other)] += x * sum;
                    }
                }
            }
        }
        self.sums
    }
}

#[inline(always)]
fn add_square(sums: &mut [f64], features: &[(u32, f64)], value: f64) {
    for (k, &(first, x)) in features.iter().enumerate() {
        for &(second, y) in &features[..=k] {
            sums[Curvature::packed(first as usize, second as usize)] += value * x * y;
        }
    }
}
