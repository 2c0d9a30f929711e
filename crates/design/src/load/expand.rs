//! From terms to columns, with the treatment contrasts of R's `model.matrix`.

use tweedfield_common::layout::{Coefficient, Predictor};
use tweedfield_common::words::{grouped, shown};
use tweedfield_formula::Formula;
use tweedfield_formula::limits::MAX_COEFFICIENTS;

use crate::design::{Design, Dummies, Recipe, Term, Variable};

/// Fills in the design's blocks, coefficients and terms. Every scale is 1 so far.
pub fn expand(design: &mut Design, formulas: &[Formula; 2]) -> Result<(), String> {
    for (formula, which) in formulas.iter().zip(design.sub_models()) {
        let expanded =
            sub_model(design, formula).map_err(|why| format!("`model.{}` {why}", which.name()))?;
        let (predictor, terms) = design.sub_model_mut(which);
        (*predictor, *terms) = expanded;
    }
    Ok(())
}

fn sub_model(design: &mut Design, formula: &Formula) -> Result<(Predictor, Vec<Term>), String> {
    let codings = codings(&design.variables, formula);
    check_size(&design.variables, formula, &codings)?;
    let mut predictor = Predictor::default();
    let mut terms = Vec::new();
    if formula.intercept {
        predictor
            .coefficients
            .push(column(design, &[], "Intercept", 0));
    }
    for (variables, parts) in formula.terms.iter().zip(&codings) {
        let labels: Vec<&str> = variables
            .iter()
            .map(|&v| design.variables[v].label.as_str())
            .collect();
        let label = labels.join(":");
        let first = predictor.coefficients.len();
        for index in 0..column_count(&design.variables, parts) {
            predictor
                .coefficients
                .push(column(design, parts, &label, index));
        }
        let coefficients = (first..predictor.coefficients.len()).collect();
        terms.push(Term {
            label,
            variables: variables.clone(),
            coefficients,
            aliased: Vec::new(),
            is_lattice: false,
        });
    }
    if !formula.offsets.is_empty() {
        predictor.offset = Some(first_feature(
            design,
            Recipe::Offsets(formula.offsets.clone()),
        ));
    }
    Ok((predictor, terms))
}

/// A factor loses its base level in a term if the rest of that term is already spanned: by the
/// intercept, or by an earlier term that has the same numeric variables and at least those factors.
fn codings(variables: &[Variable], formula: &Formula) -> Vec<Vec<Dummies>> {
    let is_factor = |v: &usize| variables[*v].base().is_some();
    let coding = |(index, term): (usize, &Vec<usize>)| {
        let spanned = |variable: usize| {
            let rest: Vec<usize> = term.iter().copied().filter(|&v| v != variable).collect();
            let covers = |earlier: &Vec<usize>| {
                rest.iter().all(|v| earlier.contains(v))
                    && earlier.iter().all(|v| is_factor(v) || rest.contains(v))
            };
            (rest.is_empty() && formula.intercept) || formula.terms[..index].iter().any(covers)
        };
        term.iter()
            .map(|&variable| Dummies {
                variable,
                full: !spanned(variable),
            })
            .collect()
    };
    formula.terms.iter().enumerate().map(coding).collect()
}

fn width(variables: &[Variable], part: &Dummies) -> usize {
    let variable = &variables[part.variable];
    variable.basis_width() + variable.coded_levels(part.full).count()
}

fn column_count(variables: &[Variable], parts: &[Dummies]) -> usize {
    parts.iter().fold(1, |count, part| {
        count.saturating_mul(width(variables, part))
    })
}

fn check_size(
    variables: &[Variable],
    formula: &Formula,
    codings: &[Vec<Dummies>],
) -> Result<(), String> {
    let counts = || {
        codings
            .iter()
            .map(|parts| (column_count(variables, parts), parts))
    };
    let total = counts().fold(usize::from(formula.intercept), |total, (count, _)| {
        total.saturating_add(count)
    });
    let Some((most, parts)) = counts()
        .max_by_key(|(count, _)| *count)
        .filter(|_| total > MAX_COEFFICIENTS)
    else {
        return Ok(());
    };
    let labels: Vec<String> = parts
        .iter()
        .map(|part| shown(&variables[part.variable].label))
        .collect();
    Err(format!(
        "has {} coefficients, past the limit of {}; its largest term, `{}`, has {}",
        grouped(total as u64),
        grouped(MAX_COEFFICIENTS as u64),
        labels.join(":"),
        grouped(most as u64)
    ))
}

/// A term's `index`-th column, its first variable varying fastest.
fn column(design: &mut Design, parts: &[Dummies], term: &str, mut index: usize) -> Coefficient {
    let mut factors = Vec::new();
    let mut numbers = Vec::new();
    let mut labels = Vec::new();
    let mut cell = 0;
    let mut stride = 1;
    for part in parts {
        let variable = &design.variables[part.variable];
        let width = width(&design.variables, part);
        let digit = index % width;
        index /= width;
        labels.push(variable.column_label(match variable.base() {
            Some(base) => {
                factors.push(*part);
                cell += digit * stride;
                stride *= width;
                digit + usize::from(!part.full && digit >= base)
            }
            None => {
                numbers.push((part.variable, digit));
                digit
            }
        }));
    }
    Coefficient {
        label: if parts.is_empty() {
            term.into()
        } else {
            labels.join(":")
        },
        term: term.into(),
        penalty: None,
        feature: first_feature(
            design,
            Recipe::Product {
                factors,
                numbers,
                scale: 1.0,
            },
        ) + cell as u32,
        scale: 1.0,
        is_intercept: parts.is_empty(),
        kept: false,
    }
}

/// Of the block with this recipe, which is added unless some term has it already.
pub fn first_feature(design: &mut Design, recipe: Recipe) -> u32 {
    if let Some(at) = design.recipes.iter().rposition(|known| *known == recipe) {
        return design.layout.blocks[at].first_feature;
    }
    let first = design.layout.feature_count() as u32;
    design
        .layout
        .blocks
        .extend(recipe.block(&design.variables, first));
    design.recipes.push(recipe);
    first
}
