//! What is asked of a table, and the chunks of rows that come back.

use crate::column::{Numbers, Raw, Text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Only the first rows.
    Glance,
    Whole,
}

impl Pace {
    pub(crate) fn rows(self) -> usize {
        match self {
            Self::Glance => 1 << 10,
            Self::Whole => 1 << 14,
        }
    }
}

/// The columns to read, by name or by position.
#[derive(Clone, Debug, Default)]
pub struct Request<T> {
    pub numbers: Vec<T>,
    pub texts: Vec<T>,
}

impl Request<String> {
    pub fn names(&self) -> Vec<String> {
        [&self.numbers[..], &self.texts].concat()
    }

    /// Asks for a column as numbers, and returns its place in each chunk.
    pub fn number(&mut self, name: &str) -> usize {
        place(&mut self.numbers, name)
    }

    pub fn text(&mut self, name: &str) -> usize {
        place(&mut self.texts, name)
    }
}

fn place(names: &mut Vec<String>, name: &str) -> usize {
    names
        .iter()
        .position(|known| known == name)
        .unwrap_or_else(|| {
            names.push(name.into());
            names.len() - 1
        })
}

pub struct Chunk {
    /// As a spreadsheet or an editor numbers them; from 1 in formats that have no header row.
    pub rows: Vec<u64>,
    pub numbers: Vec<Numbers>,
    pub texts: Vec<Text>,
    /// The rows, by index, whose cells do not line up with the header. Their cells are empty.
    pub ragged: Vec<(usize, String)>,
    /// Those that deriving a column has found.
    pub faults: Vec<RowFault>,
}

#[derive(Clone, Debug)]
pub struct RowFault {
    /// By index.
    pub row: usize,
    /// A few words, under which rows are counted.
    pub label: String,
    /// What an example shows of the row.
    pub value: String,
    pub advice: String,
}

#[derive(Default)]
pub struct RawChunk {
    pub(crate) rows: Vec<u64>,
    pub(crate) columns: Vec<Raw>,
    pub(crate) ragged: Vec<(usize, String)>,
    /// A chunk with warnings may have no rows.
    pub(crate) warnings: Vec<String>,
}
