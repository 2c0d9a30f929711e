//! Whether a column that a formula names holds numbers, dates or levels.
//!
//! The first rows give a guess. In the rare case that later rows prove it wrong, the data is read again.

pub mod cells;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use tweedfield_common::Result;
use tweedfield_common::words::shown;
use tweedfield_formula::{Form, Formulas, Reading, Step};
use tweedfield_table::cell::Missing;
use tweedfield_table::number::{self, Marking};
use tweedfield_table::{Pace, Request, Table};

use crate::screen::Levels;
use cells::{Census, MAX_CLASSES, Verdict};

pub use cells::alike_but_for_final_zeros;

const MIN_IDENTIFIERS: u64 = 500;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Numbers,
    Text,
    /// Settled: no row can change these three.
    NumbersWithStrayWords,
    /// Dates, or numbers with a unit.
    Typed,
    Categories,
}

#[derive(Debug, Default)]
pub struct Kinds {
    /// For columns that stand alone.
    pub bare: BTreeMap<String, Kind>,
    /// For columns inside `C()`: whether their levels are numbers, so that `2` and `2.0` are one.
    pub numeric_levels: BTreeMap<String, bool>,
    /// For the columns that hold something other than plain numbers or levels.
    pub readings: BTreeMap<String, Reading>,
    /// The columns of TRUE and FALSE.
    pub flags: BTreeSet<String>,
    /// The factors in which a blank is a level.
    pub with_blanks: BTreeSet<String>,
    /// The columns with another word in each of many rows.
    pub identifiers: BTreeSet<String>,
    /// Warnings about these choices.
    pub(super) notes: BTreeSet<String>,
}

/// The rows and the distinct cells of a column that are numbers, and that are words.
#[derive(Default)]
pub struct Mixture {
    pub number_rows: u64,
    pub word_rows: u64,
    numbers: u64,
    words: u64,
    /// Some cell would be another level as a number than it is as text.
    has_codes: bool,
}

impl Mixture {
    pub fn of<'a>(levels: impl Iterator<Item = (&'a String, u64)>, missing: &Missing) -> Self {
        let mut mixture = Self::default();
        for (name, rows) in levels {
            let number = number::parse_marked(name);
            mixture.has_codes |= number.is_none_or(|(number, _)| number.code_like);
            if number.is_some_and(|(_, marking)| marking != Marking::Dash) {
                mixture.numbers += 1;
                mixture.number_rows += rows;
            } else if number.is_none() && !missing.as_number(name) {
                mixture.words += 1;
                mixture.word_rows += rows;
            }
        }
        mixture
    }

    pub fn is_mixed(&self) -> bool {
        self.numbers > 0 && self.words > 0
    }

    /// Numbers with a few words, as against levels such as 1, 2, 3 and "4+".
    pub fn has_stray_words(&self) -> bool {
        let measured = self.numbers > self.words
            && (self.numbers > MAX_CLASSES || 2 * self.numbers > self.number_rows);
        self.is_mixed() && (are_few(self.word_rows, self.number_rows) || measured)
    }
}

pub fn are_few(word_rows: u64, number_rows: u64) -> bool {
    19 * word_rows <= number_rows || (word_rows <= 3 && word_rows < number_rows)
}

impl Kinds {
    pub fn guess(table: Table, formulas: &Formulas, missing: &Missing) -> Result<Self> {
        let mut request = Request::default();
        for column in formulas.used_expressions().flat_map(|expr| expr.columns()) {
            request.text(column);
        }
        let columns = table.locate(&request)?;
        let declared: Vec<bool> = columns
            .texts
            .iter()
            .map(|&at| table.is_categorical(at))
            .collect();
        let mut seen: Vec<(Mixture, Census)> =
            declared.iter().map(|_| Default::default()).collect();
        if !declared.is_empty() {
            table.read(&columns, Pace::Glance, |chunk| {
                for (seen, text) in seen.iter_mut().zip(&chunk.texts) {
                    let mut levels = Levels::default();
                    let codes = levels.of_text(text, missing);
                    let mut rows = vec![0; levels.names.len()];
                    count(&codes, &mut rows);
                    let cells = || levels.names.iter().zip(rows.iter().copied());
                    *seen = (Mixture::of(cells(), missing), Census::of(cells(), missing));
                }
                Ok(ControlFlow::Break(()))
            })?;
        }
        let mut kinds = Self {
            with_blanks: formulas.blank_levels.iter().cloned().collect(),
            ..Self::default()
        };
        for ((name, declared), (mixture, census)) in request.texts.iter().zip(declared).zip(&seen) {
            let is = |form| {
                (formulas.used_atoms()).any(|a| a.form == form && a.expr.as_column() == Some(name))
            };
            if is(Form::Column) {
                let kind = match census.verdict(name) {
                    _ if declared => Kind::Categories,
                    Verdict::Numbers(Reading::Date(_), _) => Kind::Typed,
                    _ if census.are_flags() => Kind::Text,
                    _ if mixture.words == 0 || mixture.has_stray_words() => Kind::Numbers,
                    _ => Kind::Text,
                };
                kinds.bare.insert(name.clone(), kind);
            }
            let is_number = |step: &Step| matches!(step, Step::Column(column) if column == name);
            if census.are_compact_dates()
                && !declared
                && !is(Form::Category)
                && (formulas.used_expressions()).any(|expr| expr.0.iter().any(is_number))
            {
                let name = shown(name);
                kinds.notes.insert(format!(
                    "column `{name}` looks like dates written as 20240201, and as numbers these jump at each new month; to count days write as.Date({name})"
                ));
            }
            if is(Form::Category) {
                let are_numbers = !declared && !mixture.has_codes;
                kinds.numeric_levels.insert(name.clone(), are_numbers);
            }
            if mixture.words == mixture.word_rows && mixture.words >= MIN_IDENTIFIERS {
                kinds.identifiers.insert(name.clone());
            }
            if census.are_flags() {
                kinds.flags.insert(name.clone());
            }
            // A column that is only tested for its words may hold any, such as "open" among dates.
            let is_only_tested = (formulas.used_expressions().flat_map(|expr| &expr.0)).all(|step| {
                !matches!(step, Step::Column(column) | Step::Typed { column, .. } if column == name)
            });
            if let Some(reading) = census.reading()
                && (!is_only_tested || census.are_all_dates())
            {
                kinds.readings.insert(name.clone(), reading);
            }
        }
        Ok(kinds)
    }
}

/// Adds each code to its count.
pub fn count(codes: &[u32], counts: &mut [u64]) {
    for &code in codes {
        if let Some(count) = counts.get_mut(code as usize) {
            *count += 1;
        }
    }
}
