//! Numbering the distinct values of a column in the order they appear.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tweedfield_common::words::number_text;
use tweedfield_table::Text;
use tweedfield_table::cell::{self, Cells, Missing};

use crate::design::NO_LEVEL;

const UNRESOLVED: u32 = NO_LEVEL - 1;

#[derive(Default)]
pub struct Levels {
    pub names: Vec<String>,
    /// A level that was not UTF-8, and so was read as Windows-1252.
    pub guessed: Option<String>,
    /// The column is one of TRUE and FALSE, which 1 and 0 then spell too.
    pub(super) are_flags: bool,
    /// Some cell was `NA`, and was taken to be missing.
    pub(super) lost_na: bool,
    by_name: FxHashMap<String, u32>,
    by_value: FxHashMap<u64, u32>,
    /// The last chunk's entries and their codes, for the chunks that share them.
    last: (Arc<Cells>, Vec<u32>),
}

impl Levels {
    pub fn code(&mut self, name: &str) -> u32 {
        self.find(name).unwrap_or_else(|| {
            let code = self.names.len() as u32;
            let name = self.spelling(name);
            self.by_name.insert(name.into(), code);
            self.names.push(name.into());
            code
        })
    }

    pub fn find(&self, name: &str) -> Option<u32> {
        self.by_name.get(self.spelling(name)).copied()
    }

    fn spelling<'a>(&self, name: &'a str) -> &'a str {
        match name {
            "0" | "1" if self.are_flags => cell::flag_text(name == "1"),
            _ => name,
        }
    }

    /// `NO_LEVEL` where a cell is missing.
    pub fn of_text(&mut self, text: &Text, missing: &Missing) -> Vec<u32> {
        let (entries, mut codes) = std::mem::take(&mut self.last);
        if !Arc::ptr_eq(&entries, &text.entries) {
            codes = vec![UNRESOLVED; text.entries.len()];
        }
        let each = text.keys.iter().map(|&key| {
            let code = &mut codes[key as usize];
            if *code == UNRESOLVED {
                *code = self.of_cell(text.entries.get(key as usize), missing);
            }
            *code
        });
        let rows = each.collect();
        self.last = (text.entries.clone(), codes);
        rows
    }

    #[cold]
    fn of_cell(&mut self, bytes: &[u8], missing: &Missing) -> u32 {
        let text = cell::decode(bytes);
        let name = &*cell::level(cell::trim(&text));
        if missing.as_text(name) {
            self.lost_na |= name == "NA" && missing.is_usual();
            return NO_LEVEL;
        }
        if text.len() != bytes.len() && !name.is_ascii() {
            self.guessed.get_or_insert_with(|| name.into());
        }
        self.code(name)
    }

    /// `NO_LEVEL` where a value is not finite.
    pub fn of_numbers(&mut self, values: &[f64], are_flags: bool) -> Vec<u32> {
        match are_flags {
            true => self.of_values(values, |value| cell::flag_text(value != 0.0).into()),
            false => self.of_values(values, number_text),
        }
    }

    /// Like `of_numbers`, with levels that `name` spells.
    pub fn of_values(&mut self, values: &[f64], name: fn(f64) -> String) -> Vec<u32> {
        let each = values
            .iter()
            .map(|&value| match self.by_value.get(&value.to_bits()) {
                Some(&code) => code,
                None if !value.is_finite() => NO_LEVEL,
                None => {
                    let code = self.code(&name(value));
                    self.by_value.insert(value.to_bits(), code);
                    code
                }
            });
        each.collect()
    }
}
