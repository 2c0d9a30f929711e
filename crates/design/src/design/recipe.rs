//! How each block of the layout is made from the variables.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Block;
use tweedfield_formula::LatticeKind;
use tweedfield_formula::limits::{MAX_COEFFICIENTS, MAX_LATTICE_CELLS, MAX_TERM_ORDER};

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
    /// The code is a row's cell among these variables' classes, of which the first varies fastest. The block has the table.
    Lattice {
        variables: Vec<usize>,
        kind: LatticeKind,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dummies {
    pub variable: usize,
    /// The base level has a column too.
    pub full: bool,
}

impl Recipe {
    /// Whether a stored block that should start at this feature is what it makes.
    pub(crate) fn makes(&self, block: &Block, variables: &[Variable], first_feature: u32) -> bool {
        let Self::Lattice { variables: own, .. } = self else {
            return self.block(variables, first_feature).as_ref() == Some(block);
        };
        let cells = own.iter().try_fold(1usize, |cells, &at| {
            cells.checked_mul(variables.get(at)?.class_count())
        });
        let features = first_feature..first_feature.saturating_add(block.width);
        (block.first_feature, block.coded, block.valued, cells)
            == (first_feature, true, false, Some(block.table.len()))
            && (1..=MAX_LATTICE_CELLS).contains(&block.table.len())
            && (1..=MAX_COEFFICIENTS).contains(&(block.width as usize))
            && block
                .table
                .iter()
                .flatten()
                .all(|own| features.contains(&own.0))
    }

    /// `None` if it does not fit these variables, and for a lattice, whose block comes from the rows.
    pub(crate) fn block(&self, variables: &[Variable], first_feature: u32) -> Option<Block> {
        let has_column = |&(v, column): &(usize, usize)| {
            variables.get(v).is_some_and(|v| column < v.basis_width())
        };
        let (width, coded, valued) = match self {
            Self::Lattice { .. } => return None,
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
