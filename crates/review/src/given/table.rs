//! One given table, and each policy's relativity and class in it.

use rustc_hash::FxHashMap;
use tweedfield_common::Result;
use tweedfield_common::spec::GivenTable;
use tweedfield_common::words::shown;
use tweedfield_design::{GivenCells, VariableReader};
use tweedfield_plan::book::value_text;
use tweedfield_plan::text::{Manifest, Part, Sheet};
use tweedfield_plan::{Plan, Table};
use tweedfield_table::cell::{Cells, Missing};
use tweedfield_table::{Chunk, Derivation, Derive, Derived, Raw, Request, RowFault, Text};

/// In a table of more rows, those with one relativity are one class, as the locations of a territory are.
pub const MAX_ROWS_APART: usize = 50;
/// The class of the policies that no row lists.
pub const UNLISTED: &str = "not listed";

#[derive(Debug)]
pub struct Given {
    pub about: GivenTable,
    /// It has that table alone, and a base rate of 1.
    pub plan: Plan,
    /// For each of the table's rows.
    pub classes: Vec<String>,
    names: [String; 2],
}

impl Given {
    pub fn new(about: &GivenTable, cells: &GivenCells) -> Result<Self> {
        let manifest = Manifest::parse(&cells.manifest, &about.name)?;
        let stem = manifest.tables.keys().next().unwrap_or(&about.name).clone();
        let kind = if about.is_fixed {
            "fixed table"
        } else {
            "complement's table"
        };
        let sheet = Sheet::new(
            &format!("the {kind} `{}`", shown(&about.name)),
            cells.header.clone(),
            cells.rows.clone(),
        );
        let plan = Plan::new(
            &about.name,
            vec![Part {
                manifest,
                sheets: [(stem, sheet)].into(),
                ..Part::default()
            }],
        )?;
        Ok(Self {
            about: about.clone(),
            classes: classes(&plan.tables[0]),
            plan,
            names: [about.relativity_column(), about.class_column()],
        })
    }

    pub fn table(&self) -> &Table {
        &self.plan.tables[0]
    }
}

/// Each is named for its first row, as in `age from 25`.
pub fn classes(table: &Table) -> Vec<String> {
    let (sheet, columns) = (&table.sheet, table.lookup_columns());
    let name = |row: usize| {
        Vec::from_iter(
            columns
                .iter()
                .map(|&at| format!("{} {}", sheet.header[at], sheet.rows[row][at])),
        )
        .join(" and ")
    };
    let mut firsts = FxHashMap::default();
    let class = |(row, relativity): (usize, &f64)| match sheet.rows.len() > MAX_ROWS_APART {
        true => format!(
            "as {}",
            name(*firsts.entry(relativity.to_bits()).or_insert(row))
        ),
        false => name(row),
    };
    table.relativities.iter().enumerate().map(class).collect()
}

impl Derivation for Given {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn start<'a>(&'a self, file: &'a str, missing: &'a Missing) -> (Request<String>, Derive<'a>) {
        let (mut reader, request) = VariableReader::new(self.plan.sources());
        let (table, mut matches, mut missing) = (self.table(), Vec::new(), missing.clone());
        missing.levels_in = self.plan.blank_levels();
        let mut entries = Cells::default();
        self.classes
            .iter()
            .map(String::as_str)
            .chain([UNLISTED])
            .for_each(|class| entries.push(class.as_bytes()));
        let entries = std::sync::Arc::new(entries);
        let derive = move |chunk: &Chunk| {
            let (columns, mut faults) = reader.read(file, chunk, &missing);
            let mut found = table.look_up(&columns, chunk.rows.len(), &mut matches);
            let invalid = Vec::from_iter(faults.iter().map(|own| own.row));
            for (row, relativity) in found
                .relativities
                .iter_mut()
                .enumerate()
                .filter(|own| !own.1.is_normal())
            {
                // The row has its fault, and needs no second one for a missing relativity.
                *relativity = 1.0;
                faults.extend(invalid.binary_search(&row).is_err().then(|| RowFault {
                    row,
                    label: format!("levels that {} lacks", table.sheet.place),
                    value: Vec::from_iter(table.variables().map(|at| value_text(&self.plan, &columns, at, row))).join(" and "),
                    advice: "Add the levels to the table, or a row with * for whatever is not listed".into(),
                }));
            }
            let keys = found
                .rows
                .iter()
                .map(|row| row.unwrap_or(self.classes.len() as u32))
                .collect();
            Derived {
                columns: vec![
                    Raw::Numbers(found.relativities),
                    Raw::Text(Text {
                        entries: entries.clone(),
                        keys,
                    }),
                ],
                faults,
            }
        };
        (request, Box::new(derive))
    }
}
