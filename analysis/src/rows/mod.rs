//! Rows with their outcomes, to judge a fit by: from a user's files, or as the run folder keeps them.

mod kept;
mod own;

pub use own::{keep_rows, keep_rows_of};
use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};
use tweedfield_input::{
    Design, EncodeOptions, EncodeSummary, Encoded, RowStatus, Sources, Unseen, encode,
};

use crate::flags::Covariates;
use crate::posterior::Batch;

pub const KEPT_FILES: [&str; 2] = [Part::Fitted.file(), Part::HeldOut.file()];

/// What becomes of a row with a level that the fit never saw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum UnseenLevels {
    #[default]
    Error,
    Base,
    Skip,
}

/// One side of the fit's own data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Fitted,
    HeldOut,
}

impl Part {
    const fn file(self) -> &'static str {
        match self {
            Self::Fitted => "rows.arrow",
            Self::HeldOut => "holdout.arrow",
        }
    }
}

/// Valid rows. Every list has an entry for each.
pub struct Observed {
    pub batch: Batch,
    /// For each of the design's variables; empty unless it is a factor.
    pub levels: Vec<Vec<u32>>,
    /// For each of the design's variables; empty unless it is a number, and known.
    pub values: Vec<Vec<f64>>,
    /// Only for the rows that have such a text.
    pub unseen: Vec<Unseen>,
    /// The response before the cap.
    pub uncapped: Vec<f64>,
    /// This and what follows are empty for rows that the run folder kept.
    pub file: String,
    pub lines: Vec<u64>,
    pub texts: Vec<Vec<String>>,
    pub numbers: Vec<Vec<f64>>,
}

pub type Take<'a> = &'a mut (dyn FnMut(Observed) -> Result<()> + Send);

impl Observed {
    fn of(batch: Batch) -> Self {
        Self {
            batch,
            levels: Vec::new(),
            values: Vec::new(),
            unseen: Vec::new(),
            uncapped: Vec::new(),
            file: String::new(),
            lines: Vec::new(),
            texts: Vec::new(),
            numbers: Vec::new(),
        }
    }

    pub fn covariates(&self) -> Covariates<'_> {
        Covariates {
            levels: &self.levels,
            values: &self.values,
            unseen: &self.unseen,
        }
    }

    fn select(encoded: Encoded, fitted: usize, part: Option<Part>) -> Self {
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
        let values = rows.blocks.iter_mut().map(|block| {
            block.codes = picked(std::mem::take(&mut block.codes), &of_valid);
            &mut block.values
        });
        for column in values.chain([&mut rows.response, &mut rows.exposure, &mut rows.claims]) {
            *column = picked(std::mem::take(column), &of_valid);
        }

        Self {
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
        take(Observed::select(encoded, fitted, part))
    })
}

/// Refuses unseen levels, unless they were provided for. Otherwise returns every warning.
pub fn judge(summary: EncodeSummary, unseen: UnseenLevels) -> Result<Vec<String>> {
    if summary.unseen_levels && unseen == UnseenLevels::Error {
        return Err(Error::Input(format!(
            "{}\nGive --unseen-levels base to score such rows at the base level, or skip to leave them unscored.",
            summary.problems.join("\n")
        )));
    }
    Ok([summary.warnings, summary.problems].concat())
}
