//! Encoding new rows under a fitted design, one chunk at a time.

mod chunks;
mod comparisons;
mod encoded;
mod groupings;
mod holds;
mod levels;
mod sites;

use std::ops::ControlFlow;

use tweedfield_common::locations::Locations;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_formula::role_columns;
use tweedfield_table::sources::{require_files, with_content};
use tweedfield_table::{Pace, Sources, Table, header};

use crate::design::{Design, Source};
use crate::reading;
use chunks::Encoder;

pub use encoded::{EncodeOptions, EncodeSummary, Encoded, RowStatus};
pub use holds::Hold;

/// Reads `sources.data` as the fit's data was read, and hands every row to `take`, in order.
/// `sources.table` may give the coordinates of new locations. Bad rows are no error here.
pub fn encode(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    options: &EncodeOptions,
    mut take: impl FnMut(Encoded) -> Result<()> + Send,
) -> Result<EncodeSummary> {
    design.validate()?;
    let mut settings = reading::for_scoring(design, locations);
    settings.constant = (design.spec.time().cloned().zip(options.period.clone())).map(Into::into);
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let mut names = role_columns(&design.spec);
    names.extend(design.sources().flat_map(Source::columns).map(String::from));
    let first = Table::open(files[0], &names, &settings)?;
    if let Some(name) = design.spec.time().filter(|_| !options.response)
        && header::locate(first.header(), name) == Ok(None)
    {
        return Err(Error::Data(format!(
            "{}: there is no column `{}` with each row's period; add it, or give one period for all rows, as with --period next",
            files[0].name,
            shown(name)
        )));
    }
    let mut options = options.clone();
    options.claims_if_present &= options.response && !options.claims;
    if let Some(name) = design
        .spec
        .data
        .claim_count
        .as_ref()
        .filter(|_| options.claims_if_present)
    {
        for file in &files {
            let table = Table::open(file, &names, &settings)?;
            options.claims_if_present &=
                matches!(header::locate(table.header(), name), Ok(Some(_)));
        }
    }
    let (mut encoder, request) = Encoder::new(
        design,
        locations,
        sources,
        &options,
        &settings,
        first.header(),
    )?;
    for file in files {
        let table = Table::open(file, &names, &settings)?;
        let columns = table.locate(&request)?;
        let warnings = table.read(&columns, Pace::Whole, |chunk| {
            take(encoder.encode(&file.name, &chunk)).map(ControlFlow::Continue)
        })?;
        encoder.summary.warnings.extend(warnings);
    }
    Ok(encoder.finish())
}
