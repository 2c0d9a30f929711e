//! The columns of a model with shrinkage, in which a term has one for every cell of its factors.
//!
//! A prior on differences from a base level would pull each level towards the base. One on a column for every
//! level pulls it towards their average, whichever is the base. These columns are more than the model needs,
//! and each is a sum of the substitutes, which leads back to the reported coefficients.

use std::collections::BTreeMap;

use tweedfield_common::layout::Conversion;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::grouped;
use tweedfield_common::{Error, Result};

use super::gram::{Column, Gram};
use super::substitute::{Relation, Substitute, Sum, block_of};
use crate::design::{Design, Dummies, Recipe, Term};
use crate::limits::MAX_SHRUNK_COEFFICIENTS;
use crate::load::dataset::Dataset;
use crate::load::forms::Form;

pub struct LevelColumn {
    pub label: String,
    /// `None` for the intercept.
    pub term: Option<String>,
    pub form: Form,
    pub cell: usize,
    /// The substitute that it is, if it is one.
    substitute: Option<usize>,
    /// It is this sum of the substitutes, before any scaling. Empty until that is known.
    sum: Sum,
}

/// The intercept comes first, and then each term's columns.
pub fn find(
    dataset: &Dataset,
    sub_model: SubModel,
    substitutes: &[Substitute],
) -> Result<Vec<LevelColumn>> {
    let mut columns = candidates(&dataset.design, sub_model, substitutes);
    if columns.len() > MAX_SHRUNK_COEFFICIENTS {
        return Err(Error::Data(format!(
            "with shrinkage every level has a coefficient, so the {} has {}, past the limit of {}; use fewer \
             interactions, or set `model.shrinkage = false`",
            sub_model.name(),
            grouped(columns.len() as u64),
            grouped(MAX_SHRUNK_COEFFICIENTS as u64)
        )));
    }
    // A number that no factor crosses matters only if it is aliased with a factor, which is rare.
    let with_factors = columns
        .iter()
        .filter(|column| !column.form.factors.is_empty());
    let mut crossed: Vec<usize> = with_factors
        .flat_map(|column| column.form.numbers())
        .collect();
    crossed.dedup();
    let is_crossed = |form: &Form| form.numbers().all(|variable| crossed.contains(&variable));
    express(dataset, &mut columns, is_crossed)?;
    if !columns.iter().all(|column| is_crossed(&column.form)) {
        express(dataset, &mut columns, |_| true)?;
    }
    // A cell that is still outside the span would enlarge the model. That takes a formula without an intercept,
    // or without a main effect, in which some number happens to stand for a level.
    columns.retain(|column| !column.sum.is_empty());
    Ok(columns)
}

/// Every cell of each block that has a substitute, whether it has rows or not.
fn candidates(
    design: &Design,
    sub_model: SubModel,
    substitutes: &[Substitute],
) -> Vec<LevelColumn> {
    let own = design.predictor(sub_model);
    let is_intercept = |substitute: &Substitute| {
        matches!(substitute.relation, Relation::Constant(_))
            || own.coefficients[substitute.coefficient].is_intercept
    };
    let intercept = substitutes.iter().position(is_intercept);
    let mut columns = Vec::from_iter(intercept.map(|at| LevelColumn {
        label: "Intercept".into(),
        term: None,
        form: Form::default(),
        cell: 0,
        substitute: Some(at),
        sum: vec![(at, 1.0)],
    }));
    for term in design.terms(sub_model) {
        let mut blocks: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for (at, substitute) in substitutes.iter().enumerate() {
            if Some(at) != intercept && term.coefficients.contains(&substitute.coefficient) {
                let block = block_of(design, own.coefficients[substitute.coefficient].feature);
                blocks.entry(block).or_default().push(at);
            }
        }
        for (block, members) in blocks {
            let form = substitutes[members[0]].form.with_every_level();
            let first = columns.len();
            columns.extend(
                (0..form.block(design, 0).width as usize).map(|cell| LevelColumn {
                    label: label(
                        design,
                        term,
                        &design.recipes[block],
                        &levels_of(design, &form.factors, cell),
                    ),
                    term: Some(term.label.clone()),
                    form: form.clone(),
                    cell,
                    substitute: None,
                    sum: Sum::new(),
                }),
            );
            for at in members {
                let levels = levels_of(design, &substitutes[at].form.factors, substitutes[at].cell);
                let cell = (levels.iter().rev()).fold(0, |cell, &(variable, level)| {
                    cell * design.variables[variable].levels().len() + level
                });
                let column = &mut columns[first + cell];
                (column.substitute, column.sum) = (Some(at), vec![(at, 1.0)]);
            }
        }
    }
    columns
}

