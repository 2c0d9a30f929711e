//! Warnings about the formulas' variables and their levels.

use super::leaks;
use crate::load::dataset::Dataset;
use crate::load::smooths::by_as_factor;
use std::collections::BTreeSet;
use tweedfield_common::Result;

use tweedfield_common::words::{listed, quoted, shown};
use tweedfield_formula::Step;
use tweedfield_table::names::folded;

use super::lookalikes::lookalikes;
use crate::design::{Design, Grouping, Source, Variable};
use crate::load::scan::Scan;
use crate::screen::zip_of;

pub fn warnings(dataset: &Dataset, scan: &Scan) -> Result<Vec<String>> {
    let design = &dataset.design;
    let mut warnings = Vec::new();
    for (at, variable) in design
        .variables
        .iter()
        .enumerate()
        .filter(|own| design.repeated(own.0).is_none())
    {
        let names = variable.levels().iter().map(|level| level.name.as_str());
        warnings.extend(on_spellings(&variable.label, &variable.source, names));
        warnings.extend(on_levels_without_claims(
            variable,
            design.spec.has_shrinkage(),
        ));
        match on_response(&variable.label, &variable.source, design) {
            Some(warning) => warnings.push(warning),
            None => warnings.extend(leaks::warning(dataset, at)?),
        }
        warnings.extend(on_source(&variable.label, &variable.source, scan));
    }
    // A factor may stand in several terms.
    for warning in design
        .groupings
        .iter()
        .flat_map(|term| on_grouping(term, design, scan))
    {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let terms = design
        .sub_models()
        .into_iter()
        .flat_map(|own| design.terms(own));
    let smooths = terms.filter(|term| design.variables[term.variables[0]].smooth().is_some());
    let notes = smooths.filter_map(|term| {
        let note = by_as_factor(design, *term.variables.get(1)?)?;
        Some(format!("in `{}`, {note}", shown(&term.label)))
    });
    warnings.extend(BTreeSet::from_iter(notes));
    Ok(warnings)
}

fn on_grouping(grouping: &Grouping, design: &Design, scan: &Scan) -> Vec<String> {
    let mut warnings = Vec::new();
    for (at, (label, source)) in grouping.factors.iter().zip(&grouping.sources).enumerate() {
        let names: BTreeSet<&str> = grouping.values.iter().map(|values| &*values[at]).collect();
        warnings.extend(on_spellings(label, source, names.into_iter()));
        warnings.extend(on_response(label, source, design));
        warnings.extend(on_source(label, source, scan));
    }
    if grouping.levels.iter().all(|level| level.rows == 1) {
        warnings.push(format!(
            "every level of `{}` has one row, so the term can hardly be told from chance in the losses; use a coarser factor",
            shown(&grouping.label)
        ));
    }
    warnings
}

fn on_spellings<'a>(
    label: &str,
    source: &Source,
    names: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let groups = matches!(source, Source::Text(_)).then(|| lookalikes(names))??;
    Some(format!(
        "levels of `{}` differ only by case, spaces or leading zeros, and are fitted apart: {groups}",
        shown(label)
    ))
}

fn on_response(label: &str, source: &Source, design: &Design) -> Option<String> {
    let data = &design.spec.data;
    let uses = |name: &String| {
        source
            .columns()
            .iter()
            .any(|column| folded(column) == folded(name))
    };
    let outcome = match uses(&data.response) {
        true => "the response",
        false => data
            .claim_count
            .as_ref()
            .filter(|name| uses(name))
            .map(|_| "the claim count")?,
    };
    Some(format!(
        "`{}` is made from {outcome}, so the model is given the answer",
        shown(label)
    ))
}

fn on_levels_without_claims(variable: &Variable, has_shrinkage: bool) -> Option<String> {
    let label = shown(&variable.label);
    let base = &variable.levels()[variable.base()?];
    // Shrinkage gives such a level a sound rate, which is only a poor one to compare others with.
    if has_shrinkage {
        return (base.positive_rows == 0).then(|| {
            format!(
                "`{label}` has no claim at its base level {}, so every relativity to it is uncertain; choose another base level",
                quoted(&base.name)
            )
        });
    }
    let without = variable
        .levels()
        .iter()
        .filter(|level| level.positive_rows == 0);
    let without = listed(without.map(|level| quoted(&level.name)), 20);
    (!without.is_empty()).then(|| {
        format!(
            "`{label}` has no claim at {without}: the prior decides such a level's rate, and with little exposure its \
             posterior mean can be many times the base rate, so consider merging it, or credibility with (1 | {label}){}",
            if base.positive_rows == 0 { ", and choose another base level" } else { "" }
        )
    })
}

fn on_source(own_label: &str, source: &Source, scan: &Scan) -> Vec<String> {
    let (Source::Number(expr) | Source::Distinct(expr) | Source::Banded(expr, _)) = source else {
        return Vec::new();
    };
    let label = shown(own_label);
    let on_step = |step: &Step| match step {
        Step::Is { column, level }
            if !level.is_empty() && scan.screen.text_levels(column).find(level).is_none() =>
        {
            Some(format!(
                "in `{label}`, column `{}` is never {}",
                shown(column),
                quoted(level)
            ))
        }
        Step::Column(name) if !source.is_factor() && own_label == name => {
            let at = scan
                .screen
                .needed
                .numbers
                .iter()
                .position(|known| known == name)?;
            let code = scan.oddities[at]
                .code
                .as_ref()
                .filter(|code| code.starts_with('0') && zip_of(code).is_some())?;
            Some(format!(
                "`{label}` is fitted as a number, but has codes such as {}; for a factor write C({label})",
                quoted(code)
            ))
        }
        _ => None,
    };
    expr.0.iter().filter_map(on_step).collect()
}
