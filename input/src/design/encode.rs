//! From variables' values to the layout's blocks.

use tweedfield_common::layout::{Block, BlockColumn, keep};

use super::{Coding, Design, Dummies, Recipe, Variable};
use crate::limits::{MAX_COEFFICIENTS, MAX_TERM_ORDER};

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

impl Recipe {
    /// `None` if it does not fit these variables.
    pub(crate) fn block(&self, variables: &[Variable], first_feature: u32) -> Option<Block> {
        let has_column = |&(v, column): &(usize, usize)| {
            variables.get(v).is_some_and(|v| column < v.basis_width())
        };
        let (width, coded, valued) = match self {
            Self::Offsets(terms) => terms
                .iter()
                .all(|&v| has_column(&(v, 0)))
                .then_some((1, false, true))?,
            Self::Product {
                factors, numbers, ..
            } => {
                let width = factors.iter().try_fold(1usize, |width, dummies| {
                    width.checked_mul(
                        variables
                            .get(dummies.variable)?
                            .coded_levels(dummies.full)
                            .count(),
                    )
                })?;
                let sound = (1..=MAX_COEFFICIENTS).contains(&width)
                    && factors.len() <= MAX_TERM_ORDER
                    && numbers.iter().all(has_column);
                sound.then_some((width as u32, !factors.is_empty(), !numbers.is_empty()))?
            }
        };
        Some(Block {
            first_feature,
            width,
            coded,
            valued,
            table: Vec::new(),
        })
    }
}

impl Design {
    pub(super) fn recipes_match_layout(&self) -> bool {
        let mut features = 0;
        let blocks = self.recipes.iter().map(|recipe| {
            let block = recipe.block(&self.variables, features)?;
            features = features.checked_add(block.width)?;
            Some(block)
        });
        let same = blocks.collect::<Option<Vec<Block>>>().as_ref() == Some(&self.layout.blocks);
        same && self
            .sub_models()
            .map(|sub_model| self.predictor(sub_model))
            .iter()
            .all(|predictor| {
                let mut used = predictor
                    .coefficients
                    .iter()
                    .map(|c| c.feature)
                    .chain(predictor.offset);
                used.all(|feature| feature < features)
            })
    }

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
