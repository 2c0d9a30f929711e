//! The variables that the formulas need, once the kinds of their columns are known.

use rustc_hash::FxHashSet;

use super::kinds::{Kind, Kinds};
use crate::design::{Bands, Source};
use crate::formula::{Atom, Breaks, Expr, Form, Formula, Formulas, Reading, sorted};

#[derive(Clone, Debug)]
pub struct Declaration {
    pub label: String,
    pub source: Source,
    pub form: Form,
}

pub struct Declarations {
    pub variables: Vec<Declaration>,
    /// In terms of the variables.
    pub formulas: [Formula; 2],
}

impl Declarations {
    pub fn new(formulas: &Formulas, kinds: &Kinds) -> Self {
        let mut variables: Vec<Declaration> = Vec::new();
        let mut place = |atom: &usize| {
            let new = declare(&formulas.atoms[*atom], kinds);
            let same = |known: &Declaration| known.source == new.source && known.form == new.form;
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

fn declare(atom: &Atom, kinds: &Kinds) -> Declaration {
    let expr = atom.expr.typed(|column| kinds.readings.get(column));
    let column = atom.expr.as_column().unwrap_or_default();
    let levels = || match kinds.flags.contains(column) {
        true => Source::Distinct(Expr::column(column).typed(|_| Some(&Reading::Flag))),
        false => Source::Text(column.into()),
    };
    let (source, form) = match &atom.form {
        Form::Column => match kinds.bare.get(column) {
            Some(Kind::Text | Kind::Categories) => (levels(), Form::Category),
            _ => (Source::Number(expr), Form::Value),
        },
        Form::Category => match kinds.numeric_levels.get(column) {
            Some(false) => (levels(), Form::Category),
            _ => (Source::Distinct(expr), Form::Category),
        },
        Form::Cut(cut) => {
            let mut cut = cut.clone();
            cut.of_dates |= expr.is_date();
            let source = match &cut.breaks {
                Breaks::At(edges) => Source::Banded(expr, Bands::at(edges, &cut)),
                Breaks::Even(_) => Source::Number(expr),
            };
            (source, Form::Cut(cut))
        }
        form => (Source::Number(expr), form.clone()),
    };
    Declaration {
        label: atom.label.clone(),
        source,
        form,
    }
}
