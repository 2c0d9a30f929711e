//! Sorting a sheet's rows into blocks, and refusing those that would give a policy no price or two.

use tweedfield_common::Result;
use tweedfield_common::words::{quoted, shown};

use super::lookup::{Axis, Block, Rule, Table, value_of};
use crate::key::{ANY, level_of_cell};
use crate::text::Sheet;

/// The first band may start at minus infinity, for which this stands.
const LOWEST: f64 = -1e300;

pub fn arrange(table: &mut Table) -> Result<()> {
    let sheet = &table.sheet;
    let mut points = Vec::new();
    let mut members: Vec<(Vec<u32>, Vec<usize>)> = Vec::new();
    for (row, cells) in sheet.rows.iter().enumerate() {
        let cell = &cells[table.relativity_column];
        let relativity = cell
            .parse()
            .ok()
            .filter(|own: &f64| own.is_normal() && *own > 0.0);
        let wrong = || {
            sheet.error(
                row,
                format!(
                    "the relativity must be a positive number, and is {}",
                    described(cell)
                ),
            )
        };
        table.relativities.push(relativity.ok_or_else(wrong)?);
        let mut levels = Vec::new();
        for key in &table.keys {
            if cells[key.column].is_empty() {
                let name = shown(&sheet.header[key.column]);
                return Err(sheet.error(
                    row,
                    format!("`{name}` is empty; write its level, or * for whatever is not listed"),
                ));
            }
            levels.push(level_of_cell(&cells[key.column]).map_or(ANY, |level| key.find(level)));
        }
        let value = |axis: &Axis| {
            let value = value_of(&cells[axis.column])
                .filter(|&own| own.is_finite() || (own < 0.0 && axis.rule == Rule::Bands));
            value
                .map(|own| own.max(LOWEST) + 0.0)
                .ok_or_else(|| not_a_value(sheet, row, axis.column))
        };
        points.push(table.axes.iter().map(value).collect::<Result<Vec<f64>>>()?);
        let block = *table
            .by_levels
            .entry(levels.clone())
            .or_insert(members.len());
        members.extend((block == members.len()).then(|| (levels, Vec::new())));
        members[block].1.push(row);
    }
    let blocks = members
        .into_iter()
        .map(|(levels, rows)| block(table, &points, levels, rows));
    table.blocks = blocks.collect::<Result<_>>()?;
    table.patterns = table
        .blocks
        .iter()
        .map(|block| block.levels.iter().map(|&own| own == ANY).collect())
        .collect();
    table.patterns.sort_by_key(|pattern: &Vec<bool>| {
        (pattern.iter().filter(|own| **own).count(), pattern.clone())
    });
    table.patterns.dedup();
    check_wildcards(table)?;
    if let ([key], []) = (&table.keys[..], &table.axes[..]) {
        table.row_by_level = vec![None; key.levels.len() + 1];
        for block in &table.blocks {
            table.row_by_level[(block.levels[0] as usize).min(key.levels.len())] =
                Some(block.rows[0] as u32);
        }
    }
    for at in 0..table.axes.len() {
        let axis = &table.axes[at];
        let last_end = axis
            .ends
            .map(|ends| check_ends(table, &points, at, ends))
            .transpose()?;
        let values = || points.iter().map(|point| point[at]);
        let greatest = match axis.rule {
            Rule::Bands => last_end.unwrap_or(f64::INFINITY),
            _ => values().fold(f64::MIN, f64::max),
        };
        if axis.range[0].is_nan() {
            table.axes[at].range = [values().fold(f64::MAX, f64::min), greatest];
        }
    }
    Ok(())
}

fn described(cell: &str) -> String {
    if cell.is_empty() {
        "empty".into()
    } else {
        quoted(cell)
    }
}

fn not_a_value(sheet: &Sheet, row: usize, column: usize) -> tweedfield_common::Error {
    let (name, cell) = (
        shown(&sheet.header[column]),
        described(&sheet.rows[row][column]),
    );
    sheet.error(
        row,
        format!("`{name}` must be a number, or a date such as 2025-01-31, and is {cell}"),
    )
}

/// What picks a row, as in `sex "F" and age from "25"`.
fn keys_text(table: &Table, row: usize) -> String {
    let each = |at: usize| {
        format!(
            "{} {}",
            shown(&table.sheet.header[at]),
            quoted(&table.sheet.rows[row][at])
        )
    };
    Vec::from_iter(table.lookup_columns().into_iter().map(each)).join(" and ")
}

