//! What each standardised column is made of. `columns` chooses and computes them.

use tweedfield_common::layout::{Block, Layout};
use tweedfield_formula::SmoothTerm;

use crate::design::{Design, Dummies, Positions};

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

/// Gives each row its entry in a smooth's table: the nearest step, counted on from its level's first.
#[derive(PartialEq)]
pub struct Lookup {
    pub term: SmoothTerm,
    pub(super) positions: Positions,
    /// The positions halfway between each step and the next.
    pub(super) borders: Vec<f64>,
}

#[derive(Default)]
pub struct Standardised {
    pub layout: Layout,
    /// One for each of the layout's blocks.
    pub(super) sources: Vec<BlockSource>,
    /// For each sub-model, a form and a cell for each of its columns that is neither aliased nor a smooth's.
    pub(super) independent: [Vec<(Form, usize)>; 2],
}

#[derive(PartialEq)]
pub enum BlockSource {
    /// The form, divided by this.
    Scaled(Form, f64),
    /// The sum of these variables.
    Offsets(Vec<usize>),
    Table(Lookup),
    /// The cells of these variables, for the design's block at this place.
    Lattice(Vec<usize>, usize),
}
