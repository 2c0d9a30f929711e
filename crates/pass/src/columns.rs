//! A table's groups and numeric columns, each in the form in which its rows are added up fastest.

use std::borrow::Cow;

use tweedfield_common::layout::Block;
use tweedfield_common::shard::{DenseColumn, Entry, Header, Table};
use tweedfield_numerics::vector::fma;
use tweedfield_numerics::vectorized;

/// The room that a row of sums needs after its features, since a run of them is added in whole vectors.
pub(super) const PADDING: usize = 4;

/// Some of the design's columns.
pub(super) enum Columns<'a> {
    Numbers(&'a Block, &'a DenseColumn),
    Group {
        codes: &'a [u16],
        entries: &'a [Entry],
        padded: Padded,
    },
}

/// A group's entries, all of one length, so that no loop's length depends on the row.
pub(super) enum Padded {
    /// For each code, `width` features and their values.
    Sparse { width: usize, entries: Entry },
    /// For each code, `width` vectors of values, for the features from `first` on. That suits a smooth.
    Run {
        first: usize,
        width: usize,
        values: Vec<[f64; PADDING]>,
    },
}

impl Padded {
    fn new(entries: &[Entry]) -> Self {
        let longest = entries.iter().map(Vec::len).max().unwrap_or(0);
        let features = || entries.iter().flatten().map(|own| own.0 as usize);
        let first = features().min().unwrap_or(0);
        let width = features()
            .max()
            .map_or(0, |last| (last + 1 - first).div_ceil(PADDING));
        if width > longest {
            let pad =
                |entry: &Entry| [entry.clone(), vec![(0, 0.0); longest - entry.len()]].concat();
            return Self::Sparse {
                width: longest,
                entries: entries.iter().flat_map(pad).collect(),
            };
        }
        let mut values = vec![[0.0; PADDING]; width * entries.len()];
        for (entry, own) in entries.iter().zip(values.chunks_mut(width.max(1))) {
            entry
                .iter()
                .for_each(|&(feature, x)| own.as_flattened_mut()[feature as usize - first] += x);
        }
        Self::Run {
            first,
            width,
            values,
        }
    }
}

impl<'a> Columns<'a> {
    /// The narrowest come first, since each is added up by the codes of all that follow it.
    pub fn all(header: &'a Header, table: &'a Table) -> Vec<Self> {
        let numbers = header
            .dense
            .iter()
            .zip(&table.dense)
            .map(|(block, column)| Self::Numbers(block, column));
        let groups = header
            .groups
            .iter()
            .zip(&table.groups)
            .map(|(entries, codes)| Self::Group {
                codes,
                entries,
                padded: Padded::new(entries),
            });
        let mut all = Vec::from_iter(numbers.chain(groups));
        all.sort_by_key(|own| match own {
            Self::Numbers(..) => 0,
            Self::Group {
                padded: Padded::Sparse { width, .. } | Padded::Run { width, .. },
                ..
            } => *width,
        });
        all
    }

    /// One for each of this many rows.
    pub fn codes(&self, rows: usize) -> Vec<u32> {
        match self {
            Self::Numbers(block, _) if !block.coded => vec![1; rows],
            Self::Numbers(_, column) => column.codes.iter().map(|&code| code.into()).collect(),
            Self::Group { codes, .. } => codes.iter().map(|&code| code.into()).collect(),
        }
    }

    /// What each code stands for, before [`Self::weighted`].
    pub fn entries(&self) -> Cow<'a, [Entry]> {
        match self {
            Self::Numbers(block, _) => {
                let features = (0..block.width).map(|at| vec![(block.first_feature + at, 1.0)]);
                [Entry::new()].into_iter().chain(features).collect()
            }
            Self::Group { entries, .. } => (*entries).into(),
        }
    }

    /// Each row's value, times its number if this is a numeric column.
    pub fn weighted<'v>(&self, values: &'v [f64]) -> Cow<'v, [f64]> {
        match self {
            Self::Numbers(_, column) => values
                .iter()
                .zip(&column.values)
                .map(|(v, x)| v * x)
                .collect(),
            Self::Group { .. } => values.into(),
        }
    }

    /// Adds vᵢxᵢ to the sums of each row's entry of `by`. One code's sums start `stride` after the last one's.
    pub fn add_by_code(&self, sums: &mut [f64], stride: usize, by: &[u32], values: &[f64]) {
        let rows = by.iter().map(|&code| code as usize * stride).zip(values);
        match self {
            Self::Numbers(block, column) => {
                for (row, ((start, value), x)) in rows.zip(&column.values).enumerate() {
                    let code = if block.coded { column.codes[row] } else { 1 };
                    if code > 0 {
                        sums[start + block.first_feature as usize + usize::from(code) - 1] +=
                            value * x;
                    }
                }
            }
            Self::Group {
                codes,
                padded: Padded::Sparse { width, entries },
                ..
            } => {
                for ((start, value), &code) in rows.zip(*codes) {
                    for &(feature, x) in &entries[usize::from(code) * width..][..*width] {
                        sums[start + feature as usize] += value * x;
                    }
                }
            }
            Self::Group {
                codes,
                padded:
                    Padded::Run {
                        first,
                        width,
                        values: table,
                    },
                ..
            } => {
                let add = match width {
                    1 => add_runs::<1>,
                    2 => add_runs::<2>,
                    3 => add_runs::<3>,
                    4 => add_runs::<4>,
                    _ => add_runs::<0>,
                };
                add(sums, [*first, stride, *width], by, codes, values, table);
            }
        }
    }
}

vectorized! {
    /// `layout` has the first feature, the stride and the width. `WIDTH` repeats that for the optimiser, or is 0.
    fn add_runs<const WIDTH: usize>(
        sums: &mut [f64],
        layout: [usize; 3],
        by: &[u32],
        codes: &[u16],
        values: &[f64],
        table: &[[f64; PADDING]],
    ) {
        let [first, stride, width] = layout;
        let width = if WIDTH > 0 { WIDTH } else { width };
        for ((&by, &code), &value) in by.iter().zip(codes).zip(values) {
            let own = sums[by as usize * stride + first..][..PADDING * width].as_chunks_mut::<PADDING>().0;
            for (sum, &x) in own.iter_mut().zip(&table[usize::from(code) * width..][..width]) {
                *sum = std::array::from_fn(|lane| fma::<FMA>(value, x[lane], sum[lane]));
            }
        }
    }
}
