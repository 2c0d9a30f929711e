//! A sub-model's terms, and what each adds to the linear predictor at given values.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Predictor;

use super::{Design, Values};
use crate::limits::MAX_COEFFICIENTS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubModel {
    Mean,
    Dispersion,
}

/// A term other than the intercept and the offsets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The `term` of its coefficients.
    pub label: String,
    /// Indices into the design's variables.
    pub variables: Vec<usize>,
    /// Indices into the predictor's coefficients.
    pub coefficients: Vec<usize>,
    /// The labels of its columns that were left out.
    pub aliased: Vec<String>,
}

/// A value for one of a term's variables.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    /// An index into the factor's levels.
    Level(usize),
    /// Before the basis: an age, for `bs(age)`.
    Value(f64),
}

/// One combination of the levels of a term's factors.
#[derive(Clone, Debug, PartialEq)]
pub struct TermCell {
    /// One for each of the term's variables.
    pub levels: Vec<usize>,
    /// An index into the predictor's coefficients; `None` at a base level or an aliased column.
    pub coefficient: Option<usize>,
    pub aliased: bool,
}

impl Design {
    pub fn terms(&self, sub_model: SubModel) -> &[Term] {
        match sub_model {
            SubModel::Mean => &self.mean,
            SubModel::Dispersion => &self.dispersion,
        }
    }

    pub fn predictor(&self, sub_model: SubModel) -> &Predictor {
        match sub_model {
            SubModel::Mean => &self.layout.mean,
            SubModel::Dispersion => &self.layout.dispersion,
        }
    }

    pub(super) fn terms_are_sound(&self) -> bool {
        [SubModel::Mean, SubModel::Dispersion]
            .into_iter()
            .all(|sub_model| {
                let count = self.predictor(sub_model).coefficients.len();
                self.terms(sub_model).iter().all(|term| {
                    term.coefficients.iter().all(|&c| c < count)
                        && term.variables.iter().all(|&v| v < self.variables.len())
                })
            })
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
        let each = self.variables.iter().enumerate().map(|(at, variable)| {
            match (variable.base(), setting(at)) {
                (Some(_), Some((_, &Setting::Level(level)))) => {
                    (Values::Codes(vec![0]), vec![level as u32])
                }
                (Some(base), _) => (Values::Codes(vec![0]), vec![base as u32]),
                (None, Some((_, &Setting::Value(value)))) => {
                    (Values::Numbers(vec![value]), Vec::new())
                }
                (None, _) => (Values::Numbers(vec![0.0]), Vec::new()),
            }
        });
        let (values, levels): (Vec<_>, Vec<_>) = each.unzip();
        let mut features = vec![0.0; self.layout.feature_count()];
        for (block, column) in self
            .layout
            .blocks
            .iter()
            .zip(self.encode(values, &levels, 1))
        {
            if let Some(at) = column.codes.first().unwrap_or(&1).checked_sub(1) {
                features[block.first_feature as usize + usize::from(at)] =
                    *column.values.first().unwrap_or(&1.0);
            }
        }
        let coefficients = &self.predictor(sub_model).coefficients;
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

    /// Every combination of levels, base levels too, with the first factor varying fastest.
    /// Empty if the term has a numeric variable.
    pub fn term_cells(&self, sub_model: SubModel, term: &Term) -> Vec<TermCell> {
        let variables = || term.variables.iter().map(|&v| &self.variables[v]);
        let count = variables().fold(1usize, |count, v| count.saturating_mul(v.levels().len()));
        let coefficients = &self.predictor(sub_model).coefficients;
        let cell = |mut rest: usize| {
            let (mut levels, mut parts) = (Vec::new(), Vec::new());
            for variable in variables() {
                let level = rest % variable.levels().len();
                rest /= variable.levels().len();
                levels.push(level);
                parts.push(format!(
                    "{}={}",
                    variable.label,
                    variable.levels()[level].name
                ));
            }
            let label = parts.join(":");
            TermCell {
                levels,
                coefficient: term
                    .coefficients
                    .iter()
                    .copied()
                    .find(|&c| coefficients[c].label == label),
                aliased: term.aliased.contains(&label),
            }
        };
        (0..count.min(MAX_COEFFICIENTS * MAX_COEFFICIENTS))
            .map(cell)
            .collect()
    }
}
