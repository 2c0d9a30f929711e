//! What the reader of each format returns.

use tweedfield_common::words::shown;

use crate::chunk::{Pace, RawChunk};

/// A format's errors are plain text, to which `Table` adds the file's name.
pub type Read<T> = std::result::Result<T, String>;

pub type Chunks = Box<dyn Iterator<Item = Read<RawChunk>> + Send>;

type Start = Box<dyn FnOnce(Vec<usize>, Pace) -> Read<Chunks> + Send>;

/// What a file's schema says of a column, beyond what its cells show.
#[derive(Clone, Copy, PartialEq)]
pub enum Declared {
    Nothing,
    Categories,
    /// They are read as numbers, as they are from a CSV.
    NumericCategories,
    Durations,
}

pub fn in_days(column: &str) -> String {
    format!(
        "column `{}` holds durations, which are read in days; as the exposure, they give rates per day",
        shown(column)
    )
}

pub struct Opened {
    pub(crate) header: Vec<String>,
    /// For each column; empty in formats whose columns have no type.
    pub(crate) declared: Vec<Declared>,
    pub(crate) semicolons: bool,
    pub(crate) start: Start,
}
