//! Whether a column that a formula names by itself holds numbers or levels.
//!
//! The first rows give a guess. In the rare case that later rows prove it wrong, the data is read again.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use tweedfield_common::Result;

use crate::formula::{Form, Formulas};
use crate::screen::Levels;
use crate::table::cell::Missing;
use crate::table::{Pace, Request, Table, number};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Numbers,
    Text,
    /// Settled: no row can change these two.
    NumbersWithStrayWords,
    Categories,
}

#[derive(Debug, Default)]
pub struct Kinds {
    /// For columns that stand alone.
    pub bare: BTreeMap<String, Kind>,
    /// For columns inside `C()`: whether their levels are numbers, so that `2` and `2.0` are one.
    pub numeric_levels: BTreeMap<String, bool>,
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
            let number = number::parse(name);
            mixture.has_codes |= number.is_none_or(|number| number.code_like);
            if number.is_some() && name != "-" {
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
        let measured =
            self.numbers > self.words && (self.numbers > 20 || 2 * self.numbers > self.number_rows);
        self.is_mixed() && (are_few(self.word_rows, self.number_rows) || measured)
    }
}

pub fn are_few(word_rows: u64, number_rows: u64) -> bool {
    19 * word_rows <= number_rows || (word_rows <= 3 && word_rows < number_rows)
}

impl Kinds {
    pub fn guess(table: Table, formulas: &Formulas, missing: &Missing) -> Result<Self> {
        let mut request = Request::default();
        let open: Vec<(&str, &Form)> = (formulas.used_atoms())
            .filter(|atom| matches!(atom.form, Form::Column | Form::Category))
            .filter_map(|atom| Some((atom.expr.as_column()?, &atom.form)))
            .collect();
        let places: Vec<usize> = open.iter().map(|(name, _)| request.text(name)).collect();
        let columns = table.locate(&request)?;
        let declared: Vec<bool> = columns
            .texts
            .iter()
            .map(|&at| table.is_categorical(at))
            .collect();
        let mut mixtures: Vec<Mixture> = declared.iter().map(|_| Mixture::default()).collect();
        if !open.is_empty() {
            table.read(&columns, Pace::Glance, |chunk| {
                for (mixture, text) in mixtures.iter_mut().zip(&chunk.texts) {
                    let mut levels = Levels::default();
                    let codes = levels.of_text(text, missing);
                    let mut rows = vec![0; levels.names.len()];
                    count(&codes, &mut rows);
                    *mixture = Mixture::of(levels.names.iter().zip(rows), missing);
                }
                Ok(ControlFlow::Break(()))
            })?;
        }
        let mut kinds = Self::default();
        for ((name, form), at) in open.into_iter().zip(places) {
            let mixture = &mixtures[at];
            let kind = match declared[at] {
                true => Kind::Categories,
                false if mixture.words == 0 || mixture.has_stray_words() => Kind::Numbers,
                false => Kind::Text,
            };
            match form {
                Form::Column => _ = kinds.bare.insert(name.into(), kind),
                _ => {
                    _ = kinds
                        .numeric_levels
                        .insert(name.into(), !declared[at] && !mixture.has_codes)
                }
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
