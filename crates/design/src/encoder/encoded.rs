//! What is asked of the encoder, and what it returns.

use crate::column::Column;
use crate::design::Hold;
use crate::design::Source;
use tweedfield_common::layout::Rows;

use crate::design::Setting;
use crate::screen::Site;
use crate::unseen::Unseen;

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
    /// Variables that are not read. A credibility term among them has an unseen level in every row.
    pub hold: Vec<Hold>,
    /// Where some of those are, in place of what their holds say.
    pub settings: Vec<(usize, Setting)>,
    /// Columns of the extra variables in which a blank is a level.
    pub blank_levels: Vec<String>,
    /// The column of the exposure, in place of the spec's.
    pub exposure: Option<String>,
    /// Variables to compute beside the design's, each with its label.
    pub extra: Vec<(String, Source)>,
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
    /// For each extra variable, each of `rows`.
    pub extra: Vec<Column<'a>>,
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
