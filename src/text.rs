//! Laying results out for a terminal, or as JSON.

use comfy_table::{CellAlignment, Table, presets};
use serde::Serialize;
use tweedfield_common::exhibit::Exhibit;
use tweedfield_common::output::printable;
use tweedfield_filing::{Cell, Schedule};

pub fn json(value: &impl Serialize) -> String {
    format!("{:#}", serde_json::json!(value))
}

/// Columns with no rules: the first to the left, and the others to the right.
pub fn columns(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    if !header.is_empty() {
        table.set_header(header.iter().map(|name| printable(name)));
    }
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell)));
    }
    for (index, column) in table.column_iter_mut().enumerate() {
        let is_first = index == 0;
        column.set_padding((if is_first { 0 } else { 2 }, 0));
        column.set_cell_alignment(if is_first {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}

pub fn exhibits(all: &[Exhibit]) -> String {
    let one = |exhibit: &Exhibit| {
        let table = columns(&exhibit.header, exhibit.rows.iter().cloned());
        format!("{}:\n{table}\n", printable(&exhibit.title))
    };
    all.iter().map(one).collect::<Vec<_>>().join("\n")
}

pub fn schedules(all: &[Schedule]) -> String {
    let one = |own: &Schedule| {
        let table = columns(
            &Vec::from_iter(own.header.iter().map(String::as_str)),
            own.rows
                .iter()
                .map(|row| row.iter().map(Cell::text).collect()),
        );
        format!(
            "{}:\n{table}\n{}\n",
            printable(&own.title),
            printable(&own.note)
        )
    };
    all.iter().map(one).collect::<Vec<_>>().join("\n")
}
