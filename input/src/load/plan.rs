//! The variables that the formulas need, once the kinds of their columns are known.

use rustc_hash::FxHashSet;

use super::kinds::{Kind, Kinds};
use crate::design::{Bands, Source};
use crate::formula::{Atom, Breaks, Form, Formula, Formulas, sorted};

#[derive(Clone, Debug)]
pub struct Planned {
    pub label: String,
    pub source: Source,
    pub form: Form,
}

pub struct Plan {
    pub variables: Vec<Planned>,
    /// In terms of the variables.
    pub formulas: [Formula; 2],
}

impl Plan {
    pub fn new(formulas: &Formulas, kinds: &Kinds) -> Self {
        let mut variables: Vec<Planned> = Vec::new();
        let mut place = |atom: &usize| {
            let new = plan(&formulas.atoms[*atom], kinds);
            let same = |known: &Planned| known.source == new.source && known.form == new.form;
            variables.iter().position(same).unwrap_or_else(|| {
                variables.push(new);
                variables.len() - 1
            })
        };
        let formulas = formulas.both.clone().map(|mut formula| {
            // `sex` and `C(sex)` are one variable, which can make terms alike.
            let mut known = FxHashSet::default();
            formula.terms.retain_mut(|term| {
                let mut inside = FxHashSet::default();
                *term = term
                    .iter()
                    .map(&mut place)
                    .filter(|&v| inside.insert(v))
                    .collect();
                known.insert(sorted(term))
            });
            formula.terms.sort_by_key(Vec::len);
            formula.offsets = formula.offsets.iter().map(&mut place).collect();
            formula
        });
        Self {
            variables,
            formulas,
        }
    }
}

fn plan(atom: &Atom, kinds: &Kinds) -> Planned {
    let (expr, column) = (atom.expr.clone(), atom.expr.as_column().unwrap_or_default());
    let (source, form) = match &atom.form {
        Form::Column => match kinds.bare.get(column) {
            Some(Kind::Text | Kind::Categories) => (Source::Text(column.into()), Form::Category),
            _ => (Source::Number(expr), Form::Value),
        },
        Form::Category => match kinds.numeric_levels.get(column) {
            Some(false) => (Source::Text(column.into()), Form::Category),
            _ => (Source::Distinct(expr), Form::Category),
        },
        Form::Cut(cut) if let Breaks::At(edges) = &cut.breaks => (
            Source::Banded(expr, Bands::at(edges, cut)),
            atom.form.clone(),
        ),
        form => (Source::Number(expr), form.clone()),
    };
    Planned {
        label: atom.label.clone(),
        source,
        form,
    }
}
