//! A stretch of one column: as a file format gives it, and as numbers or text.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tweedfield_common::words::number_text;

use crate::cell::{self, Cells, Missing};
use crate::notation::Evidence;
use crate::number::unit::Quantity;
use crate::number::{self, Mark, Marking};

#[derive(Clone)]
pub enum Raw {
    Cells(Cells),
    /// Cells of which the flagged ones were stored as numbers, and so have no notation.
    Mixed(Cells, Vec<bool>),
    Text(Text),
    /// NaN is missing.
    Numbers(Vec<f64>),
}

/// Each row's index into a list of cells, which consecutive chunks may share.
#[derive(Clone)]
pub struct Text {
    pub entries: Arc<Cells>,
    pub keys: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct Numbers {
    /// NaN where the cell is missing or a word. A number with a unit is a word, but has its value.
    pub values: Vec<f64>,
    /// The cells that are neither numbers nor missing, by index.
    pub words: Vec<(usize, String)>,
    /// A cell that would change as a label, such as `007`.
    pub code: Option<String>,
    /// The cells that are a dash and no more, by index. Their value is 0.
    pub dashes: Vec<usize>,
    /// The cells that are TRUE or FALSE, by index. Their values are 1 and 0.
    pub flags: Vec<usize>,
    /// The cells that have a percent sign or a currency, by index.
    pub marked: Vec<(usize, Marking)>,
    /// Some cell's decimals end in a zero, as those of `1.10` do.
    pub has_padded_decimals: bool,
    /// The values under a decimal comma of the cells that have two readings.
    pub(super) doubts: Vec<(usize, f64)>,
    pub(super) evidence: Evidence,
}

impl Text {
    pub fn repeated(cell: &str, rows: usize) -> Self {
        let mut entries = Cells::default();
        entries.push(cell.as_bytes());
        Self {
            entries: Arc::new(entries),
            keys: vec![0; rows],
        }
    }

    pub fn cell(&self, row: usize) -> String {
        cell::decode(self.entries.get(self.keys[row] as usize)).into_owned()
    }

    fn from_cells(cells: &Cells) -> Self {
        let mut entries = Cells::default();
        let mut known = FxHashMap::default();
        let keys = cells.iter().map(|cell| {
            *known.entry(cell).or_insert_with(|| {
                entries.push(cell);
                entries.len() as u32 - 1
            })
        });
        Self {
            keys: keys.collect(),
            entries: Arc::new(entries),
        }
    }

    pub fn from_numbers(values: &[f64]) -> Self {
        let mut entries = Cells::default();
        let mut known = FxHashMap::default();
        let keys = values.iter().map(|&value| {
            *known.entry(value.to_bits()).or_insert_with(|| {
                let text = if value.is_nan() {
                    String::new()
                } else {
                    number_text(value)
                };
                entries.push(text.as_bytes());
                entries.len() as u32 - 1
            })
        });
        Self {
            keys: keys.collect(),
            entries: Arc::new(entries),
        }
    }
}

impl Raw {
    pub fn into_text(self) -> Text {
        match self {
            Self::Cells(cells) | Self::Mixed(cells, _) => Text::from_cells(&cells),
            Self::Text(text) => text,
            Self::Numbers(values) => Text::from_numbers(&values),
        }
    }

