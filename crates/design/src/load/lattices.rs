//! Adding `ti()` and `steps()` to a design whose other columns are settled.

use tweedfield_common::layout::{Block, Coefficient, Penalty};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::{grouped, listed, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::limits::{MAX_COEFFICIENTS, MAX_LATTICE_CELLS};
use tweedfield_formula::{Direction, Formula, LatticeKind, LatticeTerm};
use tweedfield_numerics::lattice::{Margin, tensor_columns, walk_columns};
use tweedfield_table::cell;

use super::columns::Batch;
use super::dataset::Dataset;
use super::smooths::push_unconverted;
use super::stage::EXPOSURE;
use crate::design::{Design, FORMAT_VERSION, Level, NO_LEVEL, Recipe, Source, Term};

/// A table's entries are rounded to this, which halves its size as text.
const UNITS: f64 = 1e7;

/// Puts a factor's levels in the order that `steps()` gives. `places` has each staged code's level.
pub fn apply_order(
    formulas: &[Formula; 2],
    variable: usize,
    levels: &mut Vec<Level>,
    places: &mut [u32],
) -> Result<()> {
    let terms = formulas.iter().flat_map(|own| &own.lattices);
    let mut orders = terms
        .filter(|own| own.parts == [variable])
        .filter_map(|own| Some((&own.label, own.order.as_ref()?)));
    let Some((label, order)) = orders.next() else {
        return Ok(());
    };
    let label = shown(label);
    if orders.any(|other| other.1 != order) {
        return Err(Error::Spec(format!(
            "`{label}` is given two different orders; give it the same one in each place"
        )));
    }
    let rank = |level: &Level| {
        order
            .iter()
            .position(|own| cell::level(cell::trim(own)) == level.name)
    };
    let lacking = listed(
        levels
            .iter()
            .filter(|own| rank(own).is_none())
            .map(|own| quoted(&own.name)),
        20,
    );
    if !lacking.is_empty() {
        return Err(Error::Data(format!(
            "the `order` of `{label}` lacks {lacking}, which rows to fit have; list every level"
        )));
    }
    let mut sorted = Vec::from_iter(0..levels.len());
    sorted.sort_by_cached_key(|&at| rank(&levels[at]));
    for place in places.iter_mut().filter(|own| **own != NO_LEVEL) {
        *place = sorted
            .iter()
            .take_while(|&&at| at != *place as usize)
            .count() as u32;
    }
    *levels = sorted.iter().map(|&at| levels[at].clone()).collect();
    Ok(())
}

/// It has no coefficients yet.
pub fn entry_of(term: &LatticeTerm) -> Term {
    Term {
        label: term.label.clone(),
        variables: term.parts.clone(),
        coefficients: Vec::new(),
        aliased: Vec::new(),
        is_lattice: true,
    }
}

fn recipe_of(term: &LatticeTerm) -> Recipe {
    Recipe::Lattice {
        variables: term.parts.clone(),
        kind: term.kind,
    }
}

pub fn add(dataset: &mut Dataset, formulas: &[Formula; 2]) -> Result<()> {
    let terms = Vec::from_iter(formulas.iter().flat_map(|own| &own.lattices));
    let mut exposures: Vec<Vec<f64>> = terms
        .iter()
        .map(|term| Ok(vec![0.0; cell_count(&dataset.design, term)?]))
        .collect::<Result<_>>()?;
    for index in (0..dataset.batch_count()).filter(|_| !terms.is_empty()) {
        let (mut batch, exposure) = (
            Batch::read(dataset, index)?,
            dataset.stage.numbers(index, EXPOSURE)?,
        );
        for (term, sums) in terms.iter().zip(&mut exposures) {
            batch
                .cells(&term.parts)
                .into_iter()
                .zip(&exposure)
                .for_each(|(cell, own)| sums[usize::from(cell)] += own);
        }
    }
    let mut exposures = exposures.iter();
    for (formula, sub_model) in formulas.iter().zip(dataset.design.sub_models()) {
        for (term, exposures) in formula.lattices.iter().zip(&mut exposures) {
            add_term(dataset, sub_model, term, exposures)?;
        }
    }
    Ok(())
}

/// Refuses a term that the data make impossible.
fn cell_count(design: &Design, term: &LatticeTerm) -> Result<usize> {
    let (label, variables) = (shown(&term.label), || {
        term.parts.iter().map(|&at| &design.variables[at])
    });
    let cells = variables()
        .map(|own| own.class_count())
        .fold(1, usize::saturating_mul);
    let is_unordered = term.kind != LatticeKind::Tensor
        && term.order.is_none()
        && variables().any(|own| matches!(own.source, Source::Text(_)));
    Err(Error::Data(
        match variables().find(|own| own.class_count() < 2) {
            Some(own) => format!(
                "`{label}` needs rows that differ in `{}`, and nearly all to fit are alike; take the term out",
                shown(&own.label)
            ),
            None if is_unordered => {
                let levels = listed(
                    variables()
                        .flat_map(|own| own.levels())
                        .map(|own| format!("{:?}", shown(&own.name))),
                    4,
                );
                format!(
                    "`{label}` is of a factor, so it needs the order of the levels, as in order=c({levels})"
                )
            }
            None if cells > MAX_LATTICE_CELLS => format!(
                "`{label}` has {} cells, past the limit of {}; give it a smaller `k`, or for factors with many levels write (1 | a:b)",
                grouped(cells as u64),
                grouped(MAX_LATTICE_CELLS as u64)
            ),
            None => return Ok(cells),
        },
    ))
}

fn block(design: &Design, term: &LatticeTerm, exposures: &[f64]) -> Block {
    let margins = Vec::from_iter(term.parts.iter().map(|&at| {
        let own = &design.variables[at];
        own.classes()
            .map_or(Margin::Levels(own.class_count()), |classes| {
                Margin::Positions(&classes.positions)
            })
    }));
    let columns = match (term.kind, margins[0]) {
        (LatticeKind::Tensor, _) => tensor_columns(&margins, exposures),
        (LatticeKind::Steps(way), Margin::Positions(positions)) => {
            walk_columns(positions, exposures, way.is_some())
        }
        (LatticeKind::Steps(way), Margin::Levels(count)) => walk_columns(
            &Vec::from_iter((0..count).map(|at| at as f64)),
            exposures,
            way.is_some(),
        ),
    };
    let sign = if term.monotone() == Some(Direction::Decreasing) {
        -1.0
    } else {
        1.0
    };
    let first_feature = design.layout.feature_count() as u32;
    let entries = columns.rows().into_iter().map(|row| {
        (first_feature..)
            .zip(
                row.iter()
                    .map(|own| (sign * own * UNITS).round() / UNITS + 0.0),
            )
            .collect()
    });
    Block {
        first_feature,
        width: columns.ncols() as u32,
        coded: true,
        valued: false,
        table: entries.collect(),
    }
}

fn add_term(
    dataset: &mut Dataset,
    sub_model: SubModel,
    term: &LatticeTerm,
    exposures: &[f64],
) -> Result<()> {
    let design = &mut dataset.design;
    design.format_version = FORMAT_VERSION;
    let place = design
        .recipes
        .iter()
        .position(|known| *known == recipe_of(term))
        .unwrap_or_else(|| {
            design.layout.blocks.push(block(design, term, exposures));
            design.recipes.push(recipe_of(term));
            design.recipes.len() - 1
        });
    let Block {
        first_feature,
        width,
        ..
    } = design.layout.blocks[place];
    let first = design.predictor(sub_model).coefficients.len();
    if first + width as usize > MAX_COEFFICIENTS {
        return Err(Error::Data(format!(
            "`{}` takes `model.{}` past the limit of {} coefficients; use fewer terms",
            shown(&term.label),
            sub_model.name(),
            grouped(MAX_COEFFICIENTS as u64)
        )));
    }
    let first_in_copy = dataset.copy_of_lattice(&term.parts, place);
    let (predictor, terms) = dataset.design.sub_model_mut(sub_model);
    for column in 0..width {
        let coefficient = |first_feature: u32| Coefficient {
            label: format!("{}{}", term.label, column + 1),
            term: term.label.clone(),
            feature: first_feature + column,
            scale: 1.0,
            is_intercept: false,
            kept: false,
            penalty: Some(
                term.monotone()
                    .map_or(Penalty::Lattice, |_| Penalty::Monotone),
            ),
        };
        push_unconverted(
            dataset.standardised.layout.predictor_mut(sub_model),
            coefficient(first_in_copy),
        );
        predictor.coefficients.push(coefficient(first_feature));
    }
    terms.push(Term {
        coefficients: (first..predictor.coefficients.len()).collect(),
        ..entry_of(term)
    });
    Ok(())
}
