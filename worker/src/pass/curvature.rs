//! The pass behind the sampler's metric. Its sums shape proposals, and never enter a density.

use tweedfield_common::likelihood::{Curvature, Parameters};
use tweedfield_common::shard::{Entry, Header, ShardData, Table};

use super::CHUNK;
use super::series::Series;
use super::tilt::Tilt;

/// The step in λ over which the exact ∂ log W / ∂λ is differenced.
const NUDGE: f64 = 1e-6;

pub(super) fn pass(shard: &ShardData, parameters: Parameters, field: &[f64]) -> Vec<f64> {
    let (header, features) = (&shard.header, shard.header.feature_count);
    let [(a_squares, a_moments), (b_squares, b_moments)] = Tilt::both(shard, parameters, field)
        .map(|tilt| {
            let (mut squares, mut moments) = (
                Squares::new(header, tilt.table),
                vec![0.0; field.len() * features],
            );
            tilt.for_each_chunk(|chunk| {
                for (location, run) in chunk.runs {
                    let moments = &mut moments[location * features..][..features];
                    for at in run.clone() {
                        for &(feature, x) in squares.add(chunk.rows.start + at, chunk.values[at]) {
                            moments[feature as usize] += chunk.values[at] * x;
                        }
                    }
                }
            });
            (squares.sums, moments)
        });

    let (series, mut squares) = (
        Series::new(shard, parameters),
        Squares::new(header, &shard.losses),
    );
    let (mut below, mut above) = ([0.0; CHUNK], [0.0; CHUNK]);
    for rows in series.chunks() {
        series.evaluate(rows.clone(), -NUDGE, &mut below[..rows.len()]);
        series.evaluate(rows.clone(), NUDGE, &mut above[..rows.len()]);
        for (at, row) in rows.enumerate() {
            squares.add(row, (above[at] - below[at]) / (2.0 * NUDGE));
        }
    }
    Curvature {
        squares: [&a_squares, &b_squares, &squares.sums],
        location_moments: [&a_moments, &b_moments],
    }
    .encode()
}

/// Σ vᵢxᵢxᵢᵀ
struct Squares<'a> {
    header: &'a Header,
    table: &'a Table,
    sums: Vec<f64>,
    row: Entry,
}

impl<'a> Squares<'a> {
    fn new(header: &'a Header, table: &'a Table) -> Self {
        Self {
            header,
            table,
            sums: vec![0.0; Curvature::packed(header.feature_count, 0)],
            row: Vec::new(),
        }
    }

    /// Adds one row, and returns its non-zero features.
    fn add(&mut self, row: usize, value: f64) -> &Entry {
        self.row.clone_from(&self.header.shared);
        for (codes, entries) in self.table.groups.iter().zip(&self.header.groups) {
            self.row.extend(&entries[usize::from(codes[row])]);
        }
        for (column, block) in self.table.dense.iter().zip(&self.header.dense) {
            let code = if block.coded {
                u32::from(column.codes[row])
            } else {
                1
            };
            self.row
                .extend((code > 0).then(|| (block.first_feature + code - 1, column.values[row])));
        }
        for (k, &(first, x)) in self.row.iter().enumerate() {
            for &(second, y) in &self.row[..=k] {
                self.sums[Curvature::packed(first as usize, second as usize)] += value * x * y;
            }
        }
        &self.row
    }
}
