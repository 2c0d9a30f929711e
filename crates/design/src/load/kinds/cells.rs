//! What a column's distinct cells say of it: dates, flags, percentages, units, or one number in
//! several spellings.

use std::collections::BTreeMap;

use tweedfield_common::words::{listed, quoted, shown};
use tweedfield_formula::Reading;
use tweedfield_table::calendar::{DateFormat, Written, month_named, sure_date};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::names::folded;
use tweedfield_table::number::unit::{DAYS, Quantity, same_unit};
use tweedfield_table::number::{self, Marking};

/// More distinct numbers than this are measurements, not a tariff's classes.
pub const MAX_CLASSES: u64 = 20;
/// With more endings than this, cells such as `12A` are codes.
const MAX_SUFFIXES: usize = 4;
/// From 1800 to 2199. Codes such as `1234-5-6` fall outside.
const LIKELY_DAYS: std::ops::Range<f64> = -62_091.0..84_006.0;

/// Counts are of rows, unless they say otherwise. Missing cells are left out.
#[derive(Default)]
pub struct Census {
    rows: u64,
    distinct: u64,
    flags: u64,
    zeros_and_ones: u64,
    numbers: u64,
    /// Numbers that are dates too, such as 20240201.
    compact_dates: u64,
    dates: u64,
    months: u64,
    format: DateFormat,
    largest_percent: Option<f64>,
    currency: Option<&'static str>,
    /// Each ending of the numbers that have letters after them.
    suffixes: Vec<Suffix>,
    has_clock: bool,
    /// A cell that is no number.
    example: String,
}

struct Suffix {
    text: String,
    rows: u64,
    is_unit: bool,
    /// It is one letter, joined to its number, as in a code.
    is_terse: bool,
}

/// What to make of a column of words that a formula names by itself.
pub enum Verdict {
    /// With a warning, if there is one.
    Factor(Option<String>),
    Numbers(Reading, Option<String>),
    /// Amounts such as `12k`, which are to be refused as words.
    Unreadable,
}

impl Census {
    pub fn of<'a>(cells: impl Iterator<Item = (&'a String, u64)>, missing: &Missing) -> Self {
        let mut census = Self::default();
        for (text, rows) in cells.filter(|(text, _)| !missing.as_number(text) && *text != "NaT") {
            census.rows += rows;
            census.distinct += 1;
            let written = Written::parse(text, &DateFormat::default());
            if let Some((number, marking)) = number::parse_marked(text) {
                census.numbers += rows;
                census.zeros_and_ones += rows * u64::from(text == "0" || text == "1");
                census.compact_dates += rows * u64::from(matches!(written, Some(Written::Day(_))));
                match marking {
                    Marking::Percent if number.value.is_finite() => {
                        let largest = census.largest_percent.get_or_insert(0.0);
                        *largest = largest.max(number.value.abs());
                    }
                    Marking::Currency(sign) => _ = census.currency.get_or_insert(sign),
                    _ => {}
                }
                continue;
            }
            if census.example.is_empty() {
                census.example = text.clone();
            }
            match written {
                Some(Written::Month(_)) => census.months += rows,
                Some(written) => census.see_date(written, rows),
                None if cell::flag(text).is_some() => census.flags += rows,
                None => census.see_quantity(text, rows),
            }
        }
        census
    }

    fn see_date(&mut self, written: Written, rows: u64) {
        self.format.order = self.format.order.or(written.shown_order());
        // An open end, such as 9999-12-31, counts for neither side.
        match written {
            Written::Day(day) if day >= LIKELY_DAYS.end => self.rows -= rows,
            Written::Day(day) if !LIKELY_DAYS.contains(&day) => {}
            _ => self.dates += rows,
        }
    }

    fn see_quantity(&mut self, text: &str, rows: u64) {
        // `12 Mar` is what a spreadsheet makes of 12.3.
        let quantity = Quantity::parse(text).filter(|found| month_named(found.suffix).is_none());
        let Some(quantity) = quantity else { return };
        self.has_clock |= quantity.has_clock;
        let known =
            (self.suffixes.iter()).position(|known| same_unit(&known.text, quantity.suffix));
        match known {
            Some(at) => self.suffixes[at].rows += rows,
            None if self.suffixes.len() > MAX_SUFFIXES => {}
            None => self.suffixes.push(Suffix {
                text: quantity.suffix.into(),
                rows,
                is_unit: quantity.is_unit,
                is_terse: quantity.suffix.len() == 1 && !text.contains(' '),
            }),
        }
    }

    fn is_most(&self, rows: u64) -> bool {
        2 * rows > self.rows
    }

    pub fn are_flags(&self) -> bool {
        self.flags > 0 && self.flags + self.zeros_and_ones == self.rows
    }

    pub fn are_all_dates(&self) -> bool {
        self.dates > 0 && self.dates == self.rows
    }

    pub fn are_compact_dates(&self) -> bool {
        self.distinct > 2 && self.compact_dates == self.rows
    }

    /// How to read the column where a formula needs its numbers; `None` for plain ones.
    pub fn reading(&self) -> Option<Reading> {
        let commonest = self.suffixes.iter().max_by_key(|suffix| suffix.rows);
        if self.is_most(self.dates + self.months) {
            Some(Reading::Date(self.format.clone()))
        } else if let Some(unit) = commonest.filter(|s| s.is_unit && self.is_most(s.rows)) {
            Some(Reading::Unit(unit.text.clone()))
        } else if let Some(largest) = self.largest_percent {
            Some(Reading::Percent { largest })
        } else {
            self.currency.map(|sign| Reading::Currency(sign.into()))
        }
    }

    pub fn verdict(&self, column: &str) -> Verdict {
        let name = shown(column);
        let example = quoted(&self.example);
        if self.is_most(self.dates) {
            return Verdict::Numbers(Reading::Date(self.format.clone()), None);
        }
        if self.is_most(self.months) && self.distinct > 2 {
            return Verdict::Factor(Some(format!(
                "column `{name}` holds months such as {example}, and was read as a factor; write as.Date({name}) for a trend, or C({name}) if the factor is meant"
            )));
        }
        let with_suffix: u64 = self.suffixes.iter().map(|suffix| suffix.rows).sum();
        let is_measured = self.distinct > MAX_CLASSES
            || (self.distinct > 5 && self.is_most(self.distinct))
            || self.has_clock;
        if !is_measured || self.suffixes.len() > MAX_SUFFIXES || !self.is_most(with_suffix) {
            return Verdict::Factor(None);
        }
        match &self.suffixes[..] {
            all if all.iter().all(|suffix| !suffix.is_unit) => Verdict::Unreadable,
            [only] if !only.is_terse => {
                let note = (!same_unit(&only.text, DAYS)).then(|| {
                    format!(
                        "column `{name}` was read as numbers in {}; write as.numeric({name}) if that is meant, or C({name}) for a factor",
                        shown(&only.text)
                    )
                });
                Verdict::Numbers(Reading::Unit(only.text.clone()), note)
            }
            _ => Verdict::Factor(Some(format!(
                "column `{name}` holds numbers with letters, such as {example}, and was read as a factor of {} levels; \
                 for a number give all in one unit and write as.numeric({name}), or write C({name}) if the factor is meant",
                self.distinct
            ))),
        }
    }
}

