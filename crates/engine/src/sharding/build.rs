//! One shard from its rows.

use std::collections::hash_map::Entry;
use std::hash::Hasher;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHasher};
use tweedfield_common::layout::{Layout, Rows};
use tweedfield_common::problem::Problem;
use tweedfield_common::shard::{
    DenseColumn, Header, LevelRuns, Normaliser, ShardData, Table, zero_code,
};
use tweedfield_common::spec::{Density, ExposureModel};

use super::groups::{Packed, pack};
use super::partition::{LOSS_WORK, counting_sort};

/// Neighbouring cells are taken from this many distant parts of their location. In sorted data they
/// would share a code, and each would wait for the one before to update that code's sum.
const INTERLEAVE: usize = 8;

pub(super) fn shard(problem: &Problem, rows: Rows, locations: Range<usize>) -> ShardData {
    let Rows {
        mut location,
        mut response,
        mut exposure,
        claims,
        blocks,
        mut levels,
        ..
    } = rows;
    let log_likelihood_constant = -response
        .iter()
        .filter(|&&total| total > 0.0)
        .map(|total| total.ln())
        .sum::<f64>();
    if problem.spec.data.exposure_model == ExposureModel::Scale {
        response
            .iter_mut()
            .zip(&exposure)
            .for_each(|(total, exposure)| *total /= exposure);
        exposure.fill(1.0);
    }
    let level_runs = level_runs(&problem.layout, &mut levels);
    let packed = Packed {
        levels,
        ..pack(&problem.layout.blocks, blocks, response.len())
    };
    location
        .iter_mut()
        .for_each(|location| *location -= locations.start as u32);
    location.resize(response.len(), 0);
    let (order, starts) = counting_sort(&location, locations.len());

    let mut cells = Vec::new();
    let mut cell_starts = vec![0];
    let mut losses = Vec::new();
    let mut loss_starts = vec![0];
    let mut merger = Merger::new(&packed, &exposure, &response);
    let mut zero_codes = Vec::new();
    for bounds in starts.windows(2) {
        let rows = &order[bounds[0]..bounds[1]];
        for cell in merger.cells(rows) {
            cells.push((cell.row, cell.exposure));
            zero_codes.push(cell.zero_code());
        }
        cell_starts.push(cells.len() as u32);
        let first_loss = losses.len();
        losses.extend(
            rows.iter()
                .map(|&row| (row, response[row as usize]))
                .filter(|loss| loss.1 > 0.0),
        );
        // Losses of like size need series of like length, and share a vector.
        losses[first_loss..].sort_by(|a, b| a.1.total_cmp(&b.1));
        loss_starts.push(losses.len() as u32);
    }

    let normaliser = match problem.spec.model.density {
        _ if problem.spec.data.claim_count.is_some() => Normaliser::Claims,
        Density::Exact => Normaliser::Exact,
        Density::Saddlepoint => Normaliser::Saddlepoint,
    };
    let log_exposure: Vec<f64> = pick(&exposure, &losses).into_iter().map(f64::ln).collect();
    ShardData {
        cells: table(&packed, &cells),
        zero_codes: zero_codes.into(),
        losses: table(&packed, &losses),
        log_rate: losses
            .iter()
            .zip(&log_exposure)
            .map(|(loss, log_exposure)| loss.1.ln() - log_exposure)
            .collect(),
        log_exposure: log_exposure.into(),
        claims: pick(&claims, &losses).into(),
        header: Header {
            feature_count: problem.layout.feature_count(),
            normaliser,
            log_likelihood_constant,
            shared: packed.shared,
            groups: packed
                .groups
                .into_iter()
                .map(|group| group.entries)
                .collect(),
            dense: packed.dense.into_iter().map(|(block, _)| block).collect(),
            cell_starts,
            loss_starts,
            first_location: locations.start,
            levels: level_runs,
        },
    }
}

/// Renumbers each term's `levels` from the shard's first.
fn level_runs(layout: &Layout, levels: &mut [Vec<u32>]) -> Option<LevelRuns> {
    let run = |(term, levels): (usize, &mut Vec<u32>)| {
        let first = levels.iter().copied().min().unwrap_or(0);
        levels.iter_mut().for_each(|level| *level -= first);
        let count = levels.iter().max().map_or(0, |&last| last as usize + 1);
        let start = layout.level_slopes(term).start + first as usize;
        start..start + count
    };
    (!levels.is_empty()).then(|| LevelRuns {
        slope_count: layout.slope_count(),
        runs: levels.iter_mut().enumerate().map(run).collect(),
        splits_series: !layout.dispersion.credibility.is_empty(),
    })
}

