//! Tables for a reader or a spreadsheet, and the wording of numbers and of users' text in them.

use std::borrow::Cow;
use std::path::Path;

pub use tweedfield_common::output::{Sink, parent, write_file, write_text};
use tweedfield_common::{Error, Result};
use tweedfield_folder::RunFolder;
use tweedfield_input::grouped;

/// A table for a reader, which the terminal and the report each lay out.
pub struct Exhibit {
    pub title: String,
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Exhibit {
    pub(crate) fn new(
        title: impl Into<String>,
        header: &[&'static str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            header: header.to_vec(),
            rows: rows.into_iter().collect(),
        }
    }
}

/// Refuses to write over one of the `inputs`, or over a file of the run.
pub fn check_output<'a>(
    path: &Path,
    run: &RunFolder,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let Ok(target) = path.canonicalize() else {
        return Ok(());
    };
    let is_target = |input: &Path| input.canonicalize().is_ok_and(|input| input == target);
    if run.files().any(|file| is_target(&file)) || inputs.into_iter().any(is_target) {
        return Err(Error::Usage(format!(
            "{} is an input of this command: choose another --out",
            path.display()
        )));
    }
    Ok(())
}

/// A CSV file for a spreadsheet. Every cell goes through [`inert`].
pub fn write_table(
    path: &Path,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> Result<()> {
    write_file(path, |out| {
        let mut writer = csv::Writer::from_writer(out);
        writer
            .write_record(header.iter().map(|name| inert(name).into_owned()))
            .map_err(Error::io("write", path))?;
        for row in rows {
            let cells = row.iter().map(|cell| inert(cell).into_owned());
            writer
                .write_record(cells)
                .map_err(Error::io("write", path))?;
        }
        writer.flush().map_err(Error::io("write", path))
    })
}

/// A user's column keeps its name, so a column of results gives way to one that is called the same.
pub fn giving_way(name: &str, taken: &[String]) -> String {
    let mut name = String::from(name);
    while taken.contains(&name) {
        name.push('_');
    }
    name
}

/// Text that a spreadsheet would run as a formula gets an apostrophe in front.
pub fn inert(text: &str) -> Cow<'_, str> {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    match is_formula && !text.parse().is_ok_and(f64::is_finite) {
        true => format!("'{text}").into(),
        false => text.into(),
    }
}

/// For a reader: at least `digits` significant digits, with thousands grouped.
pub fn figure(value: f64, digits: i32) -> String {
    let size = value.abs();
    if value == 0.0 || value.is_nan() {
        return if value == 0.0 { "0" } else { "–" }.into();
    }
    if !(1e-5..1e15).contains(&size) {
        return format!("{value:.*e}", (digits - 1) as usize);
    }
    match digits - 1 - size.log10().floor() as i32 {
        decimals if decimals > 0 && size < 999.95 => format!("{value:.*}", decimals as usize),
        _ => format!(
            "{}{}",
            if value < 0.0 { "-" } else { "" },
            grouped(size.round() as u64)
        ),
    }
}

/// To three decimals, or to as many as show two digits of the value's `spread`.
pub fn to_spread(value: f64, spread: f64) -> String {
    let decimals = if spread > 0.0 {
        (1.0 - spread.log10().floor()).max(3.0)
    } else {
        3.0
    };
    let is_lost = spread == 0.0 && value.abs() < 0.01;
    if decimals <= 12.0 && value.abs() < 1000.0 && !is_lost {
        format!("{value:.*}", decimals as usize)
    } else {
        figure(value, 4)
    }
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_formulas_are_quoted() {
        let cells = ["=1+1", " =A1", "@x", "+cmd", "-2+3", "\tx", "-inf"];
        assert!(cells.iter().all(|cell| inert(cell) == format!("'{cell}")));
        assert!(
            ["-0.5", "+3", "TPL+", "06511", ""]
                .iter()
                .all(|cell| inert(cell) == *cell)
        );
    }

    #[test]
    fn figures_keep_their_digits() {
        let shown = [0.012_345, -1.0, 99.26, -1_234_567.8, 2e-9, 0.0].map(|x| figure(x, 3));
        assert_eq!(
            shown,
            ["0.0123", "-1.00", "99.3", "-1,234,568", "2.00e-9", "0"]
        );
    }
}
