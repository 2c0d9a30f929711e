//! Taking a workbook's edits back into its plan.

use std::path::Path;

use rustc_hash::FxHashMap;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_table::SourceFile;

use super::layout::{Content, Layout, OVERVIEW, REASON, SELECTED};
use super::overview::{HEADER, settings};
use crate::plan::Plan;
use crate::table::value_of;
use crate::text::Sheet;

/// A spreadsheet keeps 15 digits, so a number that it has saved is the same if its first 13 are.
fn likeness(cell: &str) -> String {
    value_of(cell).map_or(cell.into(), |value| {
        format!("{:.12e}", value.clamp(-1e300, 1e300))
    })
}

/// The plan with the workbook's rows, selections, base rate and premium. What was not edited keeps its spelling and its digits.
pub fn with_selections(plan: &Plan, workbook: &Path) -> Result<Plan> {
    if !workbook.is_file() {
        return Err(Error::Usage(format!(
            "there is no workbook {}",
            workbook.display()
        )));
    }
    let file = SourceFile::on_disk(workbook.display().to_string(), workbook.into());
    let overview = Sheet::read(&file, Some(OVERVIEW), HEADER[1])?;
    let mut values = Vec::new();
    for (label, before) in settings(plan) {
        let lacking = || {
            Error::Data(format!(
                "{} has no line `{}`, so it is no workbook of this plan",
                overview.place,
                shown(&label)
            ))
        };
        let row = overview
            .rows
            .iter()
            .position(|row| row.len() > 1 && row[0] == label)
            .ok_or_else(lacking)?;
        let cell = &overview.rows[row][1];
        let value = cell
            .parse()
            .map_err(|_| overview.error(row, format!("`{}` must be a number", shown(&label))))?;
        values.push(if likeness(cell) == likeness(&before.to_string()) {
            before
        } else {
            value
        });
    }
    plan.edited(|parts| {
        for layout in Layout::all(plan) {
            let table = layout.table;
            // A program that does not calculate leaves the formulas of the last column without results.
            let read = |unread: Option<&String>| {
                Sheet::read_without(
                    &file,
                    Some(&layout.name),
                    SELECTED,
                    unread.map(|own| &**own),
                )
            };
            let edited = read(None).or_else(|_| read(layout.header.last()))?;
            parts[table.part]
                .sheets
                .insert(table.stem.clone(), selected(&layout, &edited)?);
        }
        let (base_rates, of_premium) = values.split_at(parts.len());
        for (part, &value) in parts
            .iter_mut()
            .zip(base_rates)
            .filter(|own| own.0.manifest.base_rate.is_some() || *own.1 != 1.0)
        {
            part.manifest.base_rate = Some(value);
        }
        let premium = parts[0]
            .manifest
            .premium
            .iter_mut()
            .flat_map(|own| own.parts());
        premium
            .zip(of_premium)
            .for_each(|(part, value)| *part.1 = *value);
        Ok(())
    })
}

/// The table's own columns, from its sheet in the workbook.
fn selected(layout: &Layout, edited: &Sheet) -> Result<Sheet> {
    let (table, before) = (layout.table, &layout.table.sheet);
    let place = |content: Content| {
        let name = &layout.header[layout.contents.iter().position(|&own| own == content)?];
        edited.header.iter().position(|own| own == name)
    };
    let figures = place(Content::Selected).or(place(Content::Relativity));
    let column = |at: usize| {
        let (found, name) = if at == table.relativity_column {
            (figures, SELECTED)
        } else {
            (place(Content::Own(at)), &*before.header[at])
        };
        found.ok_or_else(|| edited.header_error(name, "is not there"))
    };
    let mut sheet = edited.with_columns(
        &(0..before.header.len())
            .map(column)
            .collect::<Result<Vec<_>>>()?,
    );
    sheet.header.clone_from(&before.header);
    for at in (0..before.header.len()).filter(|&at| at != table.relativity_column) {
        let spellings = before
            .cells(at)
            .map(|cell| (likeness(cell), cell))
            .chain(before.cells(at).map(|cell| (cell.into(), cell)));
        let spellings = FxHashMap::from_iter(spellings);
        for cell in sheet.rows.iter_mut().map(|row| &mut row[at]) {
            *cell = spellings
                .get(cell)
                .or_else(|| spellings.get(&likeness(cell)))
                .map_or(cell.clone(), |own| own.to_string());
        }
    }
    let lookups = table.lookup_columns();
    let key = |row: &Vec<String>| Vec::from_iter(lookups.iter().map(|&at| row[at].clone()));
    let rows_before = FxHashMap::from_iter(before.rows.iter().map(key).zip(0..));
    let origins = Vec::from_iter(
        sheet
            .rows
            .iter()
            .map(|row| rows_before.get(&key(row)).copied()),
    );
    for (at, origin) in origins
        .iter()
        .enumerate()
        .filter_map(|(at, own)| Some((at, (*own)?)))
    {
        let (earlier, cell) = (
            &before.rows[origin][table.relativity_column],
            &mut sheet.rows[at][table.relativity_column],
        );
        // Someone may have typed over the formula instead.
        let typed = place(Content::Relativity)
            .map(|column| &edited.rows[at][column])
            .filter(|own| !own.is_empty() && likeness(own) != likeness(earlier));
        if likeness(cell) == likeness(earlier) {
            cell.clone_from(typed.unwrap_or(earlier));
        }
    }
    if let Some(reasons) =
        place(Content::Reason).filter(|&at| edited.cells(at).any(|own| !own.is_empty()))
    {
        sheet.header.push(REASON.into());
        sheet
            .rows
            .iter_mut()
            .zip(edited.cells(reasons))
            .for_each(|(row, reason)| row.push(reason.into()));
    }
    // The workbook sorts the rows, and the file keeps its own order.
    if !origins.contains(&None) {
        let mut order = Vec::from_iter(0..origins.len());
        order.sort_by_key(|&at| origins[at]);
        (sheet.rows, sheet.lines) = order
            .into_iter()
            .map(|at| (sheet.rows[at].clone(), sheet.line(at)))
            .unzip();
    }
    Ok(sheet)
}
