//! Encoding new rows under a fitted design, one chunk at a time.

mod chunks;
mod comparisons;
mod groupings;
mod holds;
mod levels;
mod sites;

use std::ops::ControlFlow;

use chunks::Encoder;
use tweedfield_common::Error;
use tweedfield_common::Result;
use tweedfield_common::layout::Rows;
use tweedfield_common::locations::Locations;

use crate::design::{Design, Source};
use crate::screen::Site;
use crate::sources::{Sources, require_files, with_content};
use crate::table::{Pace, Settings, Table, header};
use crate::words::shown;

#[derive(Clone, Debug, Default)]
pub struct EncodeOptions {
    /// Read the response, and hold rows to the rules of a fit. Otherwise an exposure of 0 is valid,
    /// and a missing exposure column counts as 1.
    pub response: bool,
    /// Read the claim count too, if the fit had one.
    pub claims: bool,
    /// With `response` and without `claims`: read the claim count if every file has its column. No row is
    /// at fault for its count. Where one is unusable, its chunk's `rows.claims` is empty.
    pub claims_if_present: bool,
    /// Give a level that the fit never saw the base level, in place of a fault.
    pub unseen_as_base: bool,
    /// Variables, by label or by column, that are not read: each row takes a factor's base level,
    /// a numeric variable's mean over the fitted exposure, and 0 for an offset. A credibility
    /// term that answers to one of these names has an unseen level in every row.
    pub hold: Vec<String>,
    /// A cell that stands in every row of the column of `spatial.time`, whether or not the files have that column.
    pub period: Option<String>,
    /// Columns to pass through as text.
    pub texts: Vec<String>,
    /// Columns to pass through as numbers.
    pub numbers: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RowStatus {
    Ok,
    /// Encoded, with the base level in place of an unseen one.
    BaseLevel,
    /// Not encoded, for this cause.
    Fault(String),
}

/// A text that the fit never met, in a row that is encoded all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unseen {
    /// An index into the encoded rows.
    pub row: usize,
    pub place: UnseenIn,
    /// `None` where only the fact was kept.
    pub text: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum UnseenIn {
    /// One of the design's variables, whose base level stands in.
    Factor(usize),
    /// A column that a formula compares with some text.
    Comparison(String),
}

impl Unseen {
    /// Follows the removal of the rows that are not `wanted`.
    pub fn keep(all: &mut Vec<Self>, wanted: &[bool]) {
        all.retain(|unseen| wanted[unseen.row]);
        if all.is_empty() {
            return;
        }
        let kept: Vec<usize> = (0..wanted.len()).filter(|&row| wanted[row]).collect();
        for unseen in all {
            unseen.row = kept.partition_point(|&row| row < unseen.row);
        }
    }
}

/// Some consecutive rows of the input.
pub struct Encoded<'a> {
    pub file: &'a str,
    /// For every input row: its number in the file, as messages give it.
    pub lines: &'a [u64],
    /// For every input row.
    pub status: Vec<RowStatus>,
    /// For every input row; empty unless the fit had a holdout and the response is read.
    /// It means something only if `EncodeSummary::same_data` turns out true.
    pub held_out: Vec<bool>,
    /// For every input row: a number that the rows of one `holdout.group` share. Empty without that column.
    pub groups: Vec<u32>,
    /// For each passed column, every input row.
    pub texts: Vec<Vec<String>>,
    /// For each passed column, every input row; NaN where a cell is no number.
    pub numbers: Vec<Vec<f64>>,
    /// The rows that have no fault, in order. The response is capped as at the fit, or all 0 if it is not read.
    pub rows: Rows,
    /// For each of `rows`: the response before the cap.
    pub uncapped: Vec<f64>,
    /// For each of the design's variables, each of `rows`: the level's index. Empty for numeric variables.
    pub levels: Vec<Vec<u32>>,
    /// For each of the design's variables, each of `rows`: the value before its basis. Empty for factors.
    pub values: Vec<Vec<f64>>,
    pub unseen: Vec<Unseen>,
    /// What `rows.location` indexes: the fit's locations in their order, then new ones. It only grows.
    pub sites: &'a [Site],
}

#[derive(Clone, Debug, Default)]
pub struct EncodeSummary {
    pub rows_read: u64,
    pub rows_encoded: u64,
    /// A paragraph for each cause of faults, with its count, first rows and remedy.
    /// Rows with neither exposure nor loss are no problem, though they are not encoded.
    pub problems: Vec<String>,
    /// Whether some of the problems are levels that the fit never saw.
    pub unseen_levels: bool,
    /// The problems but for those levels.
    pub other_problems: Vec<String>,
    pub warnings: Vec<String>,
    /// Whether these are the rows that the fit's holdout was drawn from, in the same order.
    pub same_data: bool,
}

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
    let mut settings = Settings::for_scoring(design, locations);
    settings.constant = (design.spec.time().cloned().zip(options.period.clone())).map(Into::into);
    let files = with_content(&sources.data);
    require_files(&files, "the data")?;
    let mut names = crate::formula::role_columns(&design.spec);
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
