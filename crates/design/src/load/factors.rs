//! The order of a factor's levels, and its base level.

use std::collections::BTreeSet;

use tweedfield_common::spec::{BaseLevels, BaseRule, nearest};
use tweedfield_common::words::{listed, natural_order, quoted, shown};
use tweedfield_table::{cell, number};

use crate::design::{Coding, Design, Level, NO_LEVEL, Source, Term, Variable};

/// The levels that have rows, in order, and each code's place among them.
pub fn order(source: &Source, names: &[String], totals: Vec<Level>) -> (Vec<Level>, Vec<u32>) {
    let codes = || (0..names.len()).filter(|&code| totals[code].rows > 0);
    let places = ranks(source, names, codes());
    let mut levels = vec![Level::default(); codes().count()];
    for code in codes() {
        levels[places[code] as usize] = Level {
            name: names[code].clone(),
            ..totals[code].clone()
        };
    }
    (levels, places)
}

/// Each code's place in the order of those that are `used`, and `NO_LEVEL` for the others.
pub fn ranks(source: &Source, names: &[String], used: impl Iterator<Item = usize>) -> Vec<u32> {
    let mut places = vec![NO_LEVEL; names.len()];
    used.for_each(|code| places[code] = 0);
    let mut codes: Vec<usize> = (0..names.len()).filter(|&code| places[code] == 0).collect();
    if !matches!(source, Source::Banded(..)) {
        // Numbers come first, by value, which natural order gets wrong for signs and decimals.
        let value = |name: &String| name.parse::<f64>().ok().filter(|x| x.is_finite());
        let values: Vec<Option<f64>> = names.iter().map(value).collect();
        let all_numbers = codes.iter().all(|&code| values[code].is_some());
        let key = |code: usize| values[code].filter(|_| all_numbers).unwrap_or(0.0);
        codes.sort_by(|&a, &b| {
            key(a)
                .total_cmp(&key(b))
                .then_with(|| natural_order(&names[a], &names[b]))
        });
    }
    codes
        .iter()
        .zip(0..)
        .for_each(|(&code, place)| places[code] = place);
    places
}

/// Sets every factor's base level, and returns the problems with those that the spec names.
pub fn choose_bases(rule: &BaseLevels, variables: &mut [Variable]) -> Vec<String> {
    for variable in variables.iter_mut() {
        if let Coding::Factor { levels, base } = &mut variable.coding
            && *rule != BaseLevels::Rule(BaseRule::First)
        {
            // A tie goes to the first, even where the order of the rows leaves rounding in the sums.
            let most = levels
                .iter()
                .map(|level| level.exposure)
                .fold(0.0, f64::max);
            *base = levels
                .iter()
                .position(|level| level.exposure >= most * (1.0 - 1e-9))
                .unwrap_or(0);
        }
    }
    let BaseLevels::Named(named) = rule else {
        return Vec::new();
    };
    let chosen = named
        .iter()
        .map(|(factor, level)| set_base(variables, factor, level));
    chosen
        .filter_map(Result::err)
        .map(|why| format!("`model.base_levels`: {why}"))
        .collect()
}

fn set_base(variables: &mut [Variable], factor: &str, wanted: &str) -> Result<(), String> {
    let tests: [&dyn Fn(&Variable) -> bool; 3] =
        [&|v| v.label == factor, &|v| v.is_called(factor), &|v| {
            matches!(v.source, Source::Banded(..)) && v.uses(factor)
        }];
    let factors = || {
        variables
            .iter()
            .enumerate()
            .filter(|(_, v)| v.base().is_some())
    };
    let mut found = tests.iter().map(|test| {
        factors()
            .filter(|(_, v)| test(v))
            .map(|(at, _)| at)
            .collect::<Vec<_>>()
    });
    let Some(found) = found.find(|found| !found.is_empty()) else {
        let hint = match nearest(factor, factors().map(|(_, v)| v.label.as_str())) {
            _ if variables.iter().any(|v| v.label == factor) => {
                format!("; it is numeric, so write C({})", shown(factor))
            }
            Some(near) => format!("; did you mean `{}`?", shown(near)),
            None => String::new(),
        };
        return Err(format!(
            "`{}` is not a factor in either formula{hint}",
            shown(factor)
        ));
    };
    let text = &*cell::level(cell::trim(wanted));
    for at in found {
        let Variable {
            source,
            coding: Coding::Factor { levels, base },
            ..
        } = &mut variables[at]
        else {
            continue;
        };
        let value = number::parse(text)
            .filter(|_| matches!(source, Source::Distinct(_)))
            .map(|n| n.value);
        let by_value = || {
            levels
                .iter()
                .position(|level| value.is_some() && level.name.parse().ok() == value)
        };
        *base = levels
            .iter()
            .position(|level| level.name == text)
            .or_else(by_value)
            .ok_or_else(|| {
                let names = listed(levels.iter().map(|level| quoted(&level.name)), 20);
                format!(
                    "`{}` has no level {} among the fitted rows; its levels are {names}",
                    shown(factor),
                    quoted(wanted)
                )
            })?;
    }
    Ok(())
}

/// Whether `selection.keep` names the term, or it is one that is never shrunk.
pub fn is_kept(design: &Design, term: &Term) -> bool {
    let mut names = design.spec.selection.iter().flat_map(|own| &own.keep);
    names.any(|name| term.answers_to(name, &design.variables)) || is_exempt(design, term)
}

/// Shrinking a control would leave its effect to its proxies, and shrinking a trend would understate next year.
fn is_exempt(design: &Design, term: &Term) -> bool {
    let is_trend = matches!(term.variables[..], [only] if design.spec.has_shrinkage() && design.is_trend(only));
    is_trend
        || term
            .variables
            .iter()
            .all(|&at| design.control(at).is_some())
}

/// Marks the coefficients of the terms in `selection.keep`, and returns the problems with it. The
/// `smooths` are not in the design yet.
pub fn mark_kept(design: &mut Design, smooths: &[Term]) -> Vec<String> {
    let [first, second] = design.sub_models();
    for sub_model in [first, second] {
        let exempt = design
            .terms(sub_model)
            .iter()
            .filter(|term| is_exempt(design, term));
        for at in Vec::from_iter(exempt.flat_map(|term| term.coefficients.clone())) {
            design.layout.predictor_mut(sub_model).coefficients[at].kept = true;
        }
    }
    let mut problems = Vec::new();
    for name in design
        .spec
        .selection
        .iter()
        .flat_map(|selection| &selection.keep)
    {
        let mut found = name == "Intercept"
            || smooths
                .iter()
                .any(|term| term.answers_to(name, &design.variables))
            || design.groupings.iter().any(|term| term.is_called(name));
        for sub_model in [first, second] {
            let mut kept = Vec::new();
            for term in design.terms(sub_model) {
                if term.answers_to(name, &design.variables) {
                    kept.extend_from_slice(&term.coefficients);
                    found = true;
                }
            }
            let coefficients = &mut design.layout.predictor_mut(sub_model).coefficients;
            kept.into_iter().for_each(|c| coefficients[c].kept = true);
        }
        if !found {
            let mut seen = BTreeSet::new();
            let labels = design.all_terms().chain(smooths).map(|term| &term.label);
            let terms = listed(
                labels
                    .filter(|&label| seen.insert(label))
                    .map(|label| shown(label)),
                40,
            );
            problems.push(format!(
                "`selection.keep`: `{}` is no term of either formula; the terms are {terms}",
                shown(name)
            ));
        }
    }
    problems
}
