//! Columns in which a row may be blank, since every variable that reads them says what a blank means.

use tweedfield_formula::Step;
use tweedfield_table::Text;
use tweedfield_table::cell::{self, BLANK_LEVEL, Missing};
use tweedfield_table::names::folded;

use super::levels::Levels;
use crate::design::{NO_LEVEL, Source};

pub fn is_optional(column: &str, variables: &[(String, Source)]) -> bool {
    let mut readers = variables
        .iter()
        .map(|own| &own.1)
        .filter(|source| source.columns().contains(&column))
        .peekable();
    readers.peek().is_some()
        && readers.all(|source| source.steps().contains(&Step::is_blank(column)))
}

/// 1 for each blank row, and 0 for the others.
pub fn indicators(text: &Text, missing: &Missing, holds_numbers: bool) -> Vec<f64> {
    let is_blank = |bytes: &[u8]| {
        let text = cell::decode(bytes);
        let text = &*cell::level(cell::trim(&text));
        missing.as_text(text)
            || holds_numbers && (missing.as_number(text) || missing.is_usual() && text == "-")
    };
    let mut known = vec![None; text.entries.len()];
    text.keys
        .iter()
        .map(|&key| {
            *known[key as usize]
                .get_or_insert_with(|| f64::from(is_blank(text.entries.get(key as usize))))
        })
        .collect()
}

/// Gives the blanks their level, if they have one in this column.
pub fn give_level(column: &str, codes: &mut [u32], levels: &mut Levels, missing: &Missing) {
    if missing
        .levels_in
        .iter()
        .any(|own| folded(own) == folded(column))
    {
        codes
            .iter_mut()
            .filter(|code| **code == NO_LEVEL)
            .for_each(|code| *code = levels.code(BLANK_LEVEL));
    }
}
