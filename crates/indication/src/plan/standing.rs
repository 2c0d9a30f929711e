//! A run's plan as one that reads only the policies' own columns.
//!
//! The rows that a run keeps have each given table as one derived column. So the plan is built and balanced on those, and
//! only then do the tables themselves take their place.

use tweedfield_common::Result;
use tweedfield_design::Source;
use tweedfield_plan::text::{Part, Sheet};
use tweedfield_plan::{Plan, Table, cell_of_level, definition};
use tweedfield_posterior::FittedModel;
use tweedfield_review::given::{self, Given, MAX_ROWS_APART};
use tweedfield_table::writing::giving_way;

use super::complement::{class_level, class_term};
use super::grid::Merged;

/// Its tables that read a derived column of this given table: that of its relativities, and that of its classes' changes.
pub fn stand_ins<'a>(plan: &'a Plan, given: &Given) -> [Option<&'a Table>; 2] {
    [given.about.relativity_column(), given.about.class_column()].map(|column| {
        let wanted = definition(&Source::Text(column));
        plan.tables.iter().find(|table| {
            table
                .variables()
                .any(|at| definition(&plan.variables[at].source) == wanted)
        })
    })
}

pub fn alone(plan: &Plan, model: &FittedModel, merged: &[Merged]) -> Result<Plan> {
    let all = given::of_design(&model.design)?;
    if all.is_empty() {
        return Ok(plan.clone());
    }
    let mut stems = Vec::new();
    let mut alone = plan.edited(|parts| {
        let part = &mut parts[0];
        for (given, [relativities, changes]) in
            all.iter().map(|given| (given, stand_ins(plan, given)))
        {
            for table in relativities.into_iter().chain(changes) {
                part.sheets.remove(&table.stem);
                part.evidence.remove(&table.stem);
                part.manifest.tables.remove(&table.stem);
            }
            stems.extend(relativities.map(|_| (insert(part, given, changes, plan), given)));
        }
        for own in merged {
            if let Some((table, sheet)) = plan
                .table(&own.table)
                .ok()
                .and_then(|table| Some((table, part.sheets.get_mut(&table.stem)?)))
            {
                add_levels(sheet, table, all[own.given].table(), |current| {
                    plan.rounded(current * own.without_data)
                });
            }
        }
        Ok(())
    })?;
    for (stem, given) in stems {
        let (design, Some(at)) = (
            &model.design,
            alone.tables.iter().position(|own| own.stem == stem),
        ) else {
            continue;
        };
        alone.change_evidence(at, |table, rows| {
            for (row, own) in rows.iter_mut().enumerate() {
                let level = class_term(design, given)
                    .filter(|_| table.relativities.len() <= MAX_ROWS_APART)
                    .and_then(|term| Some((term, class_level(design, given, Some(row))?)));
                let level = level.map(|(term, level)| &design.groupings[term].levels[level]);
                (own.exposure, own.claims) =
                    (level.map(|own| own.exposure), level.map(|own| own.claims));
                (own.current, own.indicated) = (
                    Some(given.table().relativities[row]),
                    Some(table.relativities[row]),
                );
            }
        });
    }
    Ok(alone)
}

/// Adds the table under its own keys, times any `changes` of its classes. Returns the name of its file.
fn insert(part: &mut Part, given: &Given, changes: Option<&Table>, plan: &Plan) -> String {
    let (table, manifest) = (given.table(), given.plan.manifest());
    let mut sheet = table.sheet.clone();
    for (row, cells) in sheet
        .rows
        .iter_mut()
        .enumerate()
        .filter(|_| !given.about.is_fixed)
    {
        let change = changes
            .and_then(|own| own.at(&[Some(&given.classes[row])], &[]))
            .map_or(1.0, |own| own.0);
        cells[table.relativity_column] = plan.rounded(table.relativities[row] * change).to_string();
    }
    let stem = giving_way(&table.stem, &Vec::from_iter(part.sheets.keys().cloned()));
    part.sheets.insert(stem.clone(), sheet);
    let mut settings = manifest
        .tables
        .get(&table.stem)
        .cloned()
        .unwrap_or_default();
    settings.name = (stem != given.about.name).then(|| given.about.name.clone());
    part.manifest.tables.insert(stem.clone(), settings);
    for (column, settings) in &manifest.columns {
        part.manifest
            .columns
            .entry(column.clone())
            .or_insert(settings.clone());
    }
    stem
}

/// Adds the levels that the `current` table lists and no fitted row had, and its row for any other.
fn add_levels(sheet: &mut Sheet, table: &Table, current: &Table, relativity: impl Fn(f64) -> f64) {
    let ([key], []) = (&table.keys[..], &table.axes[..]) else {
        return;
    };
    let listed = current
        .points()
        .map(|(row, block, _)| (current.levels_of(block)[0], current.relativities[row]));
    let mut levels = Vec::from_iter(listed);
    levels.extend(
        current
            .unlisted
            .filter(|_| levels.iter().all(|own| own.0.is_some()))
            .map(|own| (None, own)),
    );
    for (level, current) in levels.into_iter().filter(|own| {
        own.0
            .is_none_or(|level| key.level(key.find(level)).is_none())
    }) {
        let mut cells = vec![String::new(); sheet.header.len()];
        cells[key.column] = cell_of_level(level).into();
        cells[table.relativity_column] = relativity(current).to_string();
        sheet.rows.push(cells);
    }
}
