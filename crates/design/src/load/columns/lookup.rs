//! A smooth as a table of its columns at a few positions, so that a pass over the rows looks each row up once.

use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn, Entry};
use tweedfield_formula::SmoothTerm;

use crate::design::{Positions, Smooth};
use crate::load::dataset::Dataset;
use crate::load::forms::Lookup;
use crate::load::ranks::distinct_values;
use crate::load::stage::{FIRST_VARIABLE, Stage};
use crate::memo::memoised;

const MAX_STEPS: usize = 256;

impl Lookup {
    /// Also returns the block, whose features are in the order of the term's coefficients.
    pub fn new(
        dataset: &Dataset,
        term: &SmoothTerm,
        smooth: &Smooth,
        first_feature: u32,
    ) -> Result<(Self, Block)> {
        let levels = (term.by).map_or(1, |by| dataset.design.variables[by].levels().len());
        let most = MAX_STEPS.min(usize::from(u16::MAX) / levels);
        let positions = smooth.positions.clone();
        let steps = steps(
            &dataset.stage,
            FIRST_VARIABLE + term.curve,
            &positions,
            most,
        )?;
        let values = smooth.columns_at(steps.iter().copied());
        let columns = columns_in_order(smooth, levels);
        let mut table = vec![Entry::new(); levels * steps.len()];
        for (&(level, column), feature) in columns.iter().zip(first_feature..) {
            for (entry, &value) in table[level * steps.len()..].iter_mut().zip(&values[column]) {
                entry.push((feature, value));
            }
        }
        let block = Block {
            first_feature,
            width: columns.len() as u32,
            coded: true,
            valued: false,
            table,
        };
        let lookup = Self {
            term: term.clone(),
            positions,
            borders: steps.windows(2).map(|s| s[0].midpoint(s[1])).collect(),
        };
        Ok((lookup, block))
    }

    /// For a batch of the fitted rows.
    pub fn column(&self, dataset: &Dataset, batch: usize) -> Result<BlockColumn> {
        let stage = &dataset.stage;
        let step = |value: f64| {
            let position = self.positions.of(value);
            self.borders.partition_point(|&border| border < position) as u16
        };
        let values = stage.numbers(batch, FIRST_VARIABLE + self.term.curve)?;
        let mut codes: Vec<u16> = values.into_iter().map(memoised(step)).collect();
        if let Some(by) = self.term.by {
            let steps = self.borders.len() as u16 + 1;
            for (code, staged) in codes
                .iter_mut()
                .zip(stage.codes(batch, FIRST_VARIABLE + by)?)
            {
                *code += steps * dataset.levels[by][staged as usize] as u16;
            }
        }
        Ok(BlockColumn {
            codes,
            values: Vec::new(),
        })
    }
}

/// The position of each distinct value if there are at most `most`, and otherwise the rows' mean
/// position in each of that many equal parts. A value that many rows share then hardly moves.
fn steps(stage: &Stage, column: usize, positions: &Positions, most: usize) -> Result<Vec<f64>> {
    if let Some(values) = distinct_values(stage, column, most)? {
        return Ok(values.into_iter().map(|x| positions.of(x)).collect());
    }
    let mut parts = vec![(0.0, 0.0); most];
    let mut position_of = memoised(|value| positions.of(value));
    stage.each_number(column, |value| {
        let position = position_of(value);
        let (rows, sum) = &mut parts[((position * most as f64) as usize).min(most - 1)];
        *rows += 1.0;
        *sum += position;
    })?;
    let with_rows = parts.into_iter().filter(|&(rows, _)| rows > 0.0);
    Ok(with_rows.map(|(rows, sum)| sum / rows).collect())
}

/// Each coefficient's level and column of the basis: all the lines, and then the rest level by level.
pub fn columns_in_order(smooth: &Smooth, levels: usize) -> Vec<(usize, usize)> {
    let of_level = |level| (0..smooth.width()).map(move |column| (level, column));
    let mut columns: Vec<_> = (0..levels).flat_map(of_level).collect();
    columns.sort_by_key(|&(_, column)| smooth.penalty(column).is_some());
    columns
}
