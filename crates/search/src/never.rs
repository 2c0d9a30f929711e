//! What a search must leave alone.

use std::collections::BTreeSet;

use tweedfield_common::spec::{ModelSettings, Spec};
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::Design;
use tweedfield_formula::Formulas;
use tweedfield_review::given;

use crate::candidate::{Shape, Term};
use crate::variables::{Key, Variable, key_of};

/// The columns of the controls, of the monotone terms and of the fixed tables, and those that the tables derive.
pub fn respected_columns(design: &Design) -> Result<Key> {
    let formulas = Formulas::parse(&design.spec, &[])?;
    let mut columns = key_of(formulas.monotone_columns());
    for name in design.spec.model.controls.keys() {
        let variables = design
            .variables
            .iter()
            .filter(|own| own.answers_to(name))
            .flat_map(|own| own.columns());
        let groupings = design
            .groupings
            .iter()
            .filter(|own| own.answers_to(name))
            .flat_map(|own| own.columns());
        columns.extend(key_of(variables.chain(groupings)));
    }
    for table in given::of_design(design)? {
        columns.extend(key_of([&*table.about.class_column()]));
        let variables = table.plan.variables.iter().filter(|_| table.about.is_fixed);
        columns.extend(key_of(variables.flat_map(|own| own.source.columns())));
    }
    Ok(columns)
}

/// One entry of `search.never`, or a part of one. With no shape, it bars every term of its variable.
struct Ban {
    shape: Option<Shape>,
    columns: Key,
}

pub struct Never(Vec<(String, Ban)>);

impl Never {
    pub fn of(spec: &Spec) -> Result<Self> {
        let mut bans = Vec::new();
        for entry in spec.search.iter().flat_map(|own| &own.never) {
            let own = match Self::parse(spec, entry) {
                Ok(own) if !own.is_empty() => own,
                // A column's name needs no backticks here.
                _ if !entry.contains(['(', '|', ':']) => vec![Ban {
                    shape: None,
                    columns: key_of([&**entry]),
                }],
                _ => {
                    return Err(Error::Spec(format!(
                        "`search.never` has `{}`, which is neither a column nor a term such as ti(a, b), steps(x) or (1 | x)",
                        shown(entry)
                    )));
                }
            };
            bans.extend(own.into_iter().map(|ban| (entry.clone(), ban)));
        }
        Ok(Self(bans))
    }

    fn parse(spec: &Spec, entry: &str) -> Result<Vec<Ban>> {
        let model = ModelSettings {
            frequency: Some(entry.into()),
            severity: None,
            mean: None,
            controls: Default::default(),
            ..spec.model.clone()
        };
        let formulas = Formulas::parse(
            &Spec {
                model,
                ..spec.clone()
            },
            &[],
        )?;
        let ban = |shape, atoms: &[usize]| Ban {
            shape: if atoms.len() > 1 {
                Some(Shape::Tensor)
            } else {
                shape
            },
            columns: key_of(
                atoms
                    .iter()
                    .flat_map(|&at| formulas.atoms[at].expr.columns()),
            ),
        };
        let formula = &formulas.both[0];
        // `a*b` means the interaction, and not its two variables.
        let order = formula.terms.iter().map(Vec::len).max().unwrap_or(0).min(2);
        let terms = formula
            .terms
            .iter()
            .filter(|own| own.len() >= order)
            .map(|own| ban(None, own));
        let smooths = formula
            .smooths
            .iter()
            .map(|own| ban(Some(Shape::Own), &Vec::from_iter(own.parts())));
        let lattices = formula
            .lattices
            .iter()
            .map(|own| ban(Some(own.kind.into()), &own.parts));
        Ok(terms
            .chain(smooths)
            .chain(lattices)
            .chain(
                formula
                    .groupings
                    .iter()
                    .map(|own| ban(Some(Shape::Values), own)),
            )
            .collect())
    }

    /// A ban of a pair holds for any triple that has it.
    pub fn bars(&self, term: &Term, all: &[Variable]) -> bool {
        let columns = Key::from_iter(term.variables.iter().flat_map(|&at| all[at].key.clone()));
        let is_levels = term.shape == Shape::Own && !all[term.variables[0]].is_number();
        let has_shape = |shape: Shape| shape == term.shape || (shape == Shape::Values && is_levels);
        self.0
            .iter()
            .any(|(_, ban)| ban.columns.is_subset(&columns) && ban.shape.is_none_or(has_shape))
    }

    /// Of the entries with a column that is not among the `known`, as a misspelt one is not.
    pub fn warnings(&self, known: &Key) -> Vec<String> {
        let strange = BTreeSet::from_iter(
            self.0
                .iter()
                .filter(|own| !own.1.columns.is_subset(known))
                .map(|own| &own.0),
        );
        let warning = |entry: &String| {
            format!(
                "`{}` in `search.never` bars nothing, since the search has no such variable; check its spelling",
                shown(entry)
            )
        };
        strange.into_iter().map(warning).collect()
    }
}
