//! Writing CSV files that a spreadsheet opens safely.

use std::borrow::Cow;
use std::path::Path;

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
