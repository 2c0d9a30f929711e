//! A plan's tables as Arrow record batches, and changes to a plan that check it again.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use tweedfield_common::words::quoted;
use tweedfield_common::{Error, Result};
use tweedfield_table::Data;

use crate::folder::names::{BASE_RATE, INDEX};
use crate::plan::Plan;
use crate::table::Table;
use crate::text::{Part, Sheet};

impl Table {
    /// Levels are text, so a zip keeps its zero. Any other column is of numbers if all its cells are.
    pub fn batch(&self) -> Result<RecordBatch> {
        let sheet = &self.sheet;
        let column = |at: usize| -> ArrayRef {
            let is_key = self.keys.iter().any(|key| key.column == at);
            let is_count = ["group", "territory"]
                .iter()
                .any(|name| sheet.column(name) == Some(at));
            let counts: Option<Vec<i64>> = sheet.cells(at).map(|cell| cell.parse().ok()).collect();
            let numbers: Option<Vec<f64>> = sheet.cells(at).map(|cell| cell.parse().ok()).collect();
            match (counts, numbers) {
                (Some(counts), _) if is_count && !is_key => Arc::new(Int64Array::from(counts)),
                (_, Some(numbers)) if !is_key => Arc::new(Float64Array::from(numbers)),
                _ => Arc::new(StringArray::from_iter_values(sheet.cells(at))),
            }
        };
        let columns = sheet
            .header
            .iter()
            .enumerate()
            .map(|(at, name)| (name, column(at), true));
        RecordBatch::try_from_iter_with_nullable(columns)
            .map_err(|cause| Error::Data(format!("{} makes no table: {cause}", sheet.place)))
    }
}

/// A table's or a peril's name becomes that of a file.
fn check_name(name: &str) -> Result<()> {
    let is_taken = [INDEX, BASE_RATE].contains(&&*format!("{name}.csv"));
    match name.is_empty()
        || is_taken
        || name.starts_with(['.', '~'])
        || name.contains(|own: char| own.is_control() || "/\\:*?\"<>|".contains(own))
    {
        true => Err(Error::Usage(format!(
            "{} cannot be the name of a file of a plan",
            quoted(name)
        ))),
        false => Ok(()),
    }
}

impl Plan {
    /// With these rows in place of the table of this name, or as a further table. `PD/age` is a table of the peril `PD`.
    pub fn with_table(&self, name: &str, rows: &Data) -> Result<Self> {
        let (part, stem) = match (self.table(name), name.split_once('/')) {
            (Ok(known), _) => (known.part, known.stem.as_str()),
            (_, Some((peril, stem))) => (self.peril(peril)?, check_name(stem).map(|()| stem)?),
            _ => (0, check_name(name).map(|()| name)?),
        };
        let [mut file] = <[_; 1]>::try_from(rows.sources()?.data)
            .map_err(|_| Error::Usage("a plan's table is one file or one frame".into()))?;
        file.name = format!("the table {}", quoted(name));
        let sheet = Sheet::read(&file, None, Sheet::RELATIVITY)?;
        self.edited(|parts| {
            parts[part].sheets.insert(stem.into(), sheet);
            Ok(())
        })
    }

    pub fn without_table(&self, name: &str) -> Result<Self> {
        let table = self.table(name)?;
        self.edited(|parts| {
            parts[table.part].sheets.remove(&table.stem);
            parts[table.part].manifest.tables.remove(&table.stem);
            Ok(())
        })
    }

    fn peril(&self, name: &str) -> Result<usize> {
        let found = (1..self.parts.len()).find(|&at| self.parts[at].peril == name);
        found.ok_or_else(|| Error::Usage(format!("the plan has no peril {}", quoted(name))))
    }

    /// With this base rate for a peril, which is added if it is new.
    pub fn with_peril(&self, name: &str, base_rate: f64) -> Result<Self> {
        check_name(name)?;
        self.edited(|parts| {
            let at = self.peril(name).unwrap_or(parts.len());
            parts.extend((at == parts.len()).then(|| Part {
                peril: name.into(),
                ..Part::default()
            }));
            parts[at].manifest.base_rate = Some(base_rate);
            Ok(())
        })
    }
}
