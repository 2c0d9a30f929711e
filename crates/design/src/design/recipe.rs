//! How each block of the layout is made from the variables.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Block;
use tweedfield_formula::limits::{MAX_COEFFICIENTS, MAX_TERM_ORDER};

use super::variable::Variable;

/// How to make one block of the layout.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recipe {
    /// With no factors and no numbers, it is the intercept.
    Product {
        /// The first varies fastest in the block's codes.
        factors: Vec<Dummies>,
        /// Each is a variable and a column of its basis.
        numbers: Vec<(usize, usize)>,
        scale: f64,
    },
    /// The sum of these variables.
    Offsets(Vec<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dummies {
    pub variable: usize,
    /// The base level has a column too.
    pub full: bool,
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
