//! Blocks whose numbers are measured from their origins, and their values in the staged rows.

use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn};

use crate::design::{Coding, Design, Dummies, Values};
use crate::load::{Dataset, FIRST_VARIABLE};

/// The product of some factors' dummies and some numbers. With none of either, it is the constant.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Form {
    pub factors: Vec<Dummies>,
    /// Each is a variable and a column of its basis.
    pub basis_columns: Vec<(usize, usize)>,
    /// Each is a variable, and what is taken off it. A square lists its variable twice.
    pub differences: Vec<(usize, f64)>,
}

impl Form {
    pub fn is_valued(&self) -> bool {
        !self.basis_columns.is_empty() || !self.differences.is_empty()
    }

    /// The variables of its numbers.
    pub fn numbers(&self) -> impl Iterator<Item = usize> {
        let in_bases = self.basis_columns.iter().map(|part| part.0);
        in_bases.chain(self.differences.iter().map(|part| part.0))
    }

    /// The same, with a column for each base level too.
    pub fn with_every_level(&self) -> Self {
        let mut form = self.clone();
        form.factors.iter_mut().for_each(|part| part.full = true);
        form
    }

    pub fn block(&self, design: &Design, first_feature: u32) -> Block {
        let levels = |part: &Dummies| {
            design.variables[part.variable]
                .coded_levels(part.full)
                .count()
        };
        Block {
            first_feature,
            width: self.factors.iter().map(levels).product::<usize>() as u32,
            coded: !self.factors.is_empty(),
            valued: self.is_valued(),
            table: Vec::new(),
        }
    }

    /// The blocks of these forms, side by side.
    pub fn blocks(forms: &[Self], design: &Design) -> Vec<Block> {
        let mut features = 0;
        let place = |form: &Self| {
            let block = form.block(design, features);
            features += block.width;
            block
        };
        forms.iter().map(place).collect()
    }
}

/// One batch of the fitted rows, by variable.
pub struct Batch<'a> {
    dataset: &'a Dataset,
    rows: usize,
    codes: Vec<Vec<u32>>,
    numbers: Vec<Vec<f64>>,
    /// Each variable's basis, once a form has needed it.
    bases: Vec<Vec<Vec<f64>>>,
}

impl<'a> Batch<'a> {
    pub fn read(dataset: &'a Dataset, index: usize) -> Result<Self> {
        let count = dataset.design.variables.len();
        let mut codes = vec![Vec::new(); count];
        let mut numbers = vec![Vec::new(); count];
        for at in 0..count {
            match dataset.stage.column(index, FIRST_VARIABLE + at)? {
                Values::Codes(values) => codes[at] = values,
                Values::Numbers(values) => numbers[at] = values,
            }
        }
        Ok(Self {
            dataset,
            rows: dataset.stage.rows_in(index),
            codes,
            numbers,
            bases: vec![Vec::new(); count],
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn numbers(&self, variable: usize) -> &[f64] {
        &self.numbers[variable]
    }

    /// The product of the form's numbers; empty if it has none.
    pub fn values(&mut self, form: &Form) -> Vec<f64> {
        let mut values = vec![1.0; if form.is_valued() { self.rows } else { 0 }];
        for &(variable, column) in &form.basis_columns {
            let columns = &mut self.bases[variable];
            if let Coding::Numeric { basis, .. } = &self.dataset.design.variables[variable].coding
                && columns.is_empty()
            {
                *columns = basis.columns(self.numbers[variable].clone());
            }
            let pairs = values.iter_mut().zip(&columns[column]);
            pairs.for_each(|(value, x)| *value *= x);
        }
        for &(variable, origin) in &form.differences {
            let pairs = values.iter_mut().zip(&self.numbers[variable]);
            pairs.for_each(|(value, x)| *value *= x - origin);
        }
        values
    }

    pub fn column(&mut self, form: &Form) -> BlockColumn {
        let Dataset { design, levels, .. } = self.dataset;
        BlockColumn {
            codes: design.cell_codes(&form.factors, &self.codes, levels, self.rows),
            values: self.values(form),
        }
    }
}
