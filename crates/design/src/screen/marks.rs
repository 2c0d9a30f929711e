//! What a column of numbers holds besides digits: dashes, TRUE and FALSE, percent signs,
//! currencies and units.

use tweedfield_common::words::{number_text, quoted, shown};
use tweedfield_formula::Reading;
use tweedfield_formula::limits::MAX_MAGNITUDE;
use tweedfield_table::Numbers;
use tweedfield_table::calendar::{DateFormat, Written};
use tweedfield_table::cell::Missing;
use tweedfield_table::number::Marking;
use tweedfield_table::number::currency::same_currency;
use tweedfield_table::number::unit::{DAYS, Quantity, same_unit};

use super::problems::{Cause, Faults, Treatment};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The response or the claim count, in which a dash is accounting's zero.
    Total,
    Exposure,
    Coordinate,
    Covariate,
}

pub struct NumberColumn {
    name: String,
    purpose: Purpose,
    /// What the fitted data held, unless that was plain numbers.
    pub reading: Option<Reading>,
    /// Whether a variable is this column and no more.
    pub stands_alone: bool,
    /// Whether a row may be blank in it.
    pub is_optional: bool,
    /// The largest percentage met, as a fraction.
    pub largest_percent: Option<f64>,
    currencies: Vec<String>,
    /// A number other than 0 that had no percent sign or unit.
    unmarked: Option<f64>,
    has_flags: bool,
    has_zero_dashes: bool,
}

impl NumberColumn {
    pub fn new(name: &str, purpose: Purpose) -> Self {
        Self {
            name: name.into(),
            purpose,
            reading: None,
            stands_alone: false,
            is_optional: false,
            largest_percent: None,
            currencies: Vec::new(),
            unmarked: None,
            has_flags: false,
            has_zero_dashes: false,
        }
    }

    /// `absent` is what to say of a missing cell.
    pub fn check(
        &mut self,
        column: &Numbers,
        missing: &Missing,
        absent: Cause,
        faults: &mut Faults,
    ) {
        let mut words: Vec<(usize, String)> = (column.words.iter())
            .filter(|(_, word)| !self.has_its_unit(word))
            .cloned()
            .collect();
        if self.purpose == Purpose::Covariate {
            self.has_flags |= !column.flags.is_empty();
        } else if !column.flags.is_empty() {
            words.extend(column.flags_as_words());
            words.sort();
        }
        faults.require_numbers(
            &self.name,
            column,
            &words,
            (!self.is_optional).then(|| absent.clone()),
        );
        if let Some(hint) = words.first().and_then(|(_, word)| self.hint(word)) {
            faults.hint(&Cause::words(&self.name), hint);
        }
        if !column.dashes.is_empty()
            && self.purpose != Purpose::Total
            && !(self.is_optional && missing.is_usual())
        {
            if missing.is_usual() {
                faults.flag(
                    || absent.clone(),
                    |row| column.is_dash(row),
                    |_| quoted("-"),
                );
                let hint = "A dash is a missing value here; where it means zero, write 0 or set `data.missing = []`";
                faults.hint(&absent, hint.into());
            } else {
                self.has_zero_dashes = true;
            }
        }
        self.check_currencies(column, faults);
        self.check_unmarked(column, faults);
    }

    fn has_its_unit(&self, word: &str) -> bool {
        matches!(&self.reading, Some(Reading::Unit(unit))
            if Quantity::parse(word).is_some_and(|quantity| quantity.is_in(unit)))
    }

    fn hint(&self, word: &str) -> Option<String> {
        let name = shown(&self.name);
        if Written::parse(word, &DateFormat::default()).is_some() {
            return Some(format!(
                "{} is a date where a number is expected; a spreadsheet may have changed the cell or its format",
                quoted(word)
            ));
        }
        Some(match (Quantity::parse(word), &self.reading) {
            (Some(quantity), _) if !quantity.is_unit => format!(
                "{} has no sure size or sign; write the amount in full, with a minus if it is negative",
                quoted(word)
            ),
            (Some(_), Some(Reading::Unit(unit))) => {
                format!("Give every value of `{name}` in {}", shown(unit))
            }
            (Some(_), _) => "Give every value in the same unit, without its name".into(),
            (None, None) if self.purpose == Purpose::Covariate && !self.stands_alone => format!(
                "A formula can test for a word, as in {name} == {}",
                quoted(word)
            ),
            (None, _) => return None,
        })
    }

