//! Keeping other terms from undoing a monotone one.

use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};

use crate::atom::{Direction, Form};
use crate::parsed::{Formula, Formulas};

struct Monotone<'a> {
    label: &'a str,
    atom: usize,
    way: Direction,
}

impl Formulas {
    /// Refuses a monotone term that its own formula could undo, and warns of one that the other part
    /// of the rate could.
    pub(super) fn guard_monotone(&mut self, sub_models: [SubModel; 2]) -> Result<()> {
        let mut warnings = Vec::new();
        for (at, formula) in self.both.iter().enumerate() {
            let name = sub_models[at].name();
            for term in self.monotone_terms(formula) {
                let label = shown(term.label);
                if let Some(rival) = self.rival(&term, formula, |other| other.label == term.label) {
                    return Err(Error::Spec(format!(
                        "`model.{name}`: {rival}, and could undo the constraint of `{label}`; take that term out"
                    )));
                }
                let agrees = |other: &Monotone| {
                    self.atoms[other.atom].expr == self.atoms[term.atom].expr
                        && other.way == term.way
                };
                if sub_models.iter().all(|sub_model| sub_model.is_in_rate())
                    && let Some(rival) = self.rival(&term, &self.both[1 - at], agrees)
                {
                    warnings.push(format!(
                        "`{label}` holds the {name} to be {}, but not the rate, because in the {} {rival}",
                        term.way.name(),
                        sub_models[1 - at].name()
                    ));
                }
            }
        }
        self.warnings.append(&mut warnings);
        Ok(())
    }

    /// The columns that a monotone term of either formula uses.
    pub fn monotone_columns(&self) -> impl Iterator<Item = &str> {
        let terms = self
            .both
            .iter()
            .flat_map(|formula| self.monotone_terms(formula));
        terms.flat_map(|term| self.atoms[term.atom].expr.columns())
    }

    fn monotone_terms<'a>(&'a self, formula: &'a Formula) -> impl Iterator<Item = Monotone<'a>> {
        let smooths = formula
            .smooths
            .iter()
            .filter_map(|own| match self.atoms[own.curve].form {
                Form::Smooth(settings) => Some(Monotone {
                    label: &own.label,
                    atom: own.curve,
                    way: settings.monotone?,
                }),
                _ => None,
            });
        let steps = formula.lattices.iter().filter_map(|own| {
            Some(Monotone {
                label: &own.label,
                atom: own.parts[0],
                way: own.monotone()?,
            })
        });
        smooths.chain(steps)
    }

    /// Names a part of the formula that uses a column of the term, other than a `harmless` monotone one.
    fn rival(
        &self,
        term: &Monotone,
        formula: &Formula,
        harmless: impl Fn(&Monotone) -> bool,
    ) -> Option<String> {
        let mut atoms = Vec::from_iter(formula.offsets.iter().copied().chain(formula.atoms()));
        for spared in self.monotone_terms(formula).filter(harmless) {
            // Another term may have the same atom, so only one mention goes.
            atoms
                .iter()
                .position(|&atom| atom == spared.atom)
                .map(|at| atoms.remove(at));
        }
        let mut others = atoms
            .into_iter()
            .map(|atom| &self.atoms[atom])
            .filter(|atom| !atom.expr.is_blank_test());
        others.find_map(|other| {
            let mut own = self.atoms[term.atom].expr.columns();
            let shared = own.find(|&column| other.expr.columns().any(|used| used == column))?;
            Some(format!(
                "a term with `{}` also uses column `{}`",
                shown(&other.label),
                shown(shared)
            ))
        })
    }
}
