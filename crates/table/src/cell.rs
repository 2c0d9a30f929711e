//! Cells as the file has them, and their cleaning.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;

use crate::number;

/// Many cells' bytes in one buffer.
#[derive(Clone, Debug, Default)]
pub struct Cells {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Cells {
    pub fn push(&mut self, cell: &[u8]) {
        self.bytes.extend_from_slice(cell);
        self.ends.push(self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }
}

/// UTF-8, or else Windows-1252, in which any bytes are text.
pub fn decode(cell: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(cell) {
        Ok(text) => text.into(),
        Err(_) => {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(cell)
                .0
        }
    }
}

/// Without the spaces around it, and without the wrapping that keeps Excel from eating zeros.
pub fn trim(cell: &str) -> &str {
    let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
    let text = cell.trim_matches(is_space);
    let is_code = |rest: &&str| !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_digit());
    let quoted = text.strip_prefix('=').unwrap_or(text).strip_prefix('"');
    let quoted = quoted.and_then(|rest| rest.strip_suffix('"'));
    (quoted.filter(|inner| !inner.contains('"')).map(str::trim))
        .or(text.strip_prefix('\'').filter(is_code))
        .unwrap_or(text)
}

/// `TRUE` or `FALSE`, in any case.
pub fn flag(text: &str) -> Option<bool> {
    [true, false]
        .into_iter()
        .find(|&flag| text.eq_ignore_ascii_case(flag_text(flag)))
}

pub fn flag_text(flag: bool) -> &'static str {
    if flag { "TRUE" } else { "FALSE" }
}

/// A trimmed cell as a level, spelled alike whichever tool wrote it: `2.0` is `2`, `True` is `TRUE`.
pub fn level(text: &str) -> Cow<'_, str> {
    if let Some(flag) = flag(text) {
        return flag_text(flag).into();
    }
    match text.split_once(['.', ',']) {
        // Three zeros could be thousands.
        Some((whole, "0" | "00")) if whole.parse::<i64>().is_ok() => whole.into(),
        // macOS writes an accent apart from its letter.
        _ => ComposingNormalizerBorrowed::new_nfc().normalize(text),
    }
}

/// The level of a missing value, where it has one.
pub const BLANK_LEVEL: &str = "(missing)";

/// The words that stand for a missing value.
#[derive(Clone, Debug, Default)]
pub struct Missing {
    chosen: Option<Vec<String>>,
    /// The chosen words that are numbers, such as -999.
    pub sentinels: Vec<f64>,
    /// The columns in which a missing value is the level [`BLANK_LEVEL`].
    pub levels_in: Vec<String>,
}

impl Missing {
    pub const ANYWHERE: [&str; 9] = [
        "NA", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N", ".",
    ];
    /// These can be real levels, such as "not applicable".
    const AMONG_NUMBERS: [&str; 4] = ["N/A", "NA", "NaN", "NULL"];

    pub fn new(chosen: Option<Vec<String>>) -> Self {
        let numbers = chosen
            .iter()
            .flatten()
            .filter_map(|word| number::parse_plain(word.as_bytes()));
        let sentinels = numbers.map(|number| number.value).collect();
        Self {
            chosen,
            sentinels,
            levels_in: Vec::new(),
        }
    }

    /// Whether the spec has left the words as they usually are.
    pub fn is_usual(&self) -> bool {
        self.chosen.is_none()
    }

    pub fn as_text(&self, text: &str) -> bool {
        text.is_empty()
            || match &self.chosen {
                Some(words) => words.iter().any(|word| word == text),
                None => Self::ANYWHERE.contains(&text),
            }
    }

    pub fn as_date(&self, text: &str) -> bool {
        self.as_number(text) || (self.is_usual() && ["NaT", "-"].contains(&text))
    }

    pub fn as_number(&self, text: &str) -> bool {
        let usual = || {
            Self::AMONG_NUMBERS
                .iter()
                .any(|word| word.eq_ignore_ascii_case(text))
        };
        self.as_text(text) || (self.chosen.is_none() && usual())
    }
}