/// The groups of names that have one key, if there are any.
fn sharing<'a, K: Ord>(
    names: impl IntoIterator<Item = &'a String>,
    key: impl Fn(&'a str) -> Option<K>,
) -> Option<String> {
    let mut groups: BTreeMap<K, Vec<String>> = BTreeMap::new();
    for name in names {
        if let Some(key) = key(name) {
            groups.entry(key).or_default().push(quoted(name));
        }
    }
    let shared = groups.into_values().filter(|group| group.len() > 1);
    Some(listed(shared.map(|group| group.join(" and ")), 10)).filter(|text| !text.is_empty())
}

/// Such as `1.1` and `1.10`, which may be one number or two plots.
pub fn alike_but_for_final_zeros<'a>(
    names: impl IntoIterator<Item = &'a String>,
) -> Option<String> {
    sharing(names, |name| {
        let (whole, decimals) = name.rsplit_once(['.', ','])?;
        let decimals = decimals.trim_end_matches('0');
        (!decimals.is_empty()).then_some((&name[..=whole.len()], decimals))
    })
}

/// The names that are not the text of a comparison, but are probably meant as it.
pub fn near_misses(
    text: &str,
    names: &[String],
    is_tested: impl Fn(&str) -> bool,
) -> Option<String> {
    let key = |name: &str| match number::parse(name) {
        Some(number) => number.value.to_string(),
        // The minus of a grade such as A- is no gap between words.
        None if name.ends_with('-') => name.to_lowercase(),
        None => folded(name).replace('_', ""),
    };
    let wanted = key(text);
    let near = (names.iter()).filter(|name| key(name) == wanted && !is_tested(name));
    Some(listed(near.map(|name| quoted(name)), 10)).filter(|text| !text.is_empty())
}

/// Levels that spell one number or one day. Leading zeros have a warning of their own.
pub fn alike_in_value(names: &[String]) -> Option<String> {
    sharing(names, |name| {
        let is_padded =
            name.starts_with('0') && name[1..].starts_with(|c: char| c.is_ascii_digit());
        match number::parse_marked(name) {
            Some((_, Marking::Dash)) => None,
            Some((number, _)) => {
                let is_exact = !is_padded && number.value.abs() < 1e15;
                is_exact.then_some((false, number.value.to_bits()))
            }
            None => sure_date(name).map(|day| (true, day.to_bits())),
        }
    })
}
