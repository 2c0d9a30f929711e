//! Periods as people write them, and their numbers under a step.

use tweedfield_common::periods::{Periods, TimeStep};
use tweedfield_common::words::quoted;
use tweedfield_common::{Error, Result};

use super::format::{DateFormat, DateOrder};
use super::{DAYS_FROM_YEAR_0_TO_1970, Written, civil, date_text, month_named, new_year};
use crate::calendar::days;

/// From the Monday before year 0 to 1970, so that weeks start on a Monday.
const DAYS_FROM_MONDAY: f64 = DAYS_FROM_YEAR_0_TO_1970 as f64 + 5.0;
pub const PERIOD_FORMS: &str = "2024, AY2024, 2024H1, 2024Q1, 2024-01, Jan-24 or 2024-01-31";

/// What may stand before a year: the accident, calendar, financial, loss, policy, report or underwriting one.
const YEAR_PREFIXES: [&str; 11] = [
    "ay", "cy", "fy", "ly", "py", "ry", "uwy", "uw", "uy", "year", "y",
];

/// The stretch of the calendar that a cell names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    /// A year, a half, a quarter or a month. The first month is counted from January of year 0.
    Months {
        first: u32,
        count: u32,
    },
    Date(Written),
}

impl Span {
    /// A whole number below 10,000 is a year, so periods that are numbered 1, 2, 3 are one step apart too.
    pub fn parse(text: &str) -> Option<Self> {
        let months = |year: u32, index: u32, count: u32| {
            (1..=12 / count).contains(&index).then(|| Self::Months {
                first: 12 * year + (index - 1) * count,
                count,
            })
        };
        let lower = text.to_lowercase();
        let unprefixed = YEAR_PREFIXES
            .iter()
            .find_map(|prefix| lower.strip_prefix(prefix));
        let plain = unprefixed.map_or(&*lower, |rest| rest.trim_start_matches([' ', '-', '_']));
        let runs = plain
            .split(|c: char| !c.is_ascii_digit())
            .filter(|run| !run.is_empty());
        let numbers: Vec<u32> = runs.map_while(|run| run.parse().ok()).collect();
        // Each digit is a 9, and the separators around a letter are left out.
        let mut shape = plain.replace(|c: char| c.is_ascii_digit(), "9");
        if shape.contains(['h', 'q', 'm']) {
            shape.retain(|c| !" -/._".contains(c));
        }
        // A half is written as a quarter is.
        let length = if shape.contains('h') { 6 } else { 3 };
        let shape = shape.replace('h', "q");
        match (&*shape, &numbers[..]) {
            ("9" | "99" | "999" | "9999", &[year]) => months(year, 1, 12),
            ("9999q9", &[year, quarter]) | ("q99999" | "9q9999", &[quarter, year]) => {
                months(year, quarter, length).filter(|_| year < 10_000)
            }
            ("q99999", &[both]) => months(both % 10_000, both / 10_000, length),
            ("99q9", &[year, quarter]) | ("q999" | "9q99", &[quarter, year]) if year < 100 => {
                months(in_full(year), quarter, length)
            }
            ("9999m9" | "9999m99", &[year, month]) => months(year, month, 1),
            ("999999", &[both @ 180_000..220_000]) => months(both / 100, both % 100, 1),
            _ => match (
                Written::parse(text, &DateFormat::default()),
                &*shape,
                &numbers[..],
            ) {
                (Some(Written::Month(day)), ..) => {
                    civil(day).and_then(|[year, month, _]| months(year, month, 1))
                }
                (Some(written), ..) => Some(Self::Date(written)),
                // A financial year is named for the year in which it starts.
                (None, "9999/99" | "9999-99" | "9999/9999" | "9999-9999", &[year, next]) => {
                    months(year, 1, 12).filter(|_| next == year + 1 || next == (year + 1) % 100)
                }
                (None, _, &[year]) if shape.ends_with("99") && shape.matches('9').count() == 2 => {
                    let word = plain.trim_end_matches(|c: char| c.is_ascii_digit());
                    months(
                        in_full(year),
                        month_named(word.trim_end_matches([' ', '-', '/', '.', '\'', '’']))?,
                        1,
                    )
                }
                _ => None,
            },
        }
    }