/// The cost of a pass over `shard`, in cells of plain factors. One takes about a nanosecond.
pub(super) fn work(shard: &ShardData, layout: &Layout) -> u64 {
    let header = &shard.header;
    let dense = header.dense.len() as u64;
    let cells = shard.cells.weight.len() as u64;
    let losses = shard.losses.weight.len() as u64;
    let smooths = layout.blocks.iter().filter(|block| !block.table.is_empty());
    let lookups = (smooths.count() + header.level_runs().len()) as u64;
    cells * (1 + (dense + lookups).min(1))
        + losses * LOSS_WORK
        + (cells + 2 * losses) * (dense + 6 * lookups) / 4
        + 2 * (header.own_count() - header.feature_count) as u64
}

/// A row that stands for a cell or a loss, and that one's weight.
type Weighted = (u32, f64);

/// An empty column stays empty.
fn pick<T: Copy>(column: &[T], rows: &[Weighted]) -> Vec<T> {
    if column.is_empty() {
        Vec::new()
    } else {
        rows.iter().map(|&(row, _)| column[row as usize]).collect()
    }
}

fn table(packed: &Packed, rows: &[Weighted]) -> Table {
    let columns = packed.dense.iter().map(|(_, column)| column);
    Table {
        weight: rows.iter().map(|row| row.1).collect(),
        groups: packed
            .groups
            .iter()
            .map(|group| pick(&group.codes, rows).into())
            .collect(),
        dense: columns
            .map(|column| DenseColumn {
                codes: pick(&column.codes, rows).into(),
                values: pick(&column.values, rows).into(),
            })
            .collect(),
        levels: packed
            .levels
            .iter()
            .map(|levels| pick(levels, rows).into())
            .collect(),
    }
}

struct Cell {
    /// The first of its rows.
    row: u32,
    exposure: f64,
    /// The sum of the squared exposures of its rows without a loss.
    zero_squares: f64,
}

impl Cell {
    fn zero_code(&self) -> u16 {
        match self.zero_squares / (self.exposure * self.exposure) {
            1.0 => 0,
            0.0 => u16::MAX,
            share => zero_code(share),
        }
    }
}

/// Merges the rows of one location that have the same features.
struct Merger<'a> {
    codes: Vec<&'a [u16]>,
    values: Vec<&'a [f64]>,
    levels: &'a [Vec<u32>],
    exposure: &'a [f64],
    response: &'a [f64],
    cell_of_hash: FxHashMap<u64, u32>,
    cells: Vec<Cell>,
}

impl<'a> Merger<'a> {
    fn new(packed: &'a Packed, exposure: &'a [f64], response: &'a [f64]) -> Self {
        let dense = || packed.dense.iter().map(|(_, column)| column);
        let codes = packed
            .groups
            .iter()
            .map(|group| &group.codes)
            .chain(dense().map(|column| &column.codes));
        Self {
            codes: codes
                .filter(|codes| !codes.is_empty())
                .map(Vec::as_slice)
                .collect(),
            values: dense().map(|column| column.values.as_slice()).collect(),
            levels: &packed.levels,
            exposure,
            response,
            cell_of_hash: FxHashMap::default(),
            cells: Vec::new(),
        }
    }

    fn cells(&mut self, rows: &[u32]) -> impl Iterator<Item = &Cell> {
        self.cell_of_hash.clear();
        self.cell_of_hash.shrink_to(4 * rows.len());
        self.cells.clear();
        for &row in rows {
            let at = row as usize;
            let mut hasher = FxHasher::default();
            self.codes
                .iter()
                .for_each(|codes| hasher.write_u16(codes[at]));
            self.values
                .iter()
                .for_each(|values| hasher.write_u64(values[at].to_bits()));
            self.levels
                .iter()
                .for_each(|levels| hasher.write_u32(levels[at]));
            let alike = |other: usize| {
                self.codes.iter().all(|codes| codes[at] == codes[other])
                    && self.values.iter().all(|values| values[at] == values[other])
                    && self.levels.iter().all(|levels| levels[at] == levels[other])
            };
            let exposure = self.exposure[at];
            let zero_squares = if self.response[at] > 0.0 {
                0.0
            } else {
                exposure * exposure
            };
            match self.cell_of_hash.entry(hasher.finish()) {
                Entry::Occupied(cell) if alike(self.cells[*cell.get() as usize].row as usize) => {
                    let cell = &mut self.cells[*cell.get() as usize];
                    cell.exposure += exposure;
                    cell.zero_squares += zero_squares;
                }
                // Unlike rows with one hash only cost an extra cell.
                entry => {
                    entry.insert_entry(self.cells.len() as u32);
                    self.cells.push(Cell {
                        row,
                        exposure,
                        zero_squares,
                    });
                }
            }
        }
        let stride = self.cells.len().div_ceil(INTERLEAVE);
        let cells = &self.cells;
        (0..stride).flat_map(move |first| cells[first..].iter().step_by(stride))
    }
}
