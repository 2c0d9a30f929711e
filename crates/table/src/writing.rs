//! Writing CSV files that a spreadsheet opens safely.

use std::borrow::Cow;
use std::path::Path;
use std::path::PathBuf;

use tweedfield_common::output::write_file;
use tweedfield_common::{Error, Result};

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

/// Puts some of our own CSV files below each other, with a first column that says whose each row is.
pub fn stack_tables(path: &Path, whose: &str, parts: &[(&str, PathBuf)]) -> Result<()> {
    let (mut header, mut rows) = (vec![whose.to_owned()], Vec::new());
    for (name, file) in parts {
        let mut records = csv::ReaderBuilder::new()
            .has_headers(false)
            .from_path(file)
            .map_err(Error::io("read", file))?
            .into_records();
        let mut next = || records.next().transpose().map_err(Error::io("read", file));
        let place = |column: &str| {
            header.extend(
                header[1..]
                    .iter()
                    .all(|own| own != column)
                    .then(|| column.into()),
            );
            header
                .iter()
                .rposition(|own| own == column)
                .unwrap_or_default()
        };
        let places = Vec::from_iter(next()?.unwrap_or_default().iter().map(place));
        while let Some(record) = next()? {
            let mut cells = vec![String::new(); header.len()];
            cells[0] = (*name).into();
            places
                .iter()
                .zip(&record)
                .for_each(|(&at, cell)| cells[at] = cell.into());
            rows.push(cells);
        }
    }
    rows.iter_mut()
        .for_each(|cells| cells.resize(header.len(), String::new()));
    write_table(
        path,
        &Vec::from_iter(header.iter().map(String::as_str)),
        rows.into_iter(),
    )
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
}
