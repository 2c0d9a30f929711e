//! Formulas once they are parsed.

use crate::atom::Atom;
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

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Formula {
    pub intercept: bool,
    /// Main effects first, then pairs and so on, each in the order typed.
    pub terms: Vec<Term>,
    pub offsets: Vec<usize>,
    pub smooths: Vec<SmoothTerm>,
    /// The factors of each credibility term.
    pub groupings: Vec<Term>,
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
        let mut used = std::collections::BTreeSet::<usize>::new();
        for formula in &self.both {
            used.extend(formula.terms.iter().chain(&formula.groupings).flatten());
            used.extend(formula.smooths.iter().flat_map(SmoothTerm::parts));
        }
        used.into_iter().map(|atom| &self.atoms[atom])
    }

    /// Those of the terms, and then those of the offsets.
    pub fn used_expressions(&self) -> impl Iterator<Item = &Expr> {
        let offsets = self.both.iter().flat_map(|formula| &formula.offsets);
        let atoms = self.used_atoms().chain(offsets.map(|&at| &self.atoms[at]));
        atoms.map(|atom| &atom.expr)
    }
}
