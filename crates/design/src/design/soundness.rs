//! Checking a design that was read from a file.

use std::collections::BTreeSet;

use tweedfield_common::layout::Predictor;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};

use super::grouping::Grouping;
use super::stored::{Design, FORMAT_VERSION};
use super::variable::{Coding, Variable};

impl Design {
    /// Checks a design that was read from a file, after which no use of it can panic.
    pub fn validate(&self) -> Result<()> {
        if self.format_version > FORMAT_VERSION {
            return Err(Error::Damaged(
                "the run's design was written by a later release; upgrade tweedfield".into(),
            ));
        }
        let variable_is_sound = |variable: &Variable| match &variable.coding {
            Coding::Factor { levels, base } => variable.source.is_factor() && *base < levels.len(),
            Coding::Numeric { basis, .. } => !variable.source.is_factor() && basis.is_sound(),
        };
        let sound = self.variables.iter().all(variable_is_sound)
            && self.sub_models_match_spec()
            && self.recipes_match_layout()
            && self.terms_are_sound()
            && self.groupings_are_sound()
            && self.coverage_is_sound()
            && self.given.len() == self.spec.model.given.len()
            && self
                .given
                .iter()
                .all(|own| own.rows.iter().all(|row| row.len() == own.header.len()));
        sound
            .then_some(())
            .ok_or(Error::Damaged("the run's design is damaged".into()))
    }
}

impl Design {
    pub(super) fn groupings_are_sound(&self) -> bool {
        let described = self.groupings.iter().map(Grouping::in_layout);
        described.eq(self.layout.credibility.iter().cloned())
            && self.groupings.iter().all(Grouping::is_sound)
            && self.sub_models().into_iter().all(|sub_model| {
                let mut seen = BTreeSet::new();
                let mut terms = self.predictor(sub_model).credibility.iter();
                terms.all(|&term| term < self.groupings.len() && seen.insert(term))
            })
    }
}

impl Design {
    /// Whether the spec's two sub-models have coefficients, and the other two have nothing.
    pub(super) fn sub_models_match_spec(&self) -> bool {
        SubModel::ALL.into_iter().all(|sub_model| {
            let predictor = self.predictor(sub_model);
            match self.sub_models().contains(&sub_model) {
                true => !predictor.is_empty(),
                false => *predictor == Predictor::default() && self.terms(sub_model).is_empty(),
            }
        })
    }

    pub(super) fn terms_are_sound(&self) -> bool {
        self.sub_models().into_iter().all(|sub_model| {
            let count = self.predictor(sub_model).coefficients.len();
            self.terms(sub_model).iter().all(|term| {
                term.coefficients.iter().all(|&c| c < count)
                    && term.variables.iter().all(|&v| v < self.variables.len())
            })
        })
    }
}

impl Design {
    pub(super) fn coverage_is_sound(&self) -> bool {
        let is_number = |&at: &usize| self.variables.get(at).is_some_and(|v| v.base().is_none());
        self.cell_tables().into_iter().flatten().all(|table| {
            let fits = |count: usize| {
                let mut cells = table.cells.iter();
                cells.all(|cell| cell.index < count && cell.ranges.len() == table.numbers.len())
            };
            table.numbers.iter().all(is_number) && self.cell_count(&table.factors).is_some_and(fits)
        })
    }
}

impl Design {
    pub(super) fn recipes_match_layout(&self) -> bool {
        let mut features = 0;
        let mut blocks = self.recipes.iter().zip(&self.layout.blocks);
        let same = self.recipes.len() == self.layout.blocks.len()
            && blocks.all(|(recipe, block)| {
                let first = features;
                features = block.width.saturating_add(first);
                recipe.makes(block, &self.variables, first)
            });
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
}
