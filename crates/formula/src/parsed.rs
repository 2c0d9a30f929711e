//! Formulas once they are parsed.

use serde::{Deserialize, Serialize};

use crate::atom::{Atom, Direction};
use crate::expr::Expr;

/// Atoms by index, in the order typed.
pub type Term = Vec<usize>;

pub fn sorted(term: &[usize]) -> Term {
    let mut atoms = term.to_vec();
    atoms.sort_unstable();
    atoms
}

/// Its numbers are indices of atoms, or of variables once those are declared.
#[derive(Clone, Debug)]
pub struct SmoothTerm {
    pub label: String,
    pub curve: usize,
    /// The factor that has a curve for each level.
    pub by: Option<usize>,
}

impl PartialEq for SmoothTerm {
    fn eq(&self, other: &Self) -> bool {
        (self.curve, self.by) == (other.curve, other.by)
    }
}

impl SmoothTerm {
    pub fn parts(&self) -> impl Iterator<Item = usize> + use<> {
        [self.curve].into_iter().chain(self.by)
    }
}

/// A *lattice* is a term with an effect for each cell of some variables' classes, under one learned variance.
#[derive(Clone, Debug)]
pub struct LatticeTerm {
    pub label: String,
    /// Indices of atoms, or of variables once those are declared.
    pub parts: Term,
    pub kind: LatticeKind,
    /// The most that a number is cut into.
    pub classes: usize,
    /// Of a factor's levels.
    pub order: Option<Vec<String>>,
    /// It was written as `te()`.
    pub brings_own_terms: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LatticeKind {
    /// `ti()`
    Tensor,
    Steps(Option<Direction>),
}

impl PartialEq for LatticeTerm {
    fn eq(&self, other: &Self) -> bool {
        (sorted(&self.parts), self.kind, self.classes)
            == (sorted(&other.parts), other.kind, other.classes)
    }
}

impl LatticeTerm {
    pub const USUAL_STEPS: usize = 128;
    /// Many steps that all go one way would add up to a straight line.
    pub const USUAL_MONOTONE_STEPS: usize = 20;

    /// For each number among so many variables. They keep its table to a few hundred rows.
    pub fn usual_bands(variables: usize) -> usize {
        if variables > 2 { 7 } else { 16 }
    }

    pub fn monotone(&self) -> Option<Direction> {
        match self.kind {
            LatticeKind::Steps(direction) => direction,
            LatticeKind::Tensor => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Formula {
    pub intercept: bool,
    /// Main effects first, then pairs and so on, each in the order typed.
    pub terms: Vec<Term>,
    pub offsets: Vec<usize>,
    pub smooths: Vec<SmoothTerm>,
    pub lattices: Vec<LatticeTerm>,
    /// The factors of each credibility term.
    pub groupings: Vec<Term>,
}

impl Formula {
    /// Those of every term, but not of the offsets.
    pub fn atoms(&self) -> impl Iterator<Item = usize> {
        let lattices = self.lattices.iter().map(|own| &own.parts);
        let products = self
            .terms
            .iter()
            .chain(&self.groupings)
            .chain(lattices)
            .flatten();
        products
            .copied()
            .chain(self.smooths.iter().flat_map(SmoothTerm::parts))
    }
}

/// Both sub-models, over one list of atoms.
#[derive(Debug, Default)]
pub struct Formulas {
    /// Some may be in no term, having been taken out again.
    pub atoms: Vec<Atom>,
    /// In the order of the model's sub-models.
    pub both: [Formula; 2],
    /// Every column that is named.
    pub mentioned: Vec<String>,
    /// The factors in which a blank is a level.
    pub blank_levels: Vec<String>,
    pub warnings: Vec<String>,
}

impl Formulas {
    pub fn used_atoms(&self) -> impl Iterator<Item = &Atom> {
        let used = std::collections::BTreeSet::from_iter(self.both.iter().flat_map(Formula::atoms));
        used.into_iter().map(|atom| &self.atoms[atom])
    }

    /// Those of the terms, and then those of the offsets.
    pub fn used_expressions(&self) -> impl Iterator<Item = &Expr> {
        let offsets = self.both.iter().flat_map(|formula| &formula.offsets);
        let atoms = self.used_atoms().chain(offsets.map(|&at| &self.atoms[at]));
        atoms.map(|atom| &atom.expr)
    }
}
