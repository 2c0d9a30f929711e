//! Reading variables from a user's table with no design, as a rating plan does.

use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_table::sources::{require_files, with_content};
use tweedfield_table::{Pace, Request, Settings, Sources, Table, Text};

use crate::column::Column;
use crate::design::Source;
use crate::screen::{Amounts, Faults, Problems, Screen, Treatment};

/// The columns to read.
#[derive(Default)]
pub struct Wanted {
    /// Each with its label.
    pub variables: Vec<(String, Source)>,
    /// The response, the exposure and the claim count.
    pub amounts: [Option<String>; 3],
    /// These two are passed through unchecked.
    pub texts: Vec<String>,
    pub numbers: Vec<String>,
}

/// Consecutive rows of a file, valid or not.
pub struct VariableRows<'a> {
    pub file: &'a str,
    pub lines: &'a [u64],
    /// The cause for which each row is invalid, if it is.
    pub faults: Vec<Option<&'a str>>,
    /// Without their columns they are 0, 1 and empty.
    pub response: Vec<f64>,
    pub exposure: Vec<f64>,
    pub claims: Vec<f64>,
    pub columns: Vec<Column<'a>>,
    pub texts: Vec<&'a Text>,
    pub numbers: Vec<&'a [f64]>,
}

/// Reads the data once, so it may be a pipe. `choose` says what to read, given the first file's header, which is
/// recognised by the `names` in it. Returns a paragraph for each cause of invalid rows, and the warnings.
pub fn read_variables(
    sources: &Sources,
    settings: &Settings,
    names: &[String],
    choose: impl FnOnce(&[String]) -> Result<Wanted>,
    mut take: impl FnMut(VariableRows) -> Result<()> + Send,
) -> Result<[Vec<String>; 2]> {
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let mut first = Some(Table::open(files[0], names, settings)?);
    let wanted = choose(first.as_ref().map_or(&[], Table::header))?;
    let mut request = Request::default();
    let amounts = Amounts::of_columns(
        wanted.amounts.each_ref().map(Option::as_ref),
        true,
        &mut request,
    );
    let mut screen = Screen::new(amounts, wanted.variables, &mut request);
    let texts = Vec::from_iter(wanted.texts.iter().map(|name| request.text(name)));
    let numbers = Vec::from_iter(wanted.numbers.iter().map(|name| request.number(name)));
    // A reader that is asked for nothing counts no rows.
    if request.names().is_empty() {
        request
            .texts
            .extend(first.iter().flat_map(Table::header).take(1).cloned());
    }
    let (mut problems, mut warnings) = (Problems::default(), Vec::new());
    for file in files {
        let table = first
            .take()
            .map_or_else(|| Table::open(file, names, settings), Ok)?;
        let columns = table.locate(&request)?;
        warnings.extend(table.read(&columns, Pace::Whole, |chunk| {
            let mut faults = Faults::new(&file.name, &chunk, &mut problems);
            let values = screen.run(&chunk, &settings.missing, &mut faults);
            let [response, exposure, claims] = screen.amounts.values(&chunk);
            let cause = |row| {
                faults
                    .of(row)
                    .map(|fault| faults.cause(fault).label.as_str())
            };
            let rows = VariableRows {
                file: &file.name,
                lines: &chunk.rows,
                faults: (0..chunk.rows.len()).map(cause).collect(),
                response,
                exposure,
                claims,
                columns: (0..)
                    .zip(values)
                    .map(|(at, values)| screen.column(at, values))
                    .collect(),
                texts: texts.iter().map(|&at| &chunk.texts[at]).collect(),
                numbers: numbers
                    .iter()
                    .map(|&at| &chunk.numbers[at].values[..])
                    .collect(),
            };
            take(rows).map(ControlFlow::Continue)
        })?);
    }
    warnings.extend(screen.warnings());
    Ok([
        problems.describe(|treatment| treatment != Treatment::Skip),
        warnings,
    ])
}
