//! Rows with their outcomes, to judge a fit by: from a user's files, or as the run folder keeps them.

mod own;

use tweedfield_common::layout::{Batch, Block, Rows, keep};
use tweedfield_common::locations::Locations;
use tweedfield_common::spec::OnInvalid;
use tweedfield_common::{Error, Result};
use tweedfield_design::Column;
use tweedfield_design::{Design, EncodeOptions, EncodeSummary, Encoded, RowStatus, encode};
use tweedfield_folder::rows::{Observed, Part, Take};
use tweedfield_table::Sources;

use crate::model::FittedModel;

pub use own::{keep_rows_of, own_options};

pub use tweedfield_design::UnseenLevels;

/// The row's features that are not 0, and their values.
pub fn features(blocks: &[Block], rows: &Rows, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let columns = blocks.iter().zip(&rows.blocks);
    columns.flat_map(move |(block, column)| block.features(column, row))
}

/// The location of each row that is not at one of the `fitted`.
pub fn new_ids(encoded: &Encoded, fitted: usize) -> Vec<String> {
    let sites = encoded.rows.location.iter().map(|&site| site as usize);
    let new = sites.filter(|&site| site >= fitted);
    new.map(|site| encoded.sites[site].id.clone()).collect()
}

fn select(mut encoded: Encoded, fitted: usize, part: Option<Part>, read: &mut u64) -> Observed {
    let is_valid: Vec<bool> = encoded
        .status
        .iter()
        .map(|status| !matches!(status, RowStatus::Fault(_)))
        .collect();
    // These have an entry for every row of the file, and the rest for every valid one.
    let mut lines = encoded.lines.to_vec();
    keep(&mut lines, &is_valid);
    let mut places = Vec::from_iter((*read + 1..).take(is_valid.len()));
    *read += is_valid.len() as u64;
    keep(&mut places, &is_valid);
    keep(&mut encoded.groups, &is_valid);
    keep(&mut encoded.held_out, &is_valid);
    for column in &mut encoded.texts {
        keep(column, &is_valid);
    }
    for column in &mut encoded.numbers {
        keep(column, &is_valid);
    }

    let sites = encoded.sites;
    let new_ids = new_ids(&encoded, fitted);
    let mut observed = Observed {
        batch: Batch::new(encoded.rows, fitted, |_, site| {
            sites[site as usize].coordinates
        }),
        levels: encoded.levels,
        values: encoded.values,
        unseen: encoded.unseen,
        uncapped: encoded.uncapped,
        groups: encoded.groups,
        file: encoded.file.into(),
        lines,
        places,
        new_ids,
        texts: encoded.texts,
        numbers: encoded.numbers,
        extra: encoded.extra.into_iter().map(Column::into_owned).collect(),
    };
    if let Some(part) = part {
        let is_held_out = |row| encoded.held_out.get(row) == Some(&true);
        let wanted: Vec<bool> = (0..observed.lines.len())
            .map(|row| is_held_out(row) == (part == Part::HeldOut))
            .collect();
        observed.retain(&wanted);
    }
    observed
}

/// The valid rows of `sources`; with a `part`, only those that the fit's split puts on that side.
pub fn read(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    options: &EncodeOptions,
    part: Option<Part>,
    take: Take,
) -> Result<EncodeSummary> {
    let fitted = locations.map_or(0, |all| all.list.len());
    let sources = &match options.response {
        true => tweedfield_review::with_losses(&[design], sources)?.0,
        false => tweedfield_review::with_tables(&[design], sources)?,
    };
    let mut read = 0;
    encode(design, locations, sources, options, |encoded| {
        take(select(encoded, fitted, part, &mut read))
    })
}

/// Refuses unseen levels, unless they were provided for. Otherwise returns every warning.
pub fn judge(summary: EncodeSummary, unseen: UnseenLevels) -> Result<Vec<String>> {
    if summary.unseen_levels && unseen == UnseenLevels::Error {
        return Err(Error::Data(format!(
            "{}\nGive --unseen-levels base to score such rows at the base level, or skip to leave them unscored.",
            summary.problems.join("\n")
        )));
    }
    Ok([summary.warnings, summary.problems].concat())
}

/// As `judge`, for figures that sum over the rows: an invalid one is an error too, unless it may be dropped.
pub fn require_valid(
    model: &FittedModel,
    summary: EncodeSummary,
    unseen: UnseenLevels,
    drop_invalid: bool,
) -> Result<Vec<String>> {
    let may_drop = drop_invalid || model.run.record.spec.data.on_invalid != OnInvalid::Error;
    let problems = match unseen {
        UnseenLevels::Skip => summary.other_problems.clone(),
        _ => summary.problems.clone(),
    };
    let is_empty = summary.rows_encoded == 0;
    let warnings = judge(summary, unseen)?;
    match problems.is_empty() || may_drop && !is_empty {
        true => Ok(warnings),
        false => Err(Error::Data(
            problems.join("\n") + "\nTo leave invalid rows out, give --drop-invalid.",
        )),
    }
}