    fn check_currencies(&mut self, column: &Numbers, faults: &mut Faults) {
        if let (Some(Reading::Currency(fitted)), []) = (&self.reading, &self.currencies[..]) {
            self.currencies.push(fitted.clone());
        }
        let mut foreign = Vec::new();
        for &(row, marking) in &column.marked {
            let Marking::Currency(sign) = marking else {
                continue;
            };
            match (self.currencies.iter()).find(|known| !same_currency(known, sign)) {
                Some(known) => {
                    let amount = number_text(column.values[row]);
                    foreign.push((row, format!("{sign} {amount}, beside {}", shown(known))));
                }
                None if self.currencies.iter().any(|known| known == sign) => {}
                None => self.currencies.push(sign.into()),
            }
        }
        if !foreign.is_empty() {
            let label = format!("more than one currency in {}", shown(&self.name));
            let cause = Cause::invalid(label, &self.name, "Convert the amounts to one currency");
            faults.flag_cells(cause.treated(Treatment::Fatal), &foreign, str::to_string);
        }
    }

    /// Looks for the numbers that lack the percent sign or the unit of the others.
    fn check_unmarked(&mut self, column: &Numbers, faults: &mut Faults) {
        let values = &column.values;
        for &(row, _) in (column.marked.iter()).filter(|(_, mark)| *mark == Marking::Percent) {
            let largest = self.largest_percent.get_or_insert(0.0);
            *largest = largest.max(values[row].abs()).min(MAX_MAGNITUDE);
        }
        let is_unmarked = |row: usize| {
            let marked = column.marked.binary_search_by_key(&row, |(at, _)| *at);
            let is_percent = marked.is_ok_and(|at| column.marked[at].1 == Marking::Percent);
            column.number(row).abs() > 0.0 && !is_percent
        };
        if self.unmarked.is_none() {
            let row = (0..values.len()).find(|&row| is_unmarked(row));
            self.unmarked = row.map(|row| values[row]);
        }
        if let Some(Reading::Percent { largest }) = self.reading {
            let cause = || {
                let label = format!("no percent sign in {}", shown(&self.name));
                let advice = "This column holds percentages, so write 12% or 0.12, not 12";
                Cause::invalid(label, &self.name, advice).treated(Treatment::Fatal)
            };
            // A fraction that is this large was meant as a percentage.
            let limit = (2.0 * largest).max(1.0);
            faults.flag(
                cause,
                |row| values[row].abs() > limit && is_unmarked(row),
                |row| number_text(values[row]),
            );
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let name = shown(&self.name);
        let mut warnings = Vec::new();
        if self.has_zero_dashes {
            warnings.push(format!(
                "a dash in column `{name}` was read as 0; if it means a missing value, add \"-\" to `data.missing`"
            ));
        }
        if self.has_flags && self.stands_alone {
            warnings.push(format!(
                "column `{name}` is fitted as numbers, so its TRUE and FALSE were read as 1 and 0"
            ));
        }
        let has_percent = self.largest_percent.is_some();
        let expects_percent = matches!(self.reading, Some(Reading::Percent { .. }));
        match (&self.reading, self.unmarked.map(number_text)) {
            (_, Some(plain)) if has_percent || expects_percent => warnings.push(format!(
                "column `{name}` holds percentages, and its numbers without a percent sign, such as {plain}, were read as fractions, in which 1 is 100%"
            )),
            (Some(Reading::Unit(unit)), Some(plain)) if !same_unit(unit, DAYS) => {
                warnings.push(format!(
                    "in column `{name}`, numbers without a unit, such as {plain}, were taken to be in {}",
                    shown(unit)
                ));
            }
            _ if has_percent && !expects_percent && self.purpose == Purpose::Covariate => {
                warnings.push(format!(
                    "column `{name}` has percent signs, and 12% was read as 0.12; if the fitted data had 12 for that, take the signs out"
                ));
            }
            _ => {}
        }
        warnings
    }
}
