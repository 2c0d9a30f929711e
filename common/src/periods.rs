//! The periods that have data.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

const MAX_STEP_UNITS: u32 = 1000;

/// The length of a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum TimeStep {
    /// Periods start where the months since January of year 0 are a multiple of it.
    Months(u32),
    /// Periods start where the days since a Monday are a multiple of it.
    Days(u32),
}

impl TimeStep {
    pub const YEAR: Self = Self::Months(12);
    pub const QUARTER: Self = Self::Months(3);
    pub const MONTH: Self = Self::Months(1);
    /// The longest first.
    const UNITS: [(&str, Self); 5] = [
        ("year", Self::YEAR),
        ("quarter", Self::QUARTER),
        ("month", Self::MONTH),
        ("week", Self::Days(7)),
        ("day", Self::Days(1)),
    ];
}

impl FromStr for TimeStep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let word = lower.trim_start_matches(|c: char| c.is_ascii_digit());
        let count = match &lower[..lower.len() - word.len()] {
            "" => Some(1),
            digits => (digits.parse().ok()).filter(|count| (1..=MAX_STEP_UNITS).contains(count)),
        };
        let word = word.trim_start();
        let mut units = Self::UNITS.into_iter();
        match (
            count,
            units.find(|unit| unit.0 == word.strip_suffix('s').unwrap_or(word)),
        ) {
            (Some(count), Some((_, Self::Months(each)))) => Ok(Self::Months(count * each)),
            (Some(count), Some((_, Self::Days(each)))) => Ok(Self::Days(count * each)),
            _ => Err(format!(
                "`spatial.time_step` must be \"year\", \"quarter\", \"month\", \"week\" or \"day\", or up to \
                 {MAX_STEP_UNITS} of one, such as \"6 months\", and not {text:?}"
            )),
        }
    }
}

/// In the longest unit that measures it: `year`, `2 quarters`.
impl fmt::Display for TimeStep {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let measured = Self::UNITS
            .into_iter()
            .find_map(|(word, unit)| match (*self, unit) {
                (Self::Months(all), Self::Months(each)) | (Self::Days(all), Self::Days(each)) => {
                    all.is_multiple_of(each).then_some((all / each, word))
                }
                _ => None,
            });
        match measured.ok_or(fmt::Error)? {
            (1, word) => f.write_str(word),
            (count, word) => write!(f, "{count} {word}s"),
        }
    }
}

impl From<TimeStep> for String {
    fn from(step: TimeStep) -> Self {
        step.to_string()
    }
}

impl TryFrom<String> for TimeStep {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Period {
    /// The steps from the start of the calendar, so that two periods differ by their lag.
    pub number: u32,
    /// `2024`, `2024Q1`, `2024-01`, or the date of its first day.
    pub name: String,
    pub rows: u64,
    pub positive_rows: u64,
    pub exposure: f64,
    pub response: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Periods {
    pub step: TimeStep,
    /// In order of time. There are at least two, and each has at least one row.
    pub list: Vec<Period>,
    /// The pairs of a location and a period that have a row, and those that have a loss.
    pub cells_with_rows: u64,
    pub cells_with_loss: u64,
    /// Whether the fitted dates had the day before the month, if any of them showed it.
    pub day_first: Option<bool>,
}

impl Periods {
    pub fn numbers(&self) -> Vec<u32> {
        self.list.iter().map(|period| period.number).collect()
    }

    /// Its place in the list, if it was fitted.
    pub fn place(&self, number: u32) -> Option<usize> {
        (self.list)
            .binary_search_by_key(&number, |period| period.number)
            .ok()
    }

    /// The numbers of the first and the last.
    pub fn ends(&self) -> [u32; 2] {
        [self.list.first(), self.list.last()].map(|end| end.map_or(0, |period| period.number))
    }

    pub fn are_sound(&self) -> bool {
        self.list.len() >= 2
            && self.list.is_sorted_by(|a, b| a.number < b.number)
            && self.ends()[1] < u32::MAX
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_read_as_it_is_shown() {
        for (text, step) in [
            (" Years", TimeStep::YEAR),
            ("6 months", TimeStep::Months(6)),
            ("2weeks", TimeStep::Days(14)),
            ("1000 years", TimeStep::Months(12_000)),
            ("10 day", TimeStep::Days(10)),
        ] {
            assert_eq!(text.parse(), Ok(step));
            assert_eq!(step.to_string().parse(), Ok(step));
        }
        for text in [
            "",
            "0 days",
            "1001 days",
            "99999999999 days",
            "-1 year",
            "1.5 years",
            "annual",
            "é",
        ] {
            assert!(text.parse::<TimeStep>().is_err(), "{text}");
        }
    }
}
