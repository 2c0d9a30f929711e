//! A sheet's cells, row by row, as text.

use calamine::{DataRef, ExcelDateTime};
use chrono::{NaiveDate, TimeDelta};
use tweedfield_common::words::number_text;

use super::archive::{Workbook, damaged};
use crate::header::is_blank;
use crate::limits::MAX_COLUMNS;

#[derive(Clone, Copy, PartialEq)]
pub enum Stored {
    Text,
    Number,
    Duration,
    Error,
    /// Only a formula's cell can be without a value.
    Nothing,
}

#[derive(Clone)]
pub struct Cell {
    pub column: usize,
    pub text: String,
    pub stored: Stored,
    pub is_formula: bool,
}

/// Visits the rows that are not blank, with their numbers and their cells that are not blank, for as
/// long as `visit` says to go on. With `stored_times`, durations and times of day are dates of 1900.
pub fn each_row(
    workbook: &mut Workbook,
    sheet: &str,
    stored_times: bool,
    mut visit: impl FnMut(u64, &[Cell]) -> Result<bool, String>,
) -> Result<(), String> {
    let is_1904 = workbook.has_1904_epoch();
    let mut reader = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut row = Vec::new();
    let mut current = 0;
    loop {
        let cell = reader.next_cell_with_formula_metadata().map_err(damaged)?;
        if !row.is_empty() && cell.as_ref().is_none_or(|cell| cell.pos.0 != current) {
            if !visit(u64::from(current) + 1, &row)? {
                return Ok(());
            }
            row.clear();
        }
        let Some(cell) = cell else { return Ok(()) };
        let column = cell.pos.1 as usize;
        if column >= MAX_COLUMNS || row.len() >= MAX_COLUMNS {
            return Err(format!("a row is past the limit of {MAX_COLUMNS} columns"));
        }
        current = cell.pos.0;
        let (text, stored) = match cell.value {
            DataRef::Int(whole) => (whole.to_string(), Stored::Number),
            DataRef::Float(number) => (number_text(number), Stored::Number),
            DataRef::SharedString(text) => (text.into(), Stored::Text),
            DataRef::String(text) | DataRef::DurationIso(text) => (text, Stored::Text),
            DataRef::DateTime(time) if stored_times => (date(&time), Stored::Text),
            DataRef::DateTime(time) if time.is_duration() => {
                (number_text(time.as_f64()), Stored::Duration)
            }
            DataRef::DateTime(time) => (date_or_time(&time, is_1904), Stored::Text),
            DataRef::DateTimeIso(text) if stored_times => (text, Stored::Text),
            DataRef::DateTimeIso(text) => (
                text.trim_end_matches('Z')
                    .trim_end_matches("T00:00:00")
                    .into(),
                Stored::Text,
            ),
            DataRef::Bool(true) => ("TRUE".into(), Stored::Text),
            DataRef::Bool(false) => ("FALSE".into(), Stored::Text),
            DataRef::Error(error) => (error.to_string(), Stored::Error),
            DataRef::Empty => (String::new(), Stored::Nothing),
        };
        let is_formula = cell.formula.is_some();
        if !is_blank(text.as_bytes()) || (is_formula && stored == Stored::Nothing) {
            row.push(Cell {
                column,
                text,
                stored,
                is_formula,
            });
        }
    }
}

fn date(time: &ExcelDateTime) -> String {
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
        }
    }
}

fn date_or_time(time: &ExcelDateTime, is_1904: bool) -> String {
    let days = time.as_f64();
    if (0.0..1.0).contains(&days) {
        let (.., hour, minute, second, _) = time.to_ymd_hms_milli();
        return format!("{hour:02}:{minute:02}:{second:02}");
    }
    // calamine gives the first day of the calendar for every day before it.
    let early = || {
        let origin = match is_1904 {
            true => NaiveDate::from_ymd_opt(1904, 1, 1),
            false => NaiveDate::from_ymd_opt(1899, 12, 30),
        };
        origin?.checked_add_signed(TimeDelta::try_days(days.floor() as i64)?)
    };
    match days < 0.0 {
        true => early().map_or_else(|| number_text(days), |day| day.to_string()),
        false => date(time),
    }
}
