//! The columns that the priors apply to and the chains move in.

use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn, Coefficient, Layout, Predictor, Rows};
use tweedfield_formula::SmoothTerm;

use super::batch::Batch;
use super::centring::as_written;
use super::conversion::{check_cancellation, conversions};
use super::every_level::{self, LevelColumn};
use super::origins::Origin;
use super::scales::scale_of;
use super::substitute::{Relation, Substitute, block_of};
use crate::design::{Design, Recipe, Smooth};
use crate::load::dataset::Dataset;
use crate::load::forms::{BlockSource, Form, Lookup, Standardised};
use crate::load::moments::Moments;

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
                Ok(column)
            }
            BlockSource::Table(lookup) => lookup.column(self, index),
            BlockSource::Lattice(variables, _) => Ok(BlockColumn {
                codes: batch.cells(variables),
                values: Vec::new(),
            }),
            BlockSource::Offsets(variables) => {
                let sum = |row: usize| variables.iter().map(|&v| batch.numbers(v)[row]).sum();
                Ok(BlockColumn {
                    codes: Vec::new(),
                    values: (0..batch.rows()).map(sum).collect(),
                })
            }
        };
        let blocks = self.standardised.sources.iter().map(column);
        self.rows_with(&self.stage, index, blocks.collect::<Result<_>>()?)
    }

    /// As below, for the lattice of these variables that is the design's block at this place.
    pub(crate) fn copy_of_lattice(&mut self, variables: &[usize], block: usize) -> u32 {
        let source = || BlockSource::Lattice(variables.into(), block);
        self.standardised
            .add(source(), self.design.layout.blocks[block].clone());
        self.standardised.find(|known| *known == source()).0
    }

    /// The first feature of a smooth's block, which is added unless the other sub-model has it.
    pub(crate) fn table_of(&mut self, term: &SmoothTerm, smooth: &Smooth) -> Result<u32> {
        let is_own = |source: &BlockSource| matches!(source, BlockSource::Table(known) if known.term == *term);
        if !self.standardised.sources.iter().any(is_own) {
            let first = self.standardised.layout.feature_count() as u32;
            let (lookup, block) = Lookup::new(self, term, smooth, first)?;
            self.standardised.add(BlockSource::Table(lookup), block);
        }
        Ok(self.standardised.find(is_own).0)
    }
}

/// What stands for the columns of one sub-model.
pub(super) struct Columns {
    pub substitutes: Vec<Substitute>,
    /// Under shrinkage, those that take the substitutes' place.
    pub every_level: Option<Vec<LevelColumn>>,
}

impl Standardised {
    /// `sizes` has the largest magnitude in each of the design's blocks.
    pub(super) fn new(
        dataset: &Dataset,
        both: [&Columns; 2],
        origins: &[Option<Origin>],
        sizes: &[f64],
    ) -> Result<Self> {
        let design = &dataset.design;
        let is_shrunk = design.spec.has_shrinkage();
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
                } if numbers.is_empty() && !is_shrunk => {
                    standardised.add_form(design, &as_written(factors, numbers));
                }
                Recipe::Product { .. } | Recipe::Lattice { .. } => {}
            }
            for (sub_model, columns) in design.sub_models().into_iter().zip(both) {
                let coefficients = &design.predictor(sub_model).coefficients;
                let is_own =
                    |s: &&Substitute| block_of(design, coefficients[s.coefficient].feature) == at;
                for Substitute { form, .. } in columns.substitutes.iter().filter(is_own) {
                    match is_shrunk {
                        true => standardised.add_form(design, &form.with_every_level()),
                        false => standardised.add_form(design, form),
                    }
                }
            }
        }
        standardised.scale(dataset, origins)?;
        for (
            sub_model,
            Columns {
                substitutes,
                every_level,
            },
        ) in design.sub_models().into_iter().zip(both)
        {
            let own = design.predictor(sub_model);
            let mut predictor = match every_level {
                Some(columns) => {
                    standardised.shrunk_predictor(design, own, substitutes, columns, sizes)?
                }
                None => standardised.predictor(design, own, substitutes, sizes)?,
            };
            predictor.offset = standardised.offset(design, own);
            *standardised.layout.predictor_mut(sub_model) = predictor;
            let columns = substitutes.iter().map(|own| (own.form.clone(), own.cell));
            standardised.independent[sub_model.place()] = columns.collect();
        }
        Ok(standardised)
    }

    fn add_form(&mut self, design: &Design, form: &Form) {
        self.add(
            BlockSource::Scaled(form.clone(), 1.0),
            form.block(design, 0),
        );
    }

    fn add(&mut self, source: BlockSource, block: Block) {
        if !self.sources.contains(&source) {
            self.layout
                .blocks
                .push(block.starting_at(self.layout.feature_count() as u32));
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
            *scale *= scale_of(&moments.summary(), &dataset.design, rest.numbers())?;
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
            BlockSource::Offsets(_) | BlockSource::Table(_) | BlockSource::Lattice(..) => 1.0,
        };
        (self.layout.blocks[at].first_feature, scale)
    }

    fn find_form(&self, form: &Form) -> (u32, f64) {
        self.find(|source| matches!(source, BlockSource::Scaled(known, _) if known == form))
    }

    fn offset(&self, design: &Design, own: &Predictor) -> Option<u32> {
        let recipe = &design.recipes[block_of(design, own.offset?)];
        let is_same = |source: &BlockSource| matches!((source, recipe), (BlockSource::Offsets(a), Recipe::Offsets(b)) if a == b);
        Some(self.find(is_same).0)
    }

    fn shrunk_predictor(
        &self,
        design: &Design,
        own: &Predictor,
        substitutes: &[Substitute],
        columns: &[LevelColumn],
        sizes: &[f64],
    ) -> Result<Predictor> {
        let coefficient = |column: &LevelColumn| {
            let (first_feature, scale) = self.find_form(&column.form);
            Coefficient {
                label: column.label.clone(),
                term: column.term.as_deref().unwrap_or("Intercept").into(),
                feature: first_feature + column.cell as u32,
                scale,
                is_intercept: column.term.is_none(),
                kept: own
                    .coefficients
                    .iter()
                    .any(|own| own.kept && Some(&own.term) == column.term.as_ref()),
                penalty: None,
            }
        };
        let coefficients: Vec<Coefficient> = columns.iter().map(coefficient).collect();
        let scale = |substitute: &Substitute| self.find_form(&substitute.form.with_every_level()).1;
        let scales: Vec<f64> = substitutes.iter().map(scale).collect();
        let mut conversions =
            conversions(own, substitutes, &scales, &Vec::from_iter(0..scales.len()));
        check_cancellation(design, own, &conversions, sizes)?;
        let column_scales: Vec<f64> = coefficients.iter().map(|c| c.scale).collect();
        every_level::convert(&mut conversions, &scales, columns, &column_scales);
        Ok(Predictor {
            coefficients,
            conversions,
            ..Predictor::default()
        })
    }

    fn predictor(
        &self,
        design: &Design,
        own: &Predictor,
        substitutes: &[Substitute],
        sizes: &[f64],
    ) -> Result<Predictor> {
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
            let (first_feature, scale) = self.find_form(form);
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
        let scales: Vec<f64> = slots.iter().map(|&slot| coefficients[slot].scale).collect();
        let mut predictor = Predictor {
            coefficients,
            ..Predictor::default()
        };
        let conversions = conversions(own, substitutes, &scales, &slots);
        check_cancellation(design, own, &conversions, sizes)?;
        if conversions != predictor.reported() {
            predictor.conversions = conversions;
        }
        Ok(predictor)
    }
}