    /// The year that it starts in, which is the same whether a date has its day or its month first.
    pub fn year(self) -> Option<u32> {
        match self {
            Self::Months { first, .. } => Some(first / 12),
            Self::Date(written) => {
                let day = [DateOrder::Dmy, DateOrder::Mdy]
                    .into_iter()
                    .find_map(|order| written.under(Some(order)))?;
                Some(civil(day)?[0])
            }
        }
    }

    /// The step that it shows by itself. A date shows none.
    pub fn own_step(self) -> Option<TimeStep> {
        match self {
            Self::Months { count, .. } => Some(TimeStep::Months(count)),
            Self::Date(_) => None,
        }
    }

    /// Of the period that holds it. `None` if it is longer than one, or is a date with no sure reading.
    pub fn number(self, step: TimeStep, order: Option<DateOrder>) -> Option<u32> {
        match (self, step) {
            (Self::Months { first, count }, TimeStep::Months(each)) => {
                Some(first / each).filter(|&number| (first + count - 1) / each == number)
            }
            (Self::Months { .. }, TimeStep::Days(_)) => None,
            (Self::Date(written), TimeStep::Months(each)) => {
                civil(written.under(order)?).map(|[year, month, _]| (12 * year + month - 1) / each)
            }
            (Self::Date(written), TimeStep::Days(each)) => {
                Some((written.under(order)? + DAYS_FROM_MONDAY) as u32 / each)
            }
        }
    }
}

/// A year of two digits is one from 1969 to 2068, as in POSIX.
fn in_full(year: u32) -> u32 {
    year + if year < 69 { 2000 } else { 1900 }
}

/// [`Span::parse`] reads it back to the same number.
pub fn period_name(step: TimeStep, number: u32) -> String {
    let first = |each: u32| u64::from(number) * u64::from(each);
    match step {
        TimeStep::Days(each) => {
            date_text((first(each) as f64 - DAYS_FROM_MONDAY).max(new_year(0) as f64))
        }
        TimeStep::Months(each) if each.is_multiple_of(12) => (first(each) / 12).to_string(),
        TimeStep::QUARTER => format!("{:04}Q{}", number / 4, number % 4 + 1),
        TimeStep::Months(each) => format!("{:04}-{:02}", first(each) / 12, first(each) % 12 + 1),
    }
}

/// A period's middle, in days since 1970.
pub fn middle_day(step: TimeStep, number: u32) -> Option<f64> {
    let first = |number: u32| match step {
        TimeStep::Days(each) => Some(f64::from(number) * f64::from(each) - DAYS_FROM_MONDAY),
        TimeStep::Months(each) => {
            let month = number.checked_mul(each)?;
            days(month / 12, month % 12 + 1, 1)
        }
    };
    Some(f64::midpoint(first(number)?, first(number + 1)?).floor())
}

/// That of the fitted dates, if any of them showed it.
pub fn fitted_order(periods: &Periods) -> Option<DateOrder> {
    (periods.day_first).map(|is| if is { DateOrder::Dmy } else { DateOrder::Mdy })
}

