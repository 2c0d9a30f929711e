//! A number with a unit, such as `kW` or `days`.

use super::parse::{Marking, Number, parse_marked};

/// These change a number's size or sign, by conventions that differ: `M` is a thousand to some.
const MULTIPLIERS_AND_SIGNS: [&str; 16] = [
    "k", "K", "M", "MM", "mn", "mln", "mio", "Mio", "bn", "Tsd", "thousand", "million", "CR", "DR",
    "Cr", "Dr",
];
const MAX_UNIT_CHARACTERS: usize = 12;
pub const DAYS: &str = "days";

/// Whether two units differ only by case or by a plural.
pub fn same_unit(a: &str, b: &str) -> bool {
    fn singular(unit: &str) -> &str {
        let stem = unit.strip_suffix('s').filter(|stem| stem.len() > 1);
        stem.unwrap_or(unit)
    }
    singular(a).eq_ignore_ascii_case(singular(b))
}

/// A number with letters after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantity<'a> {
    pub number: Number,
    pub suffix: &'a str,
    /// The suffix leaves the number as it is, unlike the `k` of `12k` or the `CR` of a ledger.
    pub is_unit: bool,
    /// It is a duration with hours, as pandas writes one.
    pub has_clock: bool,
}

impl<'a> Quantity<'a> {
    pub fn parse(cell: &'a str) -> Option<Self> {
        let digit = cell.find(|c: char| c.is_ascii_digit())?;
        let letter = digit + cell[digit..].find(|c: char| c.is_alphabetic() || c == '°')?;
        let (digits, suffix) = cell.split_at(letter);
        let (mut number, marking) = parse_marked(digits)?;
        if let Some(time) = time_after_days(suffix) {
            number.value += time;
            return Some(Self {
                number,
                suffix: DAYS,
                is_unit: true,
                has_clock: true,
            });
        }
        let is_area = suffix.ends_with("m2") || suffix.ends_with("m3");
        let letters = &suffix[..suffix.len() - usize::from(is_area)];
        let is_word = letters
            .chars()
            .all(|c| c.is_alphabetic() || " ./°²³".contains(c));
        let is_multiplier = MULTIPLIERS_AND_SIGNS.contains(&suffix.trim_end_matches('.'))
            || (suffix == "m" && !digits.ends_with(char::is_whitespace));
        (is_word && suffix.chars().count() <= MAX_UNIT_CHARACTERS).then_some(Self {
            number,
            suffix,
            is_unit: !is_multiplier && marking == Marking::Plain,
            has_clock: false,
        })
    }

    pub fn is_in(&self, unit: &str) -> bool {
        self.is_unit && same_unit(self.suffix, unit)
    }
}

/// The hours of `days 12:00:00`, `days +12:00:00` or `day, 12:00:00`, in days.
fn time_after_days(suffix: &str) -> Option<f64> {
    let rest = suffix.strip_prefix("days").or(suffix.strip_prefix("day"))?;
    time_of_day(rest.trim_start_matches([',', ' ', '+']))
}

/// `12:30`, `12:30:15` or `12:30:15.25`, in days.
pub fn time_of_day(text: &str) -> Option<f64> {
    let is_digits = |part: &&str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    let (clock, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let fraction = Some(fraction).filter(is_digits)?;
    let fraction = (fraction.bytes().rev()).fold(0.0, |sum, b| (sum + f64::from(b - b'0')) / 10.0);
    let mut parts = clock.split(':').map(|part| {
        let part = Some(part).filter(|part| is_digits(part) && part.len() <= 2);
        part?.parse::<u32>().ok()
    });
    let hours = parts.next()??;
    let minutes = parts.next()??;
    let seconds = parts.next().unwrap_or(Some(0))?;
    let sound = parts.next().is_none() && hours <= 24 && minutes < 60 && seconds <= 60;
    sound.then(|| (f64::from(3600 * hours + 60 * minutes + seconds) + fraction) / 86_400.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::number::currency::same_currency;

    #[test]
    fn units_and_durations_leave_the_number() {
        for (cell, value, unit) in [
            ("85 kW", 85.0, "kw"),
            ("72,5m2", 72.5, "m2"),
            ("1 day", 1.0, DAYS),
            ("30 days 12:00:00", 30.5, DAYS),
            ("-1 days +18:00:00", -0.25, DAYS),
            ("2 days, 6:00:00.000", 2.25, DAYS),
        ] {
            let quantity = Quantity::parse(cell).unwrap();
            assert!(quantity.is_in(unit), "{cell}");
            assert_eq!(quantity.number.value, value, "{cell}");
        }
    }

    #[test]
    fn multipliers_and_ledger_signs_are_no_units() {
        for cell in ["12k", "1.2M", "1.2m", "€3 Mio.", "120.50 CR", "$5 each"] {
            assert!(!Quantity::parse(cell).unwrap().is_unit, "{cell}");
        }
        for cell in ["kW", "A1", "1A1", "18-25 years", "3 days 99:00"] {
            assert_eq!(Quantity::parse(cell), None, "{cell}");
        }
    }

    #[test]
    fn a_sign_agrees_with_each_of_its_currencies() {
        assert!(same_currency("$", "CAD") && same_currency("EUR", "€"));
        assert!(!same_currency("USD", "CAD") && !same_currency("$", "€"));
    }
}
