//! From variables' values to the layout's blocks.

use super::lattice;
use tweedfield_common::layout::{BlockColumn, Rows, keep};
use tweedfield_formula::limits::MAX_COEFFICIENTS;

use super::recipe::{Dummies, Recipe};
use super::stored::Design;
use super::variable::Coding;

/// In place of a level's index: missing, or not among the fitted levels.
pub const NO_LEVEL: u32 = u32::MAX;

/// One variable's values in some rows.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Codes(Vec<u32>),
    Numbers(Vec<f64>),
}

impl Values {
    pub fn into_codes(self) -> Vec<u32> {
        match self {
            Self::Codes(codes) => codes,
            Self::Numbers(_) => Vec::new(),
        }
    }

    pub fn into_numbers(self) -> Vec<f64> {
        match self {
            Self::Numbers(numbers) => numbers,
            Self::Codes(_) => Vec::new(),
        }
    }

    pub fn retain(&mut self, wanted: &[bool]) {
        match self {
            Self::Codes(codes) => keep(codes, wanted),
            Self::Numbers(numbers) => keep(numbers, wanted),
        }
    }
}

impl Design {
    /// `values` has an entry for each variable, and `levels` takes each factor's codes to its levels.
    pub(crate) fn encode(
        &self,
        values: Vec<Values>,
        levels: &[Vec<u32>],
        rows: usize,
    ) -> Vec<BlockColumn> {
        self.encode_by(self.recipes.iter(), values, levels, rows)
    }

    /// As `encode`, of some blocks. A number that none of them has may come without values.
    pub(super) fn encode_by<'a>(
        &self,
        recipes: impl Iterator<Item = &'a Recipe>,
        values: Vec<Values>,
        levels: &[Vec<u32>],
        rows: usize,
    ) -> Vec<BlockColumn> {
        let (codes, columns): (Vec<Vec<u32>>, Vec<Vec<Vec<f64>>>) = (self
            .variables
            .iter()
            .zip(values))
        .map(|(variable, values)| match &variable.coding {
            Coding::Factor { .. } => (values.into_codes(), Vec::new()),
            Coding::Numeric { basis, .. } => match values.into_numbers() {
                numbers if numbers.is_empty() => (Vec::new(), vec![Vec::new(); basis.width()]),
                numbers => (Vec::new(), basis.columns(numbers)),
            },
        })
        .unzip();
        let combine = |parts: &mut dyn Iterator<Item = &Vec<f64>>, sum: bool| {
            let mut total = parts.next().cloned().unwrap_or_default();
            for part in parts {
                total
                    .iter_mut()
                    .zip(part)
                    .for_each(|(a, b)| *a = if sum { *a + b } else { *a * b });
            }
            total
        };
        let block = |recipe: &Recipe| match recipe {
            Recipe::Offsets(terms) => BlockColumn {
                codes: Vec::new(),
                values: combine(&mut terms.iter().map(|&v| &columns[v][0]), true),
            },
            Recipe::Lattice { variables, .. } => BlockColumn {
                codes: self.lattice_codes(variables, (&codes, levels), |at| &columns[at][0], rows),
                values: Vec::new(),
            },
            Recipe::Product {
                factors,
                numbers,
                scale,
            } => {
                let mut values = combine(
                    &mut numbers.iter().map(|&(v, column)| &columns[v][column]),
                    false,
                );
                values.iter_mut().for_each(|value| *value /= scale);
                let codes = self.cell_codes(factors, &codes, levels, rows);
                BlockColumn { codes, values }
            }
        };
        recipes.map(block).collect()
    }

    /// `classes` gives a number's one column. A row without a level is never priced, so any cell will do for it.
    pub(crate) fn lattice_codes<'a>(
        &self,
        variables: &[usize],
        (codes, levels): (&[Vec<u32>], &[Vec<u32>]),
        classes: impl Fn(usize) -> &'a [f64],
        rows: usize,
    ) -> Vec<u16> {
        let of_variable = |&at: &usize| {
            let count = self.variables[at].class_count();
            let level = |&code: &u32| {
                levels[at]
                    .get(code as usize)
                    .filter(|&&own| (own as usize) < count)
                    .map_or(0, |&own| own as u16)
            };
            let own = match self.variables[at].base() {
                Some(_) => codes[at].iter().map(level).collect(),
                None => classes(at).iter().map(|&class| class as u16).collect(),
            };
            (count, own)
        };
        lattice::cell_codes(variables.iter().map(of_variable), rows)
    }

    pub(crate) fn cell_codes(
        &self,
        factors: &[Dummies],
        codes: &[Vec<u32>],
        levels: &[Vec<u32>],
        rows: usize,
    ) -> Vec<u16> {
        // A base level has no column. Sums that include it saturate, so they stay at this value.
        const NO_COLUMN: u16 = u16::MAX;
        const { assert!(MAX_COEFFICIENTS < NO_COLUMN as usize) };
        let mut cells = vec![1u16; if factors.is_empty() { 0 } else { rows }];
        let mut stride = 1;
        for &Dummies { variable, full } in factors {
            let mut by_level = vec![NO_COLUMN; self.variables[variable].levels().len()];
            let mut count = 0;
            for level in self.variables[variable].coded_levels(full) {
                by_level[level] = count * stride;
                count += 1;
            }
            stride *= count;
            let step = |&level: &u32| *by_level.get(level as usize).unwrap_or(&NO_COLUMN);
            let by_code: Vec<u16> = levels[variable].iter().map(step).collect();
            for (cell, &code) in cells.iter_mut().zip(&codes[variable]) {
                *cell = cell.saturating_add(*by_code.get(code as usize).unwrap_or(&NO_COLUMN));
            }
        }
        cells
            .iter_mut()
            .for_each(|cell| *cell = if *cell < NO_COLUMN { *cell } else { 0 });
        cells
    }
}

impl Design {
    /// The variable and the column of its basis, if this block of the layout is a smooth's.
    pub fn smooth_in_block(&self, block: usize) -> Option<(usize, usize)> {
        let Recipe::Product { numbers, .. } = &self.recipes[block] else {
            return None;
        };
        let &[(variable, column)] = &numbers[..] else {
            return None;
        };
        (self.variables[variable].smooth()).map(|_| (variable, column))
    }

    /// Computes the values of the blocks that belong to a smooth's variable, from each row's number.
    pub fn fill_smooth(&self, variable: usize, numbers: &[f64], rows: &mut Rows) {
        let Some(smooth) = self.variables[variable].smooth() else {
            return;
        };
        let columns = smooth.columns(numbers);
        for (at, block) in rows.blocks.iter_mut().enumerate() {
            if let Some((_, column)) = self.smooth_in_block(at).filter(|own| own.0 == variable) {
                block.values.clone_from(&columns[column]);
            }
        }
    }
}