/// Each of a cell's factors, with its level.
fn levels_of(design: &Design, factors: &[Dummies], mut cell: usize) -> Vec<(usize, usize)> {
    let level = |part: &Dummies| {
        let coded: Vec<usize> = design.variables[part.variable]
            .coded_levels(part.full)
            .collect();
        let level = coded[cell % coded.len()];
        cell /= coded.len();
        (part.variable, level)
    };
    factors.iter().map(level).collect()
}

fn label(design: &Design, term: &Term, recipe: &Recipe, levels: &[(usize, usize)]) -> String {
    let numbers = match recipe {
        Recipe::Product { numbers, .. } => &numbers[..],
        Recipe::Offsets(_) | Recipe::Lattice { .. } => &[],
    };
    let part = |&variable: &usize| {
        let (_, column) = levels
            .iter()
            .chain(numbers)
            .find(|part| part.0 == variable)?;
        Some(design.variables[variable].column_label(*column))
    };
    Vec::from_iter(term.variables.iter().filter_map(part)).join(":")
}

/// Removes the empty columns, and finds the sum of each other one that the substitutes in `wanted` forms span.
/// It takes one pass over the rows, unless every sum is known.
fn express(
    dataset: &Dataset,
    columns: &mut Vec<LevelColumn>,
    wanted: impl Fn(&Form) -> bool,
) -> Result<()> {
    if columns.iter().all(|column| !column.sum.is_empty()) {
        return Ok(());
    }
    let forms = columns.iter().map(|column| &column.form);
    let gram = Gram::new(dataset, forms.filter(|form| wanted(form)))?;
    columns.retain(|column| !column.sum.is_empty() || gram.norm((&column.form, column.cell)) > 0.0);
    let (substitutes, known): (Vec<usize>, Vec<Column>) = (columns.iter())
        .filter(|column| wanted(&column.form))
        .filter_map(|column| Some((column.substitute?, (&column.form, column.cell))))
        .unzip();
    let span = gram.span(&known);
    for column in columns.iter_mut().filter(|column| column.sum.is_empty()) {
        let weights = span
            .express_difference((&column.form, column.cell))
            .into_iter()
            .flatten();
        column.sum = weights
            .map(|(position, weight)| (substitutes[position], weight))
            .collect();
    }
    Ok(())
}

/// Takes conversions whose slots are the substitutes to ones whose slots are `columns`. Each list of scales is
/// in the order of its slots. No `to_slot` is left, since many values of the slots give the same coefficients.
pub fn convert(
    conversions: &mut [Conversion],
    substitute_scales: &[f64],
    columns: &[LevelColumn],
    column_scales: &[f64],
) {
    let mut slots = vec![0; substitute_scales.len()];
    let mut from_slots = vec![Sum::new(); substitute_scales.len()];
    for (slot, column) in columns.iter().enumerate() {
        if let Some(at) = column.substitute {
            slots[at] = slot;
        }
        for &(at, weight) in &column.sum {
            from_slots[at].push((slot, weight * substitute_scales[at] / column_scales[slot]));
        }
    }
    for conversion in conversions {
        let mut weights: BTreeMap<usize, f64> = BTreeMap::new();
        for &(at, outer) in &conversion.from_slots {
            for &(slot, inner) in &from_slots[at] {
                *weights.entry(slot).or_default() += outer * inner;
            }
        }
        conversion.from_slots = weights.into_iter().filter(|part| part.1 != 0.0).collect();
        conversion.slot = slots[conversion.slot];
        conversion.to_slot.clear();
    }
}
