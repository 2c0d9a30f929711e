//! A sub-model's terms, and what each adds to the linear predictor at given values.

use tweedfield_common::layout::Predictor;
use tweedfield_common::parameter::SubModel;
use tweedfield_formula::{Expr, Step};

use super::encode::Values;
use super::recipe::Recipe;
use super::stored::{Design, Term};
use super::variable::{Source, Variable};

/// A value for one of a term's variables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    /// An index into the factor's levels.
    Level(usize),
    /// Before the basis: an age, for `bs(age)`.
    Value(f64),
}

impl Design {
    pub fn sub_models(&self) -> [SubModel; 2] {
        self.spec.model.sub_models()
    }

    /// Those of both sub-models.
    pub fn all_terms(&self) -> impl Iterator<Item = &Term> {
        self.sub_models()
            .into_iter()
            .flat_map(|sub_model| self.terms(sub_model))
    }

    pub fn terms(&self, sub_model: SubModel) -> &[Term] {
        match sub_model {
            SubModel::Mean => &self.mean,
            SubModel::Dispersion => &self.dispersion,
            SubModel::Frequency => &self.frequency,
            SubModel::Severity => &self.severity,
        }
    }

    pub fn predictor(&self, sub_model: SubModel) -> &Predictor {
        self.layout.predictor(sub_model)
    }

    pub(crate) fn sub_model_mut(
        &mut self,
        sub_model: SubModel,
    ) -> (&mut Predictor, &mut Vec<Term>) {
        let terms = match sub_model {
            SubModel::Mean => &mut self.mean,
            SubModel::Dispersion => &mut self.dispersion,
            SubModel::Frequency => &mut self.frequency,
            SubModel::Severity => &mut self.severity,
        };
        (self.layout.predictor_mut(sub_model), terms)
    }

    /// The term's non-zero columns where its variables have these settings: each an index into the
    /// predictor's coefficients, and the value that multiplies the coefficient as it is reported.
    pub fn term_columns(
        &self,
        sub_model: SubModel,
        term: &Term,
        settings: &[Setting],
    ) -> Vec<(usize, f64)> {
        let setting = |variable| {
            term.variables
                .iter()
                .zip(settings)
                .find(|(v, _)| **v == variable)
        };
        // A table asks for thousands of settings, so only the term's own blocks are made.
        let coefficients = &self.predictor(sub_model).coefficients;
        let all = &self.layout.blocks;
        let block_of = |&c: &usize| {
            all.partition_point(|block| block.first_feature <= coefficients[c].feature) - 1
        };
        let mut own: Vec<usize> = term.coefficients.iter().map(block_of).collect();
        own.sort_unstable();
        own.dedup();
        let recipes = || own.iter().map(|&at| &self.recipes[at]);
        let is_used = |variable: usize| {
            recipes().any(|recipe| match recipe {
                Recipe::Product { numbers, .. } => numbers.iter().any(|own| own.0 == variable),
                Recipe::Offsets(own) | Recipe::Lattice { variables: own, .. } => {
                    own.contains(&variable)
                }
            })
        };
        let each = self.variables.iter().enumerate().map(|(at, variable)| {
            match (variable.base(), setting(at)) {
                (Some(_), Some((_, &Setting::Level(level)))) => {
                    (Values::Codes(vec![0]), vec![level as u32])
                }
                (Some(base), _) => (Values::Codes(vec![0]), vec![base as u32]),
                (None, Some((_, &Setting::Value(value)))) => {
                    (Values::Numbers(vec![value]), Vec::new())
                }
                (None, _) => (Values::Numbers(vec![0.0; is_used(at).into()]), Vec::new()),
            }
        });
        let (values, levels): (Vec<_>, Vec<_>) = each.unzip();
        let mut features = vec![0.0; self.layout.feature_count()];
        let columns = self.encode_by(recipes(), values, &levels, 1);
        for (block, column) in own.iter().map(|&at| &all[at]).zip(columns) {
            block
                .features(&column, 0)
                .for_each(|(at, value)| features[at] = value);
        }
        let value = |&c: &usize| {
            (
                c,
                features[coefficients[c].feature as usize] * coefficients[c].scale,
            )
        };
        term.coefficients
            .iter()
            .map(value)
            .filter(|(_, value)| *value != 0.0)
            .collect()
    }

    /// The variables that are summed into a sub-model's offset.
    pub fn offsets_of(&self, sub_model: SubModel) -> impl Iterator<Item = &Variable> {
        let offset = self.predictor(sub_model).offset;
        let blocks = self.layout.blocks.iter().zip(&self.recipes);
        let terms = blocks.flat_map(move |(block, recipe)| match recipe {
            Recipe::Offsets(terms) if Some(block.first_feature) == offset => &terms[..],
            _ => &[],
        });
        terms.map(|&variable| &self.variables[variable])
    }

    /// For the classes of a number that an earlier variable has too, that variable. Nothing need then be said or kept of them.
    pub fn repeated(&self, variable: usize) -> Option<usize> {
        let own = &self.variables[variable];
        own.classes()?;
        (0..variable).find(|&at| self.variables[at].source == own.source && !self.is_offset(at))
    }

    /// A number's value where `leader` has this one, if `leader` is a column that alone decides it.
    pub fn value_from(&self, variable: usize, leader: usize, value: f64) -> Option<f64> {
        let [Source::Number(own), Source::Number(Expr(leading))] =
            [variable, leader].map(|at| &self.variables[at].source)
        else {
            return None;
        };
        let [column] = &leading[..] else { return None };
        let filled = |step: &Step| {
            if step == column {
                Step::Number(value)
            } else {
                step.clone()
            }
        };
        Expr(own.0.iter().map(filled).collect()).as_constant()
    }
}
