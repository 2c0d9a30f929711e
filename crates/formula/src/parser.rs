//! The parser's state. Each part of the grammar adds its methods in a file of its own.

use rustc_hash::FxHashMap;
use tweedfield_table::header;

use crate::atom::Atom;
use crate::lexer::Tokens;

/// Gives each of the file's columns one spelling: the first that a formula uses.
pub struct Columns<'a> {
    pub(crate) header: &'a [String],
    /// The columns that the spec uses outside its formulas, which `.` leaves out.
    pub(crate) reserved: Vec<usize>,
    pub(crate) spellings: FxHashMap<usize, String>,
    pub(crate) mentioned: Vec<String>,
    pub(crate) blank_levels: Vec<String>,
}

impl Columns<'_> {
    pub(crate) fn has(&self, name: &str) -> bool {
        self.header.iter().any(|known| known == name)
    }

    pub(crate) fn mention(&mut self, name: &str) -> String {
        if self.mentioned.iter().any(|known| known == name) {
            return name.into();
        }
        let spelling = match header::locate(self.header, name) {
            Ok(Some(column)) => self.spellings.entry(column).or_insert(name.into()).clone(),
            _ => name.into(),
        };
        if !self.mentioned.contains(&spelling) {
            self.mentioned.push(spelling.clone());
        }
        spelling
    }

    pub(crate) fn others(&mut self) -> Vec<String> {
        let columns = self.header.iter().enumerate();
        columns
            .filter(|(at, name)| !header::is_index(name) && !self.reserved.contains(at))
            .map(|(at, name)| self.spellings.entry(at).or_insert(name.clone()).clone())
            .collect()
    }
}

pub struct Parser<'a> {
    pub(crate) tokens: Tokens<'a>,
    pub(crate) columns: Columns<'a>,
    pub(crate) atoms: Vec<Atom>,
    pub(crate) warnings: Vec<String>,
    pub(crate) work: usize,
}

pub const TERM_FUNCTIONS: [&str; 11] = [
    "C",
    "factor",
    "as.factor",
    "offset",
    "poly",
    "bs",
    "ns",
    "cut",
    "scale",
    "center",
    "standardize",
];
