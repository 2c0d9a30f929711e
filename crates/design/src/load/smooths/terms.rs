//! Adding the smooths to a design whose other columns are settled.
//!
//! A smooth's prior is on its columns as they are, so they are never centred or scaled again.

use tweedfield_common::layout::{Coefficient, Conversion, Predictor};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::{grouped, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::limits::MAX_COEFFICIENTS;
use tweedfield_formula::{Form, Formula, SmoothTerm, Step};

use crate::design::{Design, Dummies, Recipe, Source, Term};
use crate::load::columns::aliased_lines;
use crate::load::columns::lookup::columns_in_order;
use crate::load::dataset::Dataset;
use crate::load::scan::Scan;
use crate::load::variables::Declarations;
use crate::load::{expand, factors};

/// A smooth of a column of words would otherwise be reported as a fault in every row.
pub fn refuse_text(declarations: &Declarations, scan: &Scan) -> Result<()> {
    for declared in &declarations.variables {
        let (Form::Smooth(_), Source::Number(expr)) = (&declared.form, &declared.source) else {
            continue;
        };
        let mut columns = scan.screen.needed.numbers.iter().zip(&scan.oddities);
        if let Some((name, seen)) =
            columns.find(|(name, _)| expr.0 == [Step::Column((*name).clone())])
            && let Some(word) = seen.first_words.first().filter(|_| seen.numbers == 0)
        {
            let name = shown(name);
            return Err(Error::Data(format!(
                "`{}` needs numbers, but column `{name}` holds text such as {}; for a factor write {name} or (1 | {name})",
                shown(&declared.label),
                quoted(word)
            )));
        }
    }
    Ok(())
}

fn level_count(design: &Design, term: &SmoothTerm) -> usize {
    term.by.map_or(1, |by| design.variables[by].levels().len())
}

/// For a smooth whose `by` is a column of numbers that the formula does not call a factor. In mgcv it would multiply one curve.
pub fn by_as_factor(design: &Design, by: usize) -> Option<String> {
    let variable = &design.variables[by];
    let Source::Distinct(expr) = &variable.source else {
        return None;
    };
    let name = shown(expr.as_column()?);
    // A term's label drops the call, so only the formula shows it.
    let formulas = design
        .sub_models()
        .into_iter()
        .filter_map(|own| design.spec.model.formula(own));
    let written = String::from_iter(formulas).replace([' ', '`'], "");
    let column = expr.as_column()?.replace(' ', "");
    if !written.contains(&format!("by={column}")) {
        return None;
    }
    let count = variable.levels().len();
    (count > 2).then(|| {
        format!(
            "`{name}` holds numbers and is taken as a factor, with a curve for each of its {} values. Band it with cut(), or write \
             by=C({name}) if that is meant",
            grouped(count as u64)
        )
    })
}

/// The problem with a sub-model whose smooths take it past the limit on coefficients.
pub fn check_size(design: &Design, formulas: &[Formula; 2]) -> Option<String> {
    let size =
        |term: &SmoothTerm| design.variables[term.curve].basis_width() * level_count(design, term);
    let mut both = formulas.iter().zip(design.sub_models());
    both.find_map(|(formula, sub_model)| {
        let largest = formula.smooths.iter().max_by_key(|term| size(term))?;
        let others = design.predictor(sub_model).coefficients.len();
        let total = others + formula.smooths.iter().map(size).sum::<usize>();
        (total > MAX_COEFFICIENTS).then(|| {
let note = largest.by.and_then(|by| by_as_factor(design, by));
format!(
                "`model.{}` has {} coefficients, past the limit of {}; its largest smooth, `{}`, has {}, so give it a smaller `k` or fewer levels{}",
                sub_model.name(),
                grouped(total as u64),
                grouped(MAX_COEFFICIENTS as u64),
                shown(&largest.label),
                grouped(size(largest) as u64),
note.map_or(String::new(), |note| format!(". {note}"))
            )
        })
    })
}

pub fn add(dataset: &mut Dataset, formulas: &[Formula; 2]) -> Result<()> {
    for (formula, sub_model) in formulas.iter().zip(dataset.design.sub_models()) {
        let aliased = aliased_lines(dataset, sub_model, &formula.smooths)?;
        for (term, aliased) in formula.smooths.iter().zip(aliased) {
            add_term(dataset, sub_model, term, &aliased)?;
        }
    }
    Ok(())
}

/// `aliased` has the levels whose lines are left out.
fn add_term(
    dataset: &mut Dataset,
    sub_model: SubModel,
    term: &SmoothTerm,
    aliased: &[usize],
) -> Result<()> {
    let Some(smooth) = dataset.design.variables[term.curve].smooth().cloned() else {
        return Ok(());
    };
    let first_in_table = dataset.table_of(term, &smooth)?;
    let design = &mut dataset.design;
    let mut entry = entry_of(term);
    let kept = factors::is_kept(design, &entry);
    let columns = columns_in_order(&smooth, level_count(design, term));
    for ((level, column), in_table) in columns.into_iter().zip(first_in_table..) {
        let mut label = design.variables[term.curve].column_label(column);
        label.extend((term.by).map(|by| format!(":{}", design.variables[by].column_label(level))));
        if column == 0 && aliased.contains(&level) {
            entry.aliased.push(label);
            continue;
        }
        let every_level = |variable| Dummies {
            variable,
            full: true,
        };
        let recipe = Recipe::Product {
            factors: Vec::from_iter(term.by.map(every_level)),
            numbers: vec![(term.curve, column)],
            scale: 1.0,
        };
        let coefficient = Coefficient {
            label,
            term: term.label.clone(),
            feature: expand::first_feature(design, recipe) + level as u32,
            scale: 1.0,
            is_intercept: false,
            kept,
            penalty: smooth.penalty(column),
        };
        let written = &mut design.layout.predictor_mut(sub_model).coefficients;
        entry.coefficients.push(written.len());
        push_unconverted(
            dataset.standardised.layout.predictor_mut(sub_model),
            Coefficient {
                feature: in_table,
                ..coefficient.clone()
            },
        );
        written.push(coefficient);
    }
    design.sub_model_mut(sub_model).1.push(entry);
    Ok(())
}

/// It has no coefficients yet.
pub fn entry_of(term: &SmoothTerm) -> Term {
    Term {
        label: term.label.clone(),
        variables: term.parts().collect(),
        coefficients: Vec::new(),
        aliased: Vec::new(),
        is_lattice: false,
    }
}

/// Adds a coefficient that is reported just as the chains have it.
pub fn push_unconverted(predictor: &mut Predictor, coefficient: Coefficient) {
    let slot = predictor.coefficients.len();
    if let reported @ 1.. = predictor.conversions.len() {
        predictor.conversions.push(Conversion {
            label: coefficient.label.clone(),
            slot,
            from_slots: vec![(slot, 1.0)],
            to_slot: vec![(reported, 1.0)],
        });
    }
    predictor.coefficients.push(coefficient);
}
