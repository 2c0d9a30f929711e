//! One table that is the product of several, each raised to a power.

use std::collections::BTreeSet;

use tweedfield_common::words::number_text;
use tweedfield_table::calendar::date_text;

use crate::key::cell_of_level;
use crate::plan::Plan;
use crate::table::{Rule, Table};
use crate::text::{Sheet, TableSettings};
use crate::variable::definition;

/// Tables can be multiplied if this is the same: what each column reads, and how.
pub fn signature(plan: &Plan, table: &Table) -> Vec<(String, Option<Rule>)> {
    let rules = table
        .keys
        .iter()
        .map(|_| None)
        .chain(table.axes.iter().map(|axis| Some(axis.rule)))
        .chain([None]);
    table
        .variables()
        .map(|at| definition(&plan.variables[at].source))
        .zip(rules)
        .collect()
}

/// The tables have one signature, and the first is `plan`'s. It has a row wherever all of them give a price, and any lists one.
pub fn product(plan: &Plan, tables: &[(&Table, f64)]) -> (Sheet, TableSettings) {
    let first = tables[0].0;
    let mut settings = plan.parts[first.part]
        .manifest
        .tables
        .get(&first.stem)
        .cloned()
        .unwrap_or_default();
    settings.unlisted = tables
        .iter()
        .map(|(own, power)| Some(own.unlisted?.powf(*power)))
        .product();
    settings.notes.clear();
    // A territory's number stays if every table agrees on it.
    let is_shared = |&note: &usize| {
        tables.iter().all(|(own, _)| {
            own.notes
                .iter()
                .any(|&other| own.sheet.cells(other).eq(first.sheet.cells(note)))
        })
    };
    let notes = Vec::from_iter(
        first
            .notes
            .iter()
            .copied()
            .filter(|note| first.axes.is_empty() && is_shared(note)),
    );
    let mut sheet = first.sheet.with_columns(
        &[
            first.lookup_columns(),
            notes.clone(),
            vec![first.relativity_column],
        ]
        .concat(),
    );
    sheet.rows.clear();
    let mut points = vec![Vec::new()];
    for axis in 0..first.axes.len() {
        let mut values = Vec::from_iter(
            tables
                .iter()
                .flat_map(|own| &own.0.blocks)
                .flat_map(|block| block.values[axis].clone()),
        );
        values.sort_by(f64::total_cmp);
        values.dedup();
        points = points
            .iter()
            .flat_map(|point: &Vec<f64>| {
                values
                    .iter()
                    .map(move |value| [&point[..], &[*value]].concat())
            })
            .collect();
    }
    let mut seen = BTreeSet::new();
    let blocks = tables
        .iter()
        .flat_map(|(own, _)| own.blocks.iter().map(|block| own.levels_of(block)));
    for levels in blocks {
        let spelt =
            Vec::from_iter(first.keys.iter().zip(&levels).map(|(key, level)| {
                level.map(|level| key.level(key.find(level)).unwrap_or(level))
            }));
        if !seen.insert(spelt.clone()) {
            continue;
        }
        for point in &points {
            let Some(relativity) = tables
                .iter()
                .map(|(own, power)| Some(own.at(&levels, point)?.0.powf(*power)))
                .product::<Option<f64>>()
            else {
                continue;
            };
            let values = first.axes.iter().zip(point).map(|(axis, &value)| {
                if plan.variables[axis.variable].is_date() {
                    date_text(value)
                } else {
                    number_text(value)
                }
            });
            let row = first.at(&levels, point).and_then(|own| own.1);
            let notes = notes
                .iter()
                .map(|&note| row.map_or(String::new(), |row| first.sheet.rows[row][note].clone()));
            sheet.rows.push(
                spelt
                    .iter()
                    .map(|&level| cell_of_level(level).into())
                    .chain(values)
                    .chain(notes)
                    .chain([plan.rounded(relativity).to_string()])
                    .collect(),
            );
        }
    }
    (sheet, settings)
}
