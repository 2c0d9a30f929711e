//! The columns that the priors apply to and the chains move in.

use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn, Coefficient, Layout, Predictor, Rows};

use super::centring::as_written;
use super::conversion::{check_cancellation, conversions};
use super::form::{Batch, Form};
use super::origins::Origin;
use super::scales::scale_of;
use super::substitute::{Relation, Substitute, block_of};
use crate::design::{Design, Recipe, SubModel};
use crate::load::Dataset;
use crate::load::moments::Moments;

#[derive(Default)]
pub struct Standardised {
    pub layout: Layout,
    /// One for each of the layout's blocks.
    sources: Vec<BlockSource>,
}

#[derive(PartialEq)]
enum BlockSource {
    /// The form, divided by this.
    Scaled(Form, f64),
    /// The sum of these variables.
    Offsets(Vec<usize>),
}

impl Dataset {
    /// The layout that the sampler works in.
    pub fn standardised_layout(&self) -> &Layout {
        &self.standardised.layout
    }

    /// As [`Self::batch`], in that layout.
    pub fn standardised_batch(&self, index: usize) -> Result<Rows> {
        let mut batch = Batch::read(self, index)?;
        let column = |source: &BlockSource| match source {
            BlockSource::Scaled(form, scale) => {
                let mut column = batch.column(form);
                column.values.iter_mut().for_each(|value| *value /= scale);
                column
            }
            BlockSource::Offsets(variables) => {
                let sum = |row: usize| variables.iter().map(|&v| batch.numbers(v)[row]).sum();
                BlockColumn {
                    codes: Vec::new(),
                    values: (0..batch.rows()).map(sum).collect(),
                }
            }
        };
        let blocks = self.standardised.sources.iter().map(column).collect();
        self.rows_with(&self.stage, index, blocks)
    }
}

impl Standardised {
    /// `substitutes` are those of each sub-model. `sizes` has the largest magnitude in each of
    /// the design's blocks.
    pub(super) fn new(
        dataset: &Dataset,
        substitutes: [&[Substitute]; 2],
        origins: &[Option<Origin>],
        sizes: &[f64],
    ) -> Result<Self> {
        let design = &dataset.design;
        let mut standardised = Self::default();
        // The blocks keep the design's order, so a model of factors alone has the design's layout.
        for (at, recipe) in design.recipes.iter().enumerate() {
            match recipe {
                Recipe::Offsets(variables) => {
                    let source = BlockSource::Offsets(variables.clone());
                    let block = &design.layout.blocks[at];
                    standardised.add(source, block.clone());
                }
                Recipe::Product {
                    factors, numbers, ..
                } if numbers.is_empty() => {
                    standardised.add_form(design, &as_written(factors, numbers));
                }
                Recipe::Product { .. } => {}
            }
            for (sub_model, substitutes) in design.sub_models().into_iter().zip(substitutes) {
                let coefficients = &design.predictor(sub_model).coefficients;
                let is_own =
                    |s: &&Substitute| block_of(design, coefficients[s.coefficient].feature) == at;
                for substitute in substitutes.iter().filter(is_own) {
                    standardised.add_form(design, &substitute.form);
                }
            }
        }
        standardised.scale(dataset, origins)?;
        for (sub_model, substitutes) in design.sub_models().into_iter().zip(substitutes) {
            let predictor = standardised.predictor(design, sub_model, substitutes, sizes)?;
            *standardised.layout.predictor_mut(sub_model) = predictor;
        }
        Ok(standardised)
    }

    fn add_form(&mut self, design: &Design, form: &Form) {
        self.add(
            BlockSource::Scaled(form.clone(), 1.0),
            form.block(design, 0),
        );
    }

    fn add(&mut self, source: BlockSource, mut block: Block) {
        if !self.sources.contains(&source) {
            block.first_feature = self.layout.feature_count() as u32;
            self.layout.blocks.push(block);
            self.sources.push(source);
        }
    }

    /// Flags count by their unit, as dummies do. The product of the other numbers gets unit variance.
    fn scale(&mut self, dataset: &Dataset, origins: &[Option<Origin>]) -> Result<()> {
        let unit = |&(variable, _): &(usize, f64)| origins[variable]?.unit;
        let mut measured = Vec::new();
        for source in &mut self.sources {
            if let BlockSource::Scaled(form, scale) = source {
                *scale = form.differences.iter().filter_map(unit).product();
                let mut rest = form.clone();
                rest.differences.retain(|part| unit(part).is_none());
                measured.extend(rest.is_valued().then(|| (rest, scale, Moments::default())));
            }
        }
        if measured.is_empty() {
            return Ok(());
        }
        for index in 0..dataset.batch_count() {
            let mut batch = Batch::read(dataset, index)?;
            for (rest, _, moments) in &mut measured {
                moments.add(&batch.values(rest));
            }
        }
        for (rest, scale, moments) in measured {
            let variables = rest.basis_columns.iter().map(|part| part.0);
            let variables = variables.chain(rest.differences.iter().map(|part| part.0));
            *scale *= scale_of(&moments.summary(), &dataset.design, variables)?;
        }
        Ok(())
    }

    /// The first feature and the scale of the first block whose source passes the test.
    fn find(&self, test: impl Fn(&BlockSource) -> bool) -> (u32, f64) {
        let at = self
            .sources
            .iter()
            .take_while(|source| !test(source))
            .count();
        let scale = match self.sources[at] {
            BlockSource::Scaled(_, scale) => scale,
            BlockSource::Offsets(_) => 1.0,
        };
        (self.layout.blocks[at].first_feature, scale)
    }

    fn predictor(
        &self,
        design: &Design,
        sub_model: SubModel,
        substitutes: &[Substitute],
        sizes: &[f64],
    ) -> Result<Predictor> {
        let own = design.predictor(sub_model);
        let is_constant = |at: usize| matches!(substitutes[at].relation, Relation::Constant(_));
        // The intercept comes first, so that it does not part the coefficients of a term.
        let mut order: Vec<usize> = (0..substitutes.len()).collect();
        order.sort_by_key(|&at| (!is_constant(at), substitutes[at].coefficient));
        let mut slots = vec![0; order.len()];
        let mut coefficients = Vec::new();
        for (slot, &at) in order.iter().enumerate() {
            let Substitute {
                coefficient,
                form,
                cell,
                ..
            } = &substitutes[at];
            let (first_feature, scale) = self
                .find(|source| matches!(source, BlockSource::Scaled(known, _) if known == form));
            let mut coefficient = Coefficient {
                feature: first_feature + *cell as u32,
                scale,
                ..own.coefficients[*coefficient].clone()
            };
            if is_constant(at) {
                coefficient.term = "Intercept".into();
                coefficient.is_intercept = true;
                coefficient.kept = false;
            }
            slots[at] = slot;
            coefficients.push(coefficient);
        }
        let offset = own.offset.map(|feature| {
            let recipe = &design.recipes[block_of(design, feature)];
            let is_same = |source: &BlockSource| {
                matches!((source, recipe), (BlockSource::Offsets(a), Recipe::Offsets(b)) if a == b)
            };
            self.find(is_same).0
        });
        let mut predictor = Predictor {
            coefficients,
            offset,
            ..Predictor::default()
        };
        let conversions = conversions(own, &predictor, substitutes, &slots);
        check_cancellation(design, own, &conversions, sizes)?;
        if conversions != predictor.reported() {
            predictor.conversions = conversions;
        }
        Ok(predictor)
    }
}
