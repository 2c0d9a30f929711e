//! The values of forms in one batch of the fitted rows.

use tweedfield_common::Result;
use tweedfield_common::layout::BlockColumn;

use crate::design::{Coding, Values};
use crate::load::dataset::Dataset;
use crate::load::forms::Form;
use crate::load::stage::FIRST_VARIABLE;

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

    fn expand(&mut self, variable: usize) {
        if let Coding::Numeric { basis, .. } = &self.dataset.design.variables[variable].coding
            && self.bases[variable].is_empty()
        {
            self.bases[variable] = basis.columns(self.numbers[variable].clone());
        }
    }

    /// Each row's, in a lattice of these variables.
    pub fn cells(&mut self, variables: &[usize]) -> Vec<u16> {
        variables.iter().for_each(|&at| self.expand(at));
        let Dataset { design, levels, .. } = self.dataset;
        design.lattice_codes(
            variables,
            (&self.codes, levels),
            |at| &self.bases[at][0],
            self.rows,
        )
    }

    /// The product of the form's numbers; empty if it has none.
    pub fn values(&mut self, form: &Form) -> Vec<f64> {
        let mut values = vec![1.0; if form.is_valued() { self.rows } else { 0 }];
        for &(variable, column) in &form.basis_columns {
            self.expand(variable);
            let pairs = values.iter_mut().zip(&self.bases[variable][column]);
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
