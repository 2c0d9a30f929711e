//! A small table of numbers, whole, with its text.

use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_common::spec::Format;
use tweedfield_table::{Pace, Request, Settings, SourceFile, Table};

use crate::screen::{Cause, Faults, Problems, refuse};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct NumberTable {
    pub header: Vec<String>,
    /// Every row's text, as read.
    pub cells: Vec<Vec<String>>,
    /// One list for each requested column. All are finite.
    pub numbers: Vec<Vec<f64>>,
    /// Each row's number, for messages.
    pub lines: Vec<u64>,
}

pub fn read_numbers(file: &SourceFile, columns: &[&str]) -> Result<NumberTable> {
    let names: Vec<String> = columns.iter().map(|&name| name.into()).collect();
    let settings = Settings::new(Format::default(), "");
    let table = Table::open(file, &names, &settings)?;
    let mut request = table.locate(&Request {
        numbers: names.clone(),
        texts: Vec::new(),
    })?;
    request.texts = (0..table.header().len()).collect();
    let mut out = NumberTable {
        header: table.header().to_vec(),
        numbers: vec![Vec::new(); names.len()],
        ..NumberTable::default()
    };
    let mut problems = Problems::default();
    table.read(&request, Pace::Whole, |chunk| {
        let mut faults = Faults::new(&file.name, &chunk, &mut problems);
        for ((name, column), all) in names.iter().zip(&chunk.numbers).zip(&mut out.numbers) {
            faults.require_finite(name, column, Cause::missing(name));
            all.extend(&column.values);
        }
        let row = |row| chunk.texts.iter().map(|text| text.cell(row)).collect();
        out.cells.extend((0..chunk.rows.len()).map(row));
        out.lines.extend(&chunk.rows);
        Ok(ControlFlow::Continue(()))
    })?;
    refuse(problems.describe(|_| true), "")?;
    Ok(out)
}
