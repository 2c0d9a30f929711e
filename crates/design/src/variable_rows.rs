//! Reading variables from a user's table with no design, as a rating plan does.

use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_table::cell::Missing;
use tweedfield_table::sources::{require_files, with_content};
use tweedfield_table::{Chunk, RowFault};
use tweedfield_table::{Pace, Request, Settings, Sources, Table, Text};

use crate::column::Column;
use crate::design::Source;
use crate::screen::{Amounts, Faults, Problems, Screen, Treatment};

/// The columns to read.
#[derive(Default)]
pub struct Wanted {
    /// Each with its label.
    pub variables: Vec<(String, Source)>,
    pub exposure: Option<String>,
    /// With these, the losses and the exposure are read as a fit would. Several are the perils, whose losses are added up.
    pub losses: Vec<Spec>,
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
    /// Without their columns they are 0, 0 and 1.
    pub response: Vec<f64>,
    pub capped: Vec<f64>,
    pub exposure: Vec<f64>,
    pub columns: Vec<Column<'a>>,
    pub texts: Vec<&'a Text>,
    pub numbers: Vec<&'a [f64]>,
}

/// What reading has found. The first two have a paragraph for each cause.
pub struct Complaints {
    pub invalid: Vec<String>,
    /// Those among them for which no row may be dropped, since that would hide a misreading.
    pub fatal: Vec<String>,
    pub warnings: Vec<String>,
}

/// Computes variables from chunks that someone else reads.
pub struct VariableReader {
    screen: Screen,
}

impl VariableReader {
    pub fn new(variables: Vec<(String, Source)>) -> (Self, Request<String>) {
        let mut request = Request::default();
        let amounts = Amounts::of_columns([None; 3], true, &mut request);
        (
            Self {
                screen: Screen::new(amounts, variables, &mut request),
            },
            request,
        )
    }

    /// With the rows that lack a value.
    pub fn read(
        &mut self,
        file: &str,
        chunk: &Chunk,
        missing: &Missing,
    ) -> (Vec<Column<'_>>, Vec<RowFault>) {
        let mut problems = Problems::default();
        let mut faults = Faults::new(file, chunk, &mut problems);
        let values = self.screen.run(chunk, missing, &mut faults);
        (
            (0..)
                .zip(values)
                .map(|(at, values)| self.screen.column(at, values))
                .collect(),
            faults.found("no usable value"),
        )
    }
}

/// Reads the data once, so it may be a pipe. `choose` says what to read, given the first file's header, which is
/// recognised by the `names` in it.
pub fn read_variables(
    sources: &Sources,
    settings: &Settings,
    names: &[String],
    choose: impl FnOnce(&[String]) -> Result<Wanted>,
    mut take: impl FnMut(VariableRows) -> Result<()> + Send,
) -> Result<Complaints> {
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let mut first = Some(Table::open(files[0], names, settings)?);
    let wanted = choose(first.as_ref().map_or(&[], Table::header))?;
    let mut request = Request::default();
    let mut others = Vec::from_iter(
        wanted
            .losses
            .iter()
            .map(|spec| Amounts::new(spec, true, true, true, &mut request)),
    );
    let amounts = match others.is_empty() {
        true => Amounts::of_columns([None, wanted.exposure.as_ref(), None], true, &mut request),
        false => others.remove(0),
    };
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
            others.iter().for_each(|own| own.check(&chunk, &mut faults));
            let first = screen
                .amounts
                .adjusted_throughout(&chunk, &settings.missing, &mut faults);
            let (mut capped, mut response, exposure) =
                (first.fitted().to_vec(), first.response, first.exposure);
            for other in &mut others {
                let other = other.adjusted_throughout(&chunk, &settings.missing, &mut faults);
                for row in (0..response.len()).filter(|&row| other.response[row] > 0.0) {
                    // Each peril's development may have changed the exposure by another factor.
                    let scale = exposure[row] / other.exposure[row];
                    response[row] += scale * other.response[row];
                    capped[row] += scale * other.fitted()[row];
                }
            }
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
                capped,
                exposure,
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
    Ok(Complaints {
        invalid: problems.describe(|treatment| treatment != Treatment::Skip),
        fatal: problems.describe(|treatment| treatment == Treatment::Fatal),
        warnings,
    })
}
