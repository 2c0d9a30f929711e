//! A column of levels, and how a policy's level is matched with them.
//!
//! A spreadsheet or a database may change a level's spelling: `06511` loses its zero, and `1000` becomes `1000.0`. So
//! levels are matched by what they are, unless that would make two of them one.

use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;
use tweedfield_design::{Column, postcode_key, zip_of};
use tweedfield_table::calendar::{date_text, sure_date};
use tweedfield_table::cell;
use tweedfield_table::cell::BLANK_LEVEL;
use tweedfield_table::number::{self, Mark};

use crate::text::Sheet;

/// In place of a level's number: one that is not listed, for which a row's `*` stands, and none at all.
pub const ANY: u32 = u32::MAX - 1;
pub const MISSING: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Flags,
    Numbers,
    Dates,
    /// Texts of which some are digits, so that zeros at the front do not count.
    Codes,
    Texts,
}

#[derive(Clone, Debug)]
pub struct Key {
    /// Among the plan's variables, and among the sheet's columns.
    pub variable: usize,
    pub column: usize,
    pub kind: Kind,
    /// In the order of their first rows.
    pub levels: Vec<String>,
    numbers: FxHashMap<String, u32>,
    /// Empty unless the levels are locations.
    by_postcode: FxHashMap<String, u32>,
}

/// What each of a column's codes was found to be. A reader's codes hold from one chunk to the next, so this is kept.
pub type Matches = Vec<Option<u32>>;

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A spreadsheet keeps 15 digits of a number.
fn number_form(value: f64) -> String {
    match value.fract() == 0.0 {
        true => (value + 0.0).to_string(),
        false => format!("{value:.11e}"),
    }
}

impl Kind {
    /// What all the spellings of a level have in common. `None` if it is not of this kind.
    fn form(self, level: &str) -> Option<Cow<'_, str>> {
        let flag =
            || cell::flag(level).or_else(|| ["0", "1"].contains(&level).then_some(level == "1"));
        Some(match self {
            Self::Flags => cell::flag_text(flag()?).into(),
            // Most numbers are codes, and a national map has tens of thousands.
            Self::Numbers if is_digits(level) && level.len() <= 15 => {
                level[level.find(|digit| digit != '0').unwrap_or(level.len() - 1)..].into()
            }
            Self::Numbers => number_form(
                flag()
                    .map(f64::from)
                    .or_else(|| Some(number::parse(level)?.value))?,
            )
            .into(),
            Self::Dates => date_text(sure_date(level)?.floor()).into(),
            Self::Codes => level.trim_start_matches('0').into(),
            Self::Texts => level.into(),
        })
    }

    fn of(levels: &[String]) -> Self {
        let is_number = |level: &String| {
            let is_code = level.contains(['e', 'E']) && !level.contains(['.', '-', '+'])
                || is_digits(level) && level.len() > 15;
            !is_code && level.parse().is_ok_and(f64::is_finite)
        };
        let fits = |kind: &Self| match kind {
            Self::Flags => levels.iter().all(|level| cell::flag(level).is_some()),
            Self::Numbers => levels.iter().all(is_number),
            Self::Dates => levels.iter().all(|level| {
                sure_date(level).is_some_and(|day| day.fract() == 0.0 && date_text(day) == *level)
            }),
            _ => levels.iter().any(|level| is_digits(level)),
        };
        let keeps_apart = |kind: &Self| {
            FxHashSet::from_iter(levels.iter().map(|level| kind.form(level))).len() == levels.len()
        };
        let mut kinds = [Self::Flags, Self::Numbers, Self::Dates, Self::Codes]
            .into_iter()
            .filter(|_| !levels.is_empty());
        kinds
            .find(|kind| fits(kind) && keeps_apart(kind))
            .unwrap_or(Self::Texts)
    }
}

/// `None` for `*`.
pub fn level_of_cell(cell: &str) -> Option<&str> {
    match cell {
        Sheet::ANY => None,
        Sheet::ASTERISK => Some(Sheet::ANY),
        level => Some(level),
    }
}

pub fn cell_of_level(level: Option<&str>) -> &str {
    level.map_or(Sheet::ANY, |level| {
        if level == Sheet::ANY {
            Sheet::ASTERISK
        } else {
            level
        }
    })
}

impl Key {
    pub fn new(variable: usize, sheet: &Sheet, column: usize, is_location: bool) -> Self {
        let mut seen = FxHashSet::default();
        let levels = sheet
            .cells(column)
            .filter_map(level_of_cell)
            .filter(|level| seen.insert(*level));
        let levels = Vec::from_iter(levels.map(String::from));
        let kind = Kind::of(&levels);
        let mut by_postcode = FxHashMap::default();
        for (level, at) in levels.iter().zip(0..).filter(|_| is_location) {
            by_postcode
                .entry(postcode_key(level))
                .and_modify(|at| *at = ANY)
                .or_insert(at);
        }
        let numbers = levels
            .iter()
            .zip(0..)
            .filter_map(|(level, at)| Some((kind.form(level)?.into_owned(), at)))
            .collect();
        Self {
            variable,
            column,
            kind,
            levels,
            numbers,
            by_postcode,
        }
    }

    /// A level's place among the listed ones, or [`ANY`].
    pub fn find(&self, level: &str) -> u32 {
        let listed = |level: &str| self.numbers.get(&*self.kind.form(level)?);
        let under_comma = || match number::parse(level)
            .filter(|_| self.kind == Kind::Numbers)?
            .mark
        {
            Mark::Either(value) => self.numbers.get(&number_form(value)),
            _ => None,
        };
        let as_postcode = || {
            (!self.by_postcode.is_empty()).then_some(())?;
            (self.by_postcode.get(&postcode_key(level)))
                .or_else(|| self.by_postcode.get(&postcode_key(zip_of(level)?)))
        };
        *listed(level)
            .or_else(under_comma)
            .or_else(as_postcode)
            .unwrap_or(&ANY)
    }

    /// The same for each row.
    pub fn find_all(&self, column: &Column, found: &mut Matches) -> Vec<u32> {
        match column {
            Column::Levels { codes, names } => {
                found.resize(names.len(), None);
                let of_code = |&code: &u32| match found.get_mut(code as usize) {
                    Some(known) => *known.get_or_insert_with(|| self.find(&names[code as usize])),
                    None => MISSING,
                };
                codes.iter().map(of_code).collect()
            }
            Column::Numbers(values) => {
                let mut found = FxHashMap::default();
                let text = |value: f64| {
                    if self.kind == Kind::Dates {
                        date_text(value)
                    } else {
                        value.to_string()
                    }
                };
                let of_value = |&value: &f64| match value.is_finite() {
                    true => *found
                        .entry(value.to_bits())
                        .or_insert_with(|| self.find(&text(value))),
                    false => MISSING,
                };
                values.iter().map(of_value).collect()
            }
        }
    }

    pub fn has_blanks(&self) -> bool {
        self.numbers.contains_key(BLANK_LEVEL)
    }

    /// What its levels would be without that of the blanks.
    pub fn kind_without_blanks(&self) -> Kind {
        Kind::of(&Vec::from_iter(
            self.levels
                .iter()
                .filter(|own| *own != BLANK_LEVEL)
                .cloned(),
        ))
    }

    /// `None` for [`ANY`].
    pub fn level(&self, number: u32) -> Option<&str> {
        self.levels.get(number as usize).map(String::as_str)
    }
}
