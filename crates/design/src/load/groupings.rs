//! The levels of the credibility terms: the combinations of their factors that the fitted rows have.

use rustc_hash::{FxHashMap, FxHashSet};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::{quoted, shown};
use tweedfield_common::{Error, Result};

use super::dataset::Dataset;
use super::factors;
use super::scan::Scan;
use super::stage::{FIRST_VARIABLE, Stage};
use super::variables::{Declarations, have_same_levels};
use crate::design::{Combinations, Grouping, Level, Values};

/// Finds each term's levels, and adds a column of them to both stages. `names` says what each
/// variable's codes stand for. The levels have no totals yet.
pub fn stage_levels(
    declarations: &Declarations,
    names: &[Vec<String>],
    scan: &mut Scan,
) -> Result<Vec<Grouping>> {
    let mut groupings = Vec::new();
    for factors in &declarations.groupings {
        let declared = || factors.iter().map(|&at| &declarations.variables[at]);
        let mut combinations = fitted_combinations(&scan.stage, factors)?;
        // The sorts are stable, so the last one, by the first factor, has the most say.
        for (place, (&at, factor)) in factors.iter().zip(declared()).enumerate().rev() {
            let codes = combinations.iter().map(|codes| codes[place] as usize);
            let ranks = factors::ranks(&factor.source, &names[at], codes);
            combinations.sort_by_key(|codes| ranks[codes[place] as usize]);
        }
        let spelt = |codes: &Vec<u32>| {
            let parts = factors.iter().zip(codes);
            Vec::from_iter(parts.map(|(&at, &code)| names[at][code as usize].clone()))
        };
        let values: Vec<Vec<String>> = combinations.iter().map(spelt).collect();
        let grouping = Grouping {
            label: label(declarations, factors),
            factors: declared().map(|factor| factor.label.clone()).collect(),
            sources: declared().map(|factor| factor.source.clone()).collect(),
            levels: Vec::new(),
            steady: Vec::new(),
            values,
        };
        if let [only] = &grouping.values[..] {
            return Err(Error::Data(format!(
                "`{}` has only one level, {}, in the rows to fit, and needs two to learn their spread; take the term out",
                shown(&grouping.label),
                quoted(&only.join(":"))
            )));
        }
        let levels = Combinations(FxHashMap::from_iter(combinations.into_iter().zip(0..)));
        for stage in [&mut scan.stage, &mut scan.held] {
            for batch in 0..stage.batch_count() {
                let codes = staged_codes(stage, batch, factors)?;
                stage.append(batch, Values::Codes(levels.of_rows(&codes)))?;
            }
        }
        groupings.push(grouping);
    }
    Ok(groupings)
}

fn label(declarations: &Declarations, factors: &[usize]) -> String {
    let labels = factors.iter().map(|&at| &*declarations.variables[at].label);
    format!("(1 | {})", Vec::from_iter(labels).join(":"))
}

fn staged_codes(stage: &Stage, batch: usize, factors: &[usize]) -> Result<Vec<Vec<u32>>> {
    let codes = |&at: &usize| stage.codes(batch, FIRST_VARIABLE + at);
    factors.iter().map(codes).collect()
}

/// In no particular order.
fn fitted_combinations(stage: &Stage, factors: &[usize]) -> Result<Vec<Vec<u32>>> {
    let mut seen: FxHashSet<Vec<u32>> = FxHashSet::default();
    let mut own = Vec::new();
    for batch in 0..stage.batch_count() {
        let codes = staged_codes(stage, batch, factors)?;
        for row in 0..stage.rows_in(batch) {
            own.clear();
            own.extend(codes.iter().map(|codes| codes[row]));
            if !seen.contains(&own) {
                seen.insert(own.clone());
            }
        }
    }
    Ok(seen.into_iter().collect())
}

/// Gives a term its levels, from the totals of each.
pub fn name_levels(grouping: &mut Grouping, totals: Vec<Level>) {
    let level = |(values, totals): (&Vec<String>, Level)| {
        let parts = grouping.factors.iter().zip(values);
        let parts = parts.map(|(factor, value)| format!("{factor}={value}"));
        Level {
            name: Vec::from_iter(parts).join(":"),
            ..totals
        }
    };
    grouping.levels = grouping.values.iter().zip(totals).map(level).collect();
}

/// The problem with a formula that has the same factors both as an ordinary term and with credibility.
pub fn check_repeats(declarations: &Declarations, sub_models: [SubModel; 2]) -> Option<String> {
    let mut both = declarations.formulas.iter().zip(sub_models);
    both.find_map(|(formula, sub_model)| {
        let is_repeated = |factors: &&Vec<usize>| {
            let mut terms = formula.terms.iter();
            terms.any(|term| have_same_levels(&declarations.variables, term, factors))
        };
        let label = label(declarations, formula.groupings.iter().find(is_repeated)?);
        Some(format!(
            "`model.{}` has `{}` and the same factor as an ordinary term, which leaves it nothing to explain; keep one of them",
            sub_model.name(),
            shown(&label)
        ))
    })
}

/// Puts the terms into both layouts, once the other columns are settled.
pub fn add(dataset: &mut Dataset, declarations: &Declarations) -> Result<()> {
    let design = &mut dataset.design;
    let described: Vec<_> = design.groupings.iter().map(Grouping::in_layout).collect();
    for (sub_model, terms) in design
        .sub_models()
        .into_iter()
        .zip(&declarations.credibility)
    {
        if let Some(&first) = terms.first()
            && !design.predictor(sub_model).spans_constant()
        {
            return Err(Error::Data(format!(
                "`model.{}` needs an intercept, because the levels of `{}` are pulled towards it; remove the `0 +` or `- 1`",
                sub_model.name(),
                shown(&described[first].label)
            )));
        }
        for layout in [&mut design.layout, &mut dataset.standardised.layout] {
            layout.credibility.clone_from(&described);
            layout
                .predictor_mut(sub_model)
                .credibility
                .clone_from(terms);
        }
    }
    Ok(())
}
