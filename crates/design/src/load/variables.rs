//! The variables that the formulas need, once the kinds of their columns are known.

use rustc_hash::FxHashSet;
use tweedfield_formula::{
    Atom, Breaks, Expr, Form, Formula, Formulas, LatticeTerm, Reading, Smooth, SmoothTerm, Step,
    Term, sorted,
};

use super::kinds::{Kind, Kinds};
use crate::design::{Bands, Source};

#[derive(Clone, Debug)]
pub struct Declaration {
    pub label: String,
    pub source: Source,
    pub form: Form,
}

pub struct Declarations {
    /// The design's variables, and then the factors of the credibility terms.
    pub variables: Vec<Declaration>,
    /// How many of them are the design's.
    pub in_design: usize,
    /// The factors of each credibility term. One that both formulas have stands here once.
    pub groupings: Vec<Term>,
    /// Each formula's credibility terms, as indices into those.
    pub credibility: [Vec<usize>; 2],
    /// In terms of the variables.
    pub formulas: [Formula; 2],
}

impl Declarations {
    pub fn new(parsed: &Formulas, kinds: &Kinds) -> Self {
        let mut variables: Vec<Declaration> = Vec::new();
        let mut formulas = parsed.both.clone();
        let mut place =
            |atom: usize| intern(&mut variables, 0, declare(&parsed.atoms[atom], kinds));
        for formula in &mut formulas {
            let mut smooths: Vec<SmoothTerm> = Vec::new();
            for mut smooth in std::mem::take(&mut formula.smooths) {
                (smooth.curve, smooth.by) = (place(smooth.curve), smooth.by.map(&mut place));
                smooths.extend((!smooths.contains(&smooth)).then_some(smooth));
            }
            formula.smooths = smooths;
            restate(&mut formula.terms, &mut place);
            formula.offsets = formula.offsets.iter().map(|&atom| place(atom)).collect();
        }
        for formula in &mut formulas {
            for lattice in std::mem::take(&mut formula.lattices) {
                let parts = lattice
                    .parts
                    .iter()
                    .map(|&atom| declare(&parsed.atoms[atom], kinds));
                add_lattice(formula, &mut variables, parts.collect(), lattice);
            }
        }
        let in_design = variables.len();
        let mut groupings: Vec<Term> = Vec::new();
        let credibility = formulas.each_mut().map(|formula| {
            restate(&mut formula.groupings, &mut |atom| {
                let factor = declare_grouping(&parsed.atoms[atom], kinds);
                intern(&mut variables, in_design, factor)
            });
            add_main_effects(formula, &variables);
            formula.terms.sort_by_key(Vec::len);
            let place = |factors: &Term| {
                let known = groupings
                    .iter()
                    .position(|own| sorted(own) == sorted(factors));
                known.unwrap_or_else(|| {
                    groupings.push(factors.clone());
                    groupings.len() - 1
                })
            };
            formula.groupings.iter().map(place).collect()
        });
        Self {
            variables,
            in_design,
            groupings,
            credibility,
            formulas,
        }
    }
}

/// The place of a variable, which is added unless it is among those from `first` on.
fn intern(variables: &mut Vec<Declaration>, first: usize, new: Declaration) -> usize {
    let same = |&at: &usize| variables[at].source == new.source && variables[at].form == new.form;
    (first..variables.len()).find(same).unwrap_or_else(|| {
        variables.push(new);
        variables.len() - 1
    })
}

/// Puts variables in the place of atoms. `sex` and `C(sex)` are one variable, which can make terms alike.
fn restate(terms: &mut Vec<Term>, place: &mut impl FnMut(usize) -> usize) {
    let mut known = FxHashSet::default();
    terms.retain_mut(|term| {
        let mut inside = FxHashSet::default();
        let variables = term.iter().map(|&atom| place(atom));
        *term = variables.filter(|&v| inside.insert(v)).collect();
        known.insert(sorted(term))
    });
}

/// `parts` declare its atoms. Under `te()` each number gets a smooth, unless it has one.
fn add_lattice(
    formula: &mut Formula,
    variables: &mut Vec<Declaration>,
    parts: Vec<Declaration>,
    mut lattice: LatticeTerm,
) {
    lattice.parts.clear();
    for mut part in parts {
        if part.form == Form::Value {
            let has_smooth = formula
                .smooths
                .iter()
                .any(|own| variables[own.curve].source == part.source);
            if lattice.brings_own_terms && !has_smooth {
                let label = format!("s({})", part.label);
                let curve = Declaration {
                    label: label.clone(),
                    form: Form::Smooth(Smooth::USUAL),
                    ..part.clone()
                };
                formula.smooths.push(SmoothTerm {
                    label,
                    curve: intern(variables, 0, curve),
                    by: None,
                });
            }
            part.form = Form::Classes(lattice.classes);
        }
        lattice.parts.push(intern(variables, 0, part));
    }
    formula
        .lattices
        .extend((!formula.lattices.contains(&lattice)).then_some(lattice));
}

/// The curves of `s(x, by=f)` have no constants, so each level of f needs its own from another term. So does a factor of `te()`.
fn add_main_effects(formula: &mut Formula, variables: &[Declaration]) {
    let of_tensors = formula
        .lattices
        .iter()
        .filter(|own| own.brings_own_terms)
        .flat_map(|own| own.parts.clone());
    let of_tensors = of_tensors.filter(|&at| !matches!(variables[at].form, Form::Classes(_)));
    for by in formula
        .smooths
        .iter()
        .filter_map(|smooth| smooth.by)
        .chain(of_tensors)
    {
        let main = vec![by];
        let mut groupings = formula.groupings.iter();
        if !formula.terms.contains(&main)
            && !groupings.any(|factors| have_same_levels(variables, &main, factors))
        {
            formula.terms.push(main);
        }
    }
}

fn levels_of(column: &str, kinds: &Kinds) -> Source {
    match kinds.flags.contains(column) && !kinds.with_blanks.contains(column) {
        true => Source::Distinct(Expr::column(column).typed(|_| Some(&Reading::Flag))),
        false => Source::Text(column.into()),
    }
}

/// A column of numbers is read as text here, so that any new code can be scored as an unseen level.
fn declare_grouping(atom: &Atom, kinds: &Kinds) -> Declaration {
    let mut declaration = declare(atom, kinds);
    if let (Form::Category, [Step::Column(column)]) = (&atom.form, &atom.expr.0[..]) {
        declaration.source = levels_of(column, kinds);
    }
    declaration
}

fn declare(atom: &Atom, kinds: &Kinds) -> Declaration {
    let expr = atom.expr.typed(|column| kinds.readings.get(column));
    let column = atom.expr.as_column().unwrap_or_default();
    let levels = || levels_of(column, kinds);
    let (source, form) = match &atom.form {
        Form::Column | Form::Category if kinds.with_blanks.contains(column) => {
            (levels(), Form::Category)
        }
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

/// Whether an ordinary term is made of just the factors of a credibility term.
pub fn have_same_levels(variables: &[Declaration], term: &[usize], factors: &[usize]) -> bool {
    let are_alike = |own: &Declaration, other: &Declaration| match (&own.source, &other.source) {
        (Source::Distinct(expr), Source::Text(column)) => expr.as_column() == Some(column),
        _ => own.source == other.source && own.form == other.form,
    };
    let is_in_term = |&factor: &usize| {
        let mut parts = term.iter();
        parts.any(|&own| are_alike(&variables[own], &variables[factor]))
    };
    term.len() == factors.len() && factors.iter().all(is_in_term)
}
