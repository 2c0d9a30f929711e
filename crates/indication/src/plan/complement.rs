//! Merging each table of the complement with the model's table of the same variable.
//!
//! To the model, such a table is an offset and a credibility term on derived columns. Once merged it is an ordinary table,
//! which can be banded and grouped.

use tweedfield_common::Result;
use tweedfield_design::{Design, Source};
use tweedfield_plan::Rule;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::level_draws::TermDraws;
use tweedfield_posterior::stats::{evenly_spaced, mean};
use tweedfield_review::given::{self, Given, UNLISTED};

use super::grid::{Axis, Keys, Merged, Table};
use super::pricer::Binding;

/// Of an axis's range: how far before a band's start a curve leaves the band below, unless its values are whole.
const STEP: f64 = 1e-7;

/// Each row of a merged table, as the complement's table finds it.
type Points = Vec<(Option<String>, Option<f64>)>;

pub fn class_term(design: &Design, given: &Given) -> Option<usize> {
    design
        .groupings
        .iter()
        .position(|term| term.sources == [Source::Text(given.about.class_column())])
}

/// The place of a row's class among the levels of that term, if it was fitted.
pub fn class_level(design: &Design, given: &Given, row: Option<usize>) -> Option<usize> {
    let class = row.map_or(UNLISTED, |row| &given.classes[row]);
    design.groupings[class_term(design, given)?]
        .values
        .iter()
        .position(|values| values[0] == class)
}

/// The tables have so many `draws` at most.
pub fn merge(
    tables: &mut Vec<Table>,
    model: &FittedModel,
    draws: Option<usize>,
) -> Result<Vec<Merged>> {
    let (design, mut merged) = (&model.design, Vec::new());
    let mut level_draws = Vec::new();
    if let Some(most) = draws.filter(|_| design.spec.model.complement.is_some()) {
        let all = model.run.draws()?;
        level_draws =
            TermDraws::read_all(model, &all, &evenly_spaced(all.chains * all.draws, most))?;
    }
    for (place, given) in given::of_design(design)?
        .iter()
        .enumerate()
        .filter(|own| !own.1.about.is_fixed)
    {
        let Some((at, mut table, points)) = partner(tables, model, given) else {
            continue;
        };
        let look_up = |(level, value): &(Option<String>, Option<f64>)| {
            given.table().at(&[level.as_deref()], value.as_slice())
        };
        // A location without data may be one that the complement lacks.
        let Some(found) = points.iter().map(look_up).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let term = class_term(design, given);
        let is_class = |own: &Table| term.is_some_and(|term| own.keys == Keys::Credibility(term));
        let changes = tables
            .iter()
            .find(|own| is_class(own))
            .map_or(&[][..], |own| &own.relativities);
        let logs = Vec::from_iter(table.relativities.iter().map(|own| own.ln()));
        let without_data = if matches!(table.keys, Keys::Factors(_)) {
            mean(&logs).exp()
        } else {
            1.0
        };
        let of_term = level_draws.iter().find(|own| Some(own.term) == term);
        for (row, (current, current_row)) in found.into_iter().enumerate() {
            let level = class_level(design, given, current_row);
            table.relativities[row] *= current * level.map_or(1.0, |level| changes[level]);
            for (draw, all) in table.draws.iter_mut().enumerate() {
                all[row] *= current
                    * of_term.zip(level).map_or(1.0, |(own, level)| {
                        f64::from(own.of(level as u32)[draw]).exp()
                    });
            }
        }
        merged.push(Merged {
            given: place,
            table: table.name.clone(),
            without_data,
        });
        tables[at] = table;
        tables.retain(|own| {
            !(is_class(own)
                || own.is_offset(design)
                    && design.variables[own.axes[0].variable].columns()
                        == [given.about.relativity_column()])
        });
    }
    Ok(merged)
}

/// The model's table of the same one variable, with its place, and with a row wherever either table bends.
fn partner(tables: &[Table], model: &FittedModel, given: &Given) -> Option<(usize, Table, Points)> {
    let (design, current) = (&model.design, given.table());
    let [variable] = &given.plan.variables[..] else {
        return None;
    };
    let keyed = |keys: Keys, levels: Vec<String>| {
        let at = tables
            .iter()
            .position(|own| own.keys == keys && own.axes.is_empty())
            .filter(|_| current.keys.len() == 1)?;
        Some((
            at,
            tables[at].clone(),
            levels
                .into_iter()
                .map(|level| (Some(level), None))
                .collect(),
        ))
    };
    match Binding::of(design, variable)? {
        Binding::Factor(at, levels) => keyed(Keys::Factors(vec![at]), levels),
        Binding::Credibility(terms, _) => {
            let term = terms
                .iter()
                .map(|own| own.0)
                .find(|&own| design.groupings[own].factors.len() == 1)?;
            keyed(
                Keys::Credibility(term),
                design.groupings[term].values.concat(),
            )
        }
        Binding::Location => {
            let fitted = model.locations.as_ref()?.list.iter().map(|own| &own.id);
            keyed(
                Keys::Locations,
                fitted
                    .chain(design.other_locations.keys())
                    .cloned()
                    .collect(),
            )
        }
        Binding::Number(variable) => {
            let is_own = |own: &Table| {
                own.keys == Keys::Factors(Vec::new())
                    && matches!(&own.axes[..], [axis] if axis.variable == variable && axis.rule != Rule::Bands)
                    && !own.is_offset(design)
            };
            let (at, rule) = (
                tables.iter().position(is_own)?,
                current
                    .axes
                    .first()
                    .map(|axis| axis.rule)
                    .filter(|&own| own != Rule::Line)?,
            );
            let own = &tables[at].axes[0];
            let mut listed = current.blocks[0].values[0].clone();
            if rule == Rule::Bands {
                let is_whole = design.variables[variable]
                    .smooth()
                    .is_some_and(|own| own.is_of_whole_numbers());
                let step = |edge: f64| {
                    if is_whole && edge.fract() == 0.0 {
                        1.0
                    } else {
                        STEP * (own.values[own.values.len() - 1] - own.values[0])
                    }
                };
                listed = listed[1..]
                    .iter()
                    .flat_map(|&edge| [edge - step(edge), edge])
                    .collect();
            }
            let mut values = [&own.values[..], &listed].concat();
            values.sort_by(f64::total_cmp);
            values.dedup();
            let table = tables[at].changed(|table| Table {
                axes: vec![Axis {
                    variable,
                    values: values.clone(),
                    rule: Rule::Curve,
                }],
                relativities: values
                    .iter()
                    .map(|&value| {
                        own.rule
                            .interpolate(&own.values, value, |row| table.relativities[row])
                    })
                    .collect(),
                ..table.clone()
            });
            Some((
                at,
                table,
                values
                    .into_iter()
                    .map(|value| (None, Some(value)))
                    .collect(),
            ))
        }
        _ => None,
    }
}