/// `points` have each of the sheet's rows' values.
fn block(
    table: &Table,
    points: &[Vec<f64>],
    levels: Vec<u32>,
    mut rows: Vec<usize>,
) -> Result<Block> {
    let sheet = &table.sheet;
    let as_written = rows.clone();
    rows.sort_by(|&a, &b| {
        points[a]
            .partial_cmp(&points[b])
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    if let Some(pair) = rows
        .windows(2)
        .find(|pair| points[pair[0]] == points[pair[1]])
    {
        if table.lookup_columns().is_empty() {
            return Err(sheet.error(pair[1], "the table has no key, so it can have only one row"));
        }
        let notes = table
            .notes
            .iter()
            .find(|&&at| sheet.rows[pair[0]][at] != sheet.rows[pair[1]][at]);
        let hint = notes.map(|&at| {
            format!(
                ". `{}` is a note; if it is a key, name it under `keys` in plan.toml",
                shown(&sheet.header[at])
            )
        });
        let why = format!(
            "it repeats the key of line {}: {}{}",
            sheet.line(pair[0]),
            keys_text(table, pair[1]),
            hint.unwrap_or_default()
        );
        return Err(sheet.error(pair[1], why));
    }
    // Without ends, a start that is out of order is the only sign of a slip.
    if let [
        Axis {
            rule: Rule::Bands,
            ends: None,
            ..
        },
    ] = table.axes[..]
    {
        let rises = |pair: &[usize]| points[pair[0]] < points[pair[1]];
        let falls_throughout = !as_written.windows(2).any(rises);
        if let Some(pair) = as_written
            .windows(2)
            .find(|pair| !rises(pair) && !falls_throughout)
        {
            let why = format!(
                "{} overlaps the bands before it, as it starts below line {}; put the bands in order",
                keys_text(table, pair[1]),
                sheet.line(pair[0])
            );
            return Err(sheet.error(pair[1], why));
        }
    }
    let distinct = |axis: usize| {
        let mut values = Vec::from_iter(rows.iter().map(|&row| points[row][axis]));
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    };
    let values = Vec::from_iter((0..table.axes.len()).map(distinct));
    let is_due = |&(mut index, row): &(usize, &usize)| {
        values.iter().zip(&points[*row]).rev().all(|(own, &value)| {
            let place = index % own.len();
            index /= own.len();
            own[place] == value
        })
    };
    if values
        .iter()
        .fold(1, |count, own| own.len().saturating_mul(count))
        != rows.len()
    {
        let row = rows
            .iter()
            .enumerate()
            .find(|own| !is_due(own))
            .map_or(rows[rows.len() - 1], |own| *own.1);
        let why = format!(
            "there is a gap beside {}: the table needs a row for every combination of its numbers",
            keys_text(table, row)
        );
        return Err(sheet.error(row, why));
    }
    Ok(Block {
        levels,
        values,
        rows,
    })
}

/// A policy must not match two rows of which neither is the more particular.
fn check_wildcards(table: &Table) -> Result<()> {
    let wild = Vec::from_iter(
        table
            .blocks
            .iter()
            .filter(|block| block.levels.contains(&ANY)),
    );
    for (at, first) in wild.iter().enumerate().filter(|_| table.patterns.len() > 1) {
        for second in &wild[at + 1..] {
            let pairs = || first.levels.iter().zip(&second.levels);
            if pairs().all(|(a, b)| a == b || *a == ANY || *b == ANY)
                && !table
                    .by_levels
                    .contains_key(&Vec::from_iter(pairs().map(|(a, b)| *a.min(b))))
            {
                let [first, second] = [first.rows[0], second.rows[0]];
                let why = format!(
                    "{} overlaps line {}, {}; add a row for the policies that match both",
                    keys_text(table, second),
                    table.sheet.line(first),
                    keys_text(table, first)
                );
                return Err(table.sheet.error(second, why));
            }
        }
    }
    Ok(())
}

/// Each band must end where the next starts, or all one step before, as 24 is before 25. Returns the greatest end.
fn check_ends(table: &Table, points: &[Vec<f64>], axis: usize, column: usize) -> Result<f64> {
    let sheet = &table.sheet;
    let (mut greatest, mut is_inclusive) = (f64::MIN, None);
    for (row, block, places) in table.points() {
        let cell = sheet.rows[row][column].as_str();
        let next = block.values[axis].get(places[axis] + 1);
        let end = match cell {
            "" | Sheet::ANY => f64::INFINITY,
            _ => value_of(cell).ok_or_else(|| not_a_value(sheet, row, column))?,
        };
        greatest = greatest.max(end);
        let step = cell
            .split_once('.')
            .map_or(1.0, |(_, decimals)| 0.1f64.powi(decimals.len() as i32));
        let fault = match next.map(|next| (next - end) / step) {
            _ if end < points[row][axis] => "ends before it starts",
            Some(gap) if gap < -1e-6 => "overlaps the next band",
            Some(gap) if gap > 1.0 + 1e-6 => "leaves a gap before the next band",
            Some(gap) if *is_inclusive.get_or_insert(gap > 1e-6) != (gap > 1e-6) => {
                match gap > 1e-6 {
                    true => {
                        "leaves a gap before the next band, where the others end at the next one's start"
                    }
                    false => {
                        "overlaps the next band, where the others end before the next one's start"
                    }
                }
            }
            _ => continue,
        };
        return Err(sheet.error(
            row,
            format!(
                "the band of {} to {} {fault}",
                keys_text(table, row),
                described(cell)
            ),
        ));
    }
    Ok(greatest)
}