/// The number of a period that a user has named, and a cell that would stand for it. `next` follows the last fitted one.
pub fn named_period(periods: Option<&Periods>, text: &str) -> Result<(u32, String)> {
    let Some(periods) = periods else {
        return Err(Error::Usage(
            "the run has no periods to choose from, since its spec has no `spatial.time`".into(),
        ));
    };
    let step = periods.step;
    let next = periods.ends()[1] + 1;
    let text = text.trim();
    if text.eq_ignore_ascii_case("next") {
        return Ok((next, period_name(step, next)));
    }
    match Span::parse(text).and_then(|span| span.number(step, fitted_order(periods))) {
        Some(number) => Ok((number, text.into())),
        None => Err(Error::Usage(format!(
            "{} is not one period of this run, whose step is \"{step}\": write one such as {}, or `next`",
            quoted(text),
            period_name(step, next)
        ))),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn name(text: &str, step: Option<&str>) -> Option<String> {
        let span = Span::parse(text)?;
        let step = step.map(|step| step.parse().unwrap()).or(span.own_step())?;
        Some(period_name(step, span.number(step, None)?))
    }

    #[test]
    fn each_spelling_gives_its_period() {
        for (period, step, spellings) in [
            (
                "2024",
                None,
                &["2024", "FY2024", "fy 2024", "2024/25", "2024-2025"][..],
            ),
            ("7", None, &["7", "07"]),
            (
                "2021",
                None,
                &["AY2021", "ay 2021", "UWY-2021", "PY2021", "Year 2021"],
            ),
            (
                "2023-07",
                None,
                &["2023H2", "2023-h2", "H2 2023", "2H2023", "2H23", "AY2023H2"],
            ),
            (
                "2023-11",
                None,
                &["Nov-23", "nov 23", "November '23", "Nov23"],
            ),
            ("1998-03", None, &["Mar-98"]),
            ("2023Q1", None, &["1Q23", "Q1-23", "23Q1"]),
            (
                "2024Q3",
                None,
                &[
                    "2024Q3", "2024-q3", "2024 Q3", "Q3 2024", "Q3/2024", "Q32024", "3Q2024",
                ],
            ),
            (
                "2024-03",
                None,
                &[
                    "2024-03",
                    "2024M03",
                    "2024m3",
                    "202403",
                    "Mar 2024",
                    "März 2024",
                    "3/2024",
                ],
            ),
            (
                "2024",
                Some("year"),
                &[
                    "2024Q4",
                    "2024-12",
                    "31 Dec 2024",
                    "2024-01-01T00:00:00",
                    "20240615",
                ],
            ),
            ("2024-07", Some("6 months"), &["2024Q3", "2024-12-31"]),
            (
                "2024-02-26",
                Some("week"),
                &["2024-02-26", "2024-03-03 23:59"],
            ),
        ] {
            for text in spellings {
                assert_eq!(name(text, step).as_deref(), Some(period), "{text}");
            }
        }
    }

    #[test]
    fn a_date_with_its_year_last_takes_the_order_of_its_column() {
        let step = TimeStep::Months(1);
        let span = Span::parse("01/02/2024").unwrap();
        for (order, period) in [(DateOrder::Dmy, "2024-02"), (DateOrder::Mdy, "2024-01")] {
            let number = span.number(step, Some(order)).unwrap();
            assert_eq!(period_name(step, number), period);
        }
    }

    #[test]
    fn what_is_no_single_period_has_no_number() {
        for text in [
            "2024.25",
            "20241",
            "202413",
            "45321",
            "2024Q5",
            "2024H3",
            "23-Nov",
            "AY",
            "week-23",
            "2024Q0",
            "-3",
            "2024/26",
            "Q1",
            "spring",
            "2024-01-31",
        ] {
            assert_eq!(name(text, None), None, "{text}");
        }
        for (text, step) in [
            ("2024", "month"),
            ("2024-01", "week"),
            ("2024Q1", "2 months"),
            ("01/02/2024", "month"),
        ] {
            assert_eq!(name(text, Some(step)), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(500))]
        #[test]
        fn a_name_is_read_back_and_neighbours_are_one_apart(day in -30_000.0..60_000.0f64, each in 1u32..40, in_days: bool) {
            let step = if in_days { TimeStep::Days(each) } else { TimeStep::Months(each) };
            let number = |day: f64| Span::Date(Written::Day(day)).number(step, None).unwrap();
            prop_assert!(number(day + 1.0) - number(day) <= 1);
            let read = Span::parse(&period_name(step, number(day))).unwrap();
            prop_assert_eq!(read.number(step, None), Some(number(day)));
        }

        #[test]
        fn any_text_is_a_period_or_none(text in "[0-9qQmMfy /.:İ-]{0,14}") {
            if let Some(number) = Span::parse(&text).and_then(|span| span.number(TimeStep::YEAR, None)) {
                prop_assert!(number < 10_000);
            }
        }
    }
}
