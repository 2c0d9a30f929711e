//! Encoding new rows under a fitted design, one chunk at a time.

mod chunks;
mod comparisons;
mod encoded;
mod groupings;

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
use tweedfield_table::Settings;

pub use encoded::{EncodeOptions, EncodeSummary, Encoded, RowStatus};

/// Reads `sources.data` as the fit's data was read, and hands every row to `take`, in order.
/// `sources.table` may give the coordinates of new locations. Bad rows are no error here.
pub fn encode(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    options: &EncodeOptions,
    mut take: impl FnMut(Encoded) -> Result<()> + Send,
) -> Result<EncodeSummary> {
    let encoding = Encoding {
        design,
        locations,
        options: options.clone(),
    };
    Ok(encode_all(vec![encoding], sources, |mut all| take(all.remove(0)))?.remove(0))
}

/// One way to encode the rows.
pub struct Encoding<'a> {
    pub design: &'a Design,
    pub locations: Option<&'a Locations>,
    pub options: EncodeOptions,
}

impl Encoding<'_> {
    fn settings(&self) -> Settings {
        let Self {
            design,
            locations,
            options,
        } = self;
        let mut settings = reading::for_scoring(design, *locations);
        settings
            .missing
            .levels_in
            .extend_from_slice(&options.blank_levels);
        let periods = locations.and_then(|all| all.periods.as_ref());
        let cell = options.period.as_ref().map(|name| {
            periods
                .and_then(|all| design.period_cell(all.step, name))
                .unwrap_or(name.clone())
        });
        settings.constant = design.spec.time().cloned().zip(cell).map(Into::into);
        settings
    }
}

/// The same in several ways, such as one for each peril, from one reading. Each has its own valid rows.
pub fn encode_all(
    mut all: Vec<Encoding>,
    sources: &Sources,
    mut take: impl FnMut(Vec<Encoded>) -> Result<()> + Send,
) -> Result<Vec<EncodeSummary>> {
    let mut names = Vec::new();
    for Encoding { design, .. } in &all {
        design.validate()?;
        names.extend(role_columns(&design.spec));
        names.extend(design.sources().flat_map(Source::columns).map(String::from));
    }
    let settings = Vec::from_iter(all.iter().map(Encoding::settings));
    let of_files = settings
        .iter()
        .find(|own| own.constant.is_some())
        .unwrap_or(&settings[0]);
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let first = Table::open(files[0], &names, of_files)?;
    let (mut encoders, mut requests) = (Vec::new(), Vec::new());
    for (
        Encoding {
            design,
            locations,
            options,
        },
        settings,
    ) in all.iter_mut().zip(&settings)
    {
        if let Some(name) = design.spec.time().filter(|_| !options.response)
            && header::locate(first.header(), name) == Ok(None)
        {
            return Err(Error::Data(format!(
                "{}: there is no column `{}` with each row's period; add it, or give one period for all rows, as with --period next",
                files[0].name,
                shown(name)
            )));
        }
        options.claims_if_present &= options.response && !options.claims;
        if let Some(name) = design
            .spec
            .data
            .claim_count
            .as_ref()
            .filter(|_| options.claims_if_present)
        {
            for file in &files {
                let table = Table::open(file, &names, of_files)?;
                options.claims_if_present &=
                    matches!(header::locate(table.header(), name), Ok(Some(_)));
            }
        }
        let (encoder, request) = Encoder::new(
            design,
            *locations,
            sources,
            options,
            settings,
            first.header(),
        )?;
        encoders.push(encoder);
        requests.push(request);
    }
    for file in files {
        let table = Table::open(file, &names, of_files)?;
        let columns: Vec<_> = requests
            .iter()
            .map(|own| table.locate(own))
            .collect::<Result<_>>()?;
        let warnings = table.read_shared(&columns, Pace::Whole, |chunks| {
            take(
                encoders
                    .iter_mut()
                    .zip(&chunks)
                    .map(|(encoder, chunk)| encoder.encode(&file.name, chunk))
                    .collect(),
            )
            .map(ControlFlow::Continue)
        })?;
        encoders[0].summary.warnings.extend(warnings);
    }
    Ok(encoders.into_iter().map(Encoder::finish).collect())
}