    pub fn into_numbers(self, rows: &[u64], missing: &Missing) -> Numbers {
        let mut numbers = Numbers::default();
        numbers.values.reserve(rows.len());
        match self {
            Self::Numbers(values) => numbers.values = values,
            Self::Cells(cells) => {
                for (cell, &row) in cells.iter().zip(rows) {
                    numbers.push(cell, row, missing);
                }
            }
            Self::Mixed(cells, stored) => {
                for ((cell, stored), &row) in cells.iter().zip(stored).zip(rows) {
                    match cell::decode(cell).parse() {
                        Ok(value) if stored => {
                            if f64::abs(value) >= 1e15 {
                                numbers.code.get_or_insert(cell::decode(cell).into());
                            }
                            numbers.values.push(value);
                        }
                        _ => numbers.push(cell, row, missing),
                    }
                }
            }
            Self::Text(text) => {
                for (&key, &row) in text.keys.iter().zip(rows) {
                    numbers.push(text.entries.get(key as usize), row, missing);
                }
            }
        }
        let is_other =
            |x: &f64| *x != 0.0 && *x != 1.0 && !x.is_nan() && !missing.sentinels.contains(x);
        if !numbers.flags.is_empty() && numbers.values.iter().any(is_other) {
            numbers.disown_flags();
        }
        for sentinel in &missing.sentinels {
            let marked = numbers.values.iter_mut().filter(|value| *value == sentinel);
            marked.for_each(|value| *value = f64::NAN);
        }
        numbers
    }
}

impl Numbers {
    pub fn is_dash(&self, row: usize) -> bool {
        self.dashes.binary_search(&row).is_ok()
    }

    pub fn word(&self, row: usize) -> Option<&str> {
        let at = self.words.binary_search_by_key(&row, |(at, _)| *at).ok()?;
        Some(&self.words[at].1)
    }

    /// NaN for a dash, and for a number with a unit too.
    #[inline]
    pub fn number(&self, row: usize) -> f64 {
        match self.is_dash(row) || self.word(row).is_some() {
            true => f64::NAN,
            false => self.values[row],
        }
    }

    pub fn flags_as_words(&self) -> impl Iterator<Item = (usize, String)> {
        let word = |&row: &usize| (row, cell::flag_text(self.values[row] == 1.0).into());
        self.flags.iter().map(word)
    }

    /// A TRUE among ages is a stray word, not an age of 1.
    fn disown_flags(&mut self) {
        self.words.extend(Vec::from_iter(self.flags_as_words()));
        self.words.sort();
        for row in self.flags.drain(..) {
            self.values[row] = f64::NAN;
        }
    }

    #[inline]
    fn push(&mut self, cell: &[u8], row: u64, missing: &Missing) {
        let Some(number) = number::parse_plain(cell).or_else(|| self.dressed(cell, missing)) else {
            return self.values.push(f64::NAN);
        };
        if let Mark::Either(other) = number.mark {
            self.doubts.push((self.values.len(), other));
        }
        if number.code_like && self.code.is_none() {
            self.code = Some(cell::trim(&cell::decode(cell)).into());
        }
        if number.mark != Mark::Absent && !self.has_padded_decimals {
            self.has_padded_decimals =
                cell.trim_ascii_end().ends_with(b"0") && number.value.fract() != 0.0;
        }
        self.evidence.see(number, cell, row);
        self.values.push(number.value);
    }

    #[cold]
    fn dressed(&mut self, cell: &[u8], missing: &Missing) -> Option<number::Number> {
        let text = cell::decode(cell);
        let text = cell::trim(&text);
        if missing.as_number(text) {
            if !missing.as_text(text) {
                self.code.get_or_insert(text.into());
            }
            return None;
        }
        let row = self.values.len();
        if let Some(flag) = cell::flag(text) {
            self.flags.push(row);
            return Some(number::Number {
                value: flag.into(),
                mark: Mark::Absent,
                code_like: true,
            });
        }
        let plain = number::parse_plain(text.as_bytes()).map(|number| (number, Marking::Plain));
        let Some((number, marking)) = plain.or_else(|| number::parse_marked(text)) else {
            self.words.push((row, text.into()));
            let quantity = Quantity::parse(text).filter(|quantity| quantity.is_unit);
            return quantity.map(|quantity| quantity.number);
        };
        match marking {
            Marking::Plain => {}
            Marking::Dash => self.dashes.push(row),
            _ => self.marked.push((row, marking)),
        }
        self.evidence.see_dressed(text);
        Some(number)
    }
}
