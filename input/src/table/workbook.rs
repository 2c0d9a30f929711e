//! Excel workbooks.

use std::fs::File;
use std::io::BufReader;

use calamine::{DataRef, Reader, Xlsx};

use super::cell::{self, Cells};
use super::column::Raw;
use super::header::{self, SEARCHED_ROWS, is_blank};
use super::{Opened, Pace, RawChunk, Settings};
use crate::limits::{MAX_COLUMNS, MAX_SHEET_BYTES};
use crate::words::{listed, number_text, quoted};

type Workbook = Xlsx<BufReader<File>>;

/// A row's cells that are not blank: the column, the text, and whether it is stored as a number.
type Row = Vec<(usize, String, bool)>;

fn damaged(error: impl ToString) -> String {
    format!(
        "this is not a readable xlsx workbook ({}); if it is a zip archive, unpack it",
        error.to_string()
    )
}

pub fn open(file: File, wanted: &[String], settings: &Settings) -> Result<Opened, String> {
    let mut workbook: Workbook = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
    let sheets = workbook.sheets_metadata().iter();
    let sheets = sheets.filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    let mut names: Vec<String> = sheets.map(|sheet| sheet.name.clone()).collect();
    let key = settings.key;
    let all = |names: &[String]| listed(names.iter().map(|name| quoted(name)), 10);
    if let Some(chosen) = settings
        .format
        .sheet
        .as_ref()
        .filter(|name| settings.binding || names.contains(name))
    {
        if !names.contains(chosen) {
            return Err(format!(
                "no sheet {} (`{key}.sheet`); it has {}",
                quoted(chosen),
                all(&names)
            ));
        }
        names = vec![chosen.clone()];
    }
    let mut found = Vec::new();
    for name in names {
        let mut rows = first_rows(&mut workbook, &name)?;
        if let Some((index, fit)) = header::find(&rows, wanted) {
            found.push((fit.named, name, index, rows.swap_remove(index)));
        }
    }
    let most = found.iter().map(|(named, ..)| *named).max().unwrap_or(0);
    found.retain(|(named, ..)| *named == most);
    if found.len() > 1 && most > 0 {
        let names: Vec<String> = found.into_iter().map(|(_, name, ..)| name).collect();
        return Err(format!(
            "the sheets {} all have the columns; choose one with `{key}.sheet`",
            all(&names)
        ));
    }
    let Some((_, sheet, header_index, header)) = found.into_iter().next() else {
        return Err("the workbook is empty: it has no header and no rows".into());
    };
    Ok(Opened {
        header,
        categorical: Vec::new(),
        semicolons: false,
        start: Box::new(move |columns, pace| {
            let chunks = read(&mut workbook, &sheet, header_index + 1, &columns, pace)?;
            Ok(Box::new(chunks.into_iter().map(Ok)))
        }),
    })
}

fn first_rows(workbook: &mut Workbook, sheet: &str) -> Result<Vec<Vec<String>>, String> {
    let mut rows: Vec<Vec<String>> = Vec::new();
    each_row(workbook, sheet, |_, row| {
        let width = row.iter().map(|(column, ..)| column + 1).max().unwrap_or(0);
        let mut cells = vec![String::new(); width];
        for (column, text, _) in row {
            cells[*column] = cell::trim(text).into();
        }
        rows.push(cells);
        rows.len() < SEARCHED_ROWS
    })?;
    Ok(rows)
}

/// A sheet has at most about a million rows, so its wanted columns are read in one go.
fn read(
    workbook: &mut Workbook,
    sheet: &str,
    mut skipped: usize,
    columns: &[usize],
    pace: Pace,
) -> Result<Vec<RawChunk>, String> {
    let (mut chunks, mut bytes) = (Vec::<RawChunk>::new(), 0);
    each_row(workbook, sheet, |number, row| {
        if skipped > 0 {
            skipped -= 1;
            return true;
        }
        if chunks
            .last()
            .is_none_or(|chunk| chunk.rows.len() == pace.rows())
        {
            if pace == Pace::Glance && !chunks.is_empty() {
                return false;
            }
            chunks.push(RawChunk {
                columns: vec![Raw::Mixed(Cells::default(), Vec::new()); columns.len()],
                ..RawChunk::default()
            });
        }
        let last = chunks.len() - 1;
        chunks[last].rows.push(number);
        for (raw, column) in chunks[last].columns.iter_mut().zip(columns) {
            if let Raw::Mixed(cells, stored) = raw {
                let cell = row.iter().find(|(at, ..)| at == column);
                cells.push(cell.map_or(b"", |(_, text, _)| text.as_bytes()));
                bytes += size_of::<usize>() + cell.map_or(0, |(_, text, _)| text.len());
                stored.push(cell.is_some_and(|&(.., is_number)| is_number));
            }
        }
        bytes <= MAX_SHEET_BYTES
    })?;
    if bytes > MAX_SHEET_BYTES {
        return Err("the sheet's used columns are past the limit of 1 GiB; save it as CSV".into());
    }
    Ok(chunks)
}

/// Visits the rows that are not blank, with their numbers, for as long as `visit` says to go on.
fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    mut visit: impl FnMut(u64, &Row) -> bool,
) -> Result<(), String> {
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let (mut row, mut current) = (Row::new(), 0);
    loop {
        let cell = reader.next_cell().map_err(damaged)?;
        if !row.is_empty() && cell.as_ref().is_none_or(|c| c.get_position().0 != current) {
            if !visit(u64::from(current) + 1, &row) {
                return Ok(());
            }
            row.clear();
        }
        let Some(cell) = cell else { return Ok(()) };
        let (number, column) = cell.get_position();
        if column as usize >= MAX_COLUMNS || row.len() >= MAX_COLUMNS {
            return Err(format!("a row is past the limit of {MAX_COLUMNS} columns"));
        }
        current = number;
        let value = cell.get_value();
        let text = text(value);
        if !is_blank(text.as_bytes()) {
            row.push((
                column as usize,
                text,
                matches!(value, DataRef::Float(_) | DataRef::Int(_)),
            ));
        }
    }
}

fn text(value: &DataRef) -> String {
    match value {
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(number) => number_text(*number),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
