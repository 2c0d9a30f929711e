//! Rows with their outcomes, to judge a fit by: from a user's files, or as the run folder keeps them.

mod own;

pub use own::keep_rows_of;
use tweedfield_common::layout::{Block, Rows};
use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};
pub use tweedfield_folder::rows::{Observed, Part, Take};
use tweedfield_input::{
    Design, EncodeOptions, EncodeSummary, Encoded, RowStatus, Sources, Unseen, encode,
};

use crate::flags::Covariates;
use crate::posterior::Batch;

/// What becomes of a row with a level that the fit never saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnseenLevels {
    #[default]
    Error,
    Base,
    Skip,
}

pub fn covariates(observed: &Observed) -> Covariates<'_> {
    Covariates {
        levels: &observed.levels,
        values: &observed.values,
        unseen: &observed.unseen,
    }
}

/// The row's features that are not 0, and their values.
pub fn features(blocks: &[Block], rows: &Rows, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let columns = blocks.iter().zip(&rows.blocks);
    columns.filter_map(move |(block, column)| {
        let within = if block.coded {
            column.codes[row].checked_sub(1)?
        } else {
            0
        };
        let value = if block.valued {
            column.values[row]
        } else {
            1.0
        };
        (value != 0.0).then_some((block.first_feature as usize + usize::from(within), value))
    })
}

fn select(encoded: Encoded, fitted: usize, part: Option<Part>) -> Observed {
    fn picked<T>(values: Vec<T>, wanted: &[bool]) -> Vec<T> {
        values
            .into_iter()
            .zip(wanted)
            .filter(|pair| *pair.1)
            .map(|pair| pair.0)
            .collect()
    }
    let is_valid: Vec<bool> = encoded
        .status
        .iter()
        .map(|status| !matches!(status, RowStatus::Fault(_)))
        .collect();
    let is_in_part = |row: usize| {
        part.is_none_or(|part| {
            (encoded.held_out.get(row) == Some(&true)) == (part == Part::HeldOut)
        })
    };
    let of_input: Vec<bool> = (0..is_valid.len())
        .map(|row| is_valid[row] && is_in_part(row))
        .collect();
    let of_valid = picked(of_input.clone(), &is_valid);

    let mut unseen = encoded.unseen;
    Unseen::keep(&mut unseen, &of_valid);
    let mut rows = encoded.rows;
    rows.location = picked(rows.location, &of_valid);
    for levels in &mut rows.levels {
        *levels = picked(std::mem::take(levels), &of_valid);
    }
    let values = rows.blocks.iter_mut().map(|block| {
        block.codes = picked(std::mem::take(&mut block.codes), &of_valid);
        &mut block.values
    });
    for column in values.chain([&mut rows.response, &mut rows.exposure, &mut rows.claims]) {
        *column = picked(std::mem::take(column), &of_valid);
    }

    Observed {
        batch: Batch::new(rows, fitted, |_, site| {
            encoded.sites[site as usize].coordinates
        }),
        levels: encoded
            .levels
            .into_iter()
            .map(|levels| picked(levels, &of_valid))
            .collect(),
        values: encoded
            .values
            .into_iter()
            .map(|values| picked(values, &of_valid))
            .collect(),
        unseen,
        file: encoded.file.into(),
        uncapped: picked(encoded.uncapped, &of_valid),
        lines: picked(encoded.lines.to_vec(), &of_input),
        texts: encoded
            .texts
            .into_iter()
            .map(|column| picked(column, &of_input))
            .collect(),
        numbers: encoded
            .numbers
            .into_iter()
            .map(|column| picked(column, &of_input))
            .collect(),
    }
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
    encode(design, locations, sources, options, |encoded| {
        take(select(encoded, fitted, part))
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
