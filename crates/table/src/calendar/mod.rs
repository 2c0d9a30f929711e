//! Dates as people and programs write them, as days since 1970-01-01.

mod format;
mod periods;
#[cfg(test)]
mod tests;

use tweedfield_common::words::number_text;

use crate::number::unit::time_of_day;

pub use format::{DateFormat, DateOrder};
pub use periods::{PERIOD_FORMS, Span, fitted_order, middle_day, named_period, period_name};

/// In English, German, French, Dutch, Spanish and Italian. Three letters or more name a month.
const MONTHS: [&str; 12] = [
    "january januar janvier januari enero gennaio jänner",
    "february februar février fevrier februari febrero febbraio",
    "march märz mrz mars maart mrt marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août aout augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
const FILLERS: [&str; 9] = ["st", "nd", "rd", "th", "of", "de", "年", "月", "日"];
const MAX_DATE_BYTES: usize = 64;
/// R reads a year of two digits from this one on as of the 1900s.
const FIRST_SHORT_YEAR: u32 = 69;
const DAYS_FROM_YEAR_0_TO_1970: i64 = 719_528;

/// A cell that is a date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Written {
    Day(f64),
    /// A month without a day, such as `2024-02`. It holds the first day.
    Month(f64),
    /// The year comes last. At least one of the two readings exists.
    Unordered {
        day_first: Option<f64>,
        month_first: Option<f64>,
        /// Those who write `1.2.2024` put the day first.
        dotted: bool,
    },
    /// Its year has two digits, so neither the century nor the order is sure.
    ShortYear,
}

#[derive(Clone, Copy)]
enum Part {
    /// The value, and how many digits it was written with.
    Digits(u32, usize),
    Month(u32),
}

fn is_leap(year: i64) -> bool {
    year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)
}

fn month_length(year: i64, month: u32) -> i64 {
    match month {
        2 => 28 + i64::from(is_leap(year)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn new_year(year: i64) -> i64 {
    let multiples_before = |step: i64| (year + step - 1).div_euclid(step);
    let leap_days = multiples_before(4) - multiples_before(100) + multiples_before(400);
    365 * year + leap_days - DAYS_FROM_YEAR_0_TO_1970
}

/// `None` if the calendar has no such day.
pub fn days(year: u32, month: u32, day: u32) -> Option<f64> {
    let year = i64::from(year);
    let exists = (1..=12).contains(&month) && (1..=month_length(year, month)).contains(&day.into());
    exists.then(|| {
        let before: i64 = (1..month).map(|month| month_length(year, month)).sum();
        (new_year(year) + before + i64::from(day) - 1) as f64
    })
}

/// The year, month and day; `None` outside the years of four digits.
pub fn civil(days: f64) -> Option<[u32; 3]> {
    let range = new_year(0) as f64..new_year(10_000) as f64;
    let day = range.contains(&days).then(|| days.floor() as i64)?;
    let mut year = (day + DAYS_FROM_YEAR_0_TO_1970) * 400 / 146_097 + 1;
    while new_year(year) > day {
        year -= 1;
    }
    let mut rest = day - new_year(year);
    let mut month = 1;
    while rest >= month_length(year, month) {
        rest -= month_length(year, month);
        month += 1;
    }
    Some([year as u32, month, rest as u32 + 1])
}

/// As ISO 8601, with the time unless it is midnight.
pub fn date_text(days: f64) -> String {
    let Some([year, month, day]) = civil(days) else {
        return number_text(days);
    };
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (((days - days.floor()) * 86_400.0).round() as u32).min(86_399) {
        0 => date,
        s => format!("{date}T{:02}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60),
    }
}

/// A date that has one reading whatever stands beside it, as those in a formula must.
pub fn sure_date(text: &str) -> Option<f64> {
    match Written::parse(text.trim(), &DateFormat::default())? {
        Written::Day(days) => Some(days),
        _ => None,
    }
}

pub fn month_named(word: &str) -> Option<u32> {
    let word = word.to_lowercase();
    let mut months = (1..).zip(MONTHS).filter(|(_, names)| {
        word.chars().count() >= 3 && names.split(' ').any(|name| name.starts_with(&word))
    });
    let (month, _) = months.next()?;
    months.next().is_none().then_some(month)
}

impl Written {
    pub fn parse(text: &str, format: &DateFormat) -> Option<Self> {
        use Part::{Digits, Month};
        let (date, time) = split_time(text).filter(|_| text.len() <= MAX_DATE_BYTES)?;
        let on = |year, month, day| days(year, month, day).map(|days| days + time);
        let long = |year: u32, digits| match digits {
            2 if year >= FIRST_SHORT_YEAR => year + 1900,
            2 => year + 2000,
            _ => year,
        };
        let unordered = |first, second, year| {
            let day_first = on(year, second, first);
            let month_first = on(year, first, second);
            day_first.or(month_first).map(|_| Self::Unordered {
                day_first,
                month_first,
                dotted: date.contains('.'),
            })
        };
        let stated = format.order.filter(|_| format.stated);
        let year_first = stated == Some(DateOrder::Ymd);
        let unless_short = |written: Option<Self>, digits| match digits {
            2 if !format.short_years => written.map(|_| Self::ShortYear),
            _ => written,
        };
        let (parts, count) = parts(date)?;
        match parts[..count] {
            [
                Digits(year, 4),
                Digits(month, ..=2) | Month(month),
                Digits(day, ..=2),
            ] => on(year, month, day).map(Self::Day),
            [
                Digits(year, 2),
                Digits(month, ..=2) | Month(month),
                Digits(day, ..=2),
            ] if year_first && format.short_years => on(long(year, 2), month, day).map(Self::Day),
            [
                Digits(day, ..=2),
                Month(month),
                Digits(year, digits @ (2 | 4)),
            ]
            | [
                Month(month),
                Digits(day, ..=2),
                Digits(year, digits @ (2 | 4)),
            ] => unless_short(on(long(year, digits), month, day).map(Self::Day), digits),
            // `1.2.10` is more likely a section's number.
            [Digits(_, 1), _, Digits(_, 2)] if !format.short_years && !date.contains('/') => None,
            [
                Digits(first, ..=2),
                Digits(second, ..=2),
                Digits(year, digits @ (2 | 4)),
            ] => unless_short(unordered(first, second, long(year, digits)), digits),
            // With a point these would be numbers.
            [Digits(..), Digits(..)] if date.contains(['.', ',', ' ']) => None,
            [Digits(year, 4), Digits(month, 2) | Month(month)]
            | [Digits(month, ..=2) | Month(month), Digits(year, 4)] => {
                on(year, month, 1).map(Self::Month)
            }
            [Digits(..)] if !date.bytes().all(|b| b.is_ascii_digit()) => None,
            [Digits(n, 7 | 8)] if stated.is_some() && !year_first => {
                unordered(n / 1_000_000, n / 10_000 % 100, n % 10_000)
            }
            [Digits(n @ 18_000_000..22_000_000, 8)] => {
                on(n / 10_000, n / 100 % 100, n % 100).map(Self::Day)
            }
            [Digits(n, 6)] if year_first && !format.short_years => {
                on(n / 100, n % 100, 1).map(Self::Month)
            }
            _ => None,
        }
    }

    /// The order of day and month, if only one gives a date.
    pub fn shown_order(self) -> Option<DateOrder> {
        match self {
            Self::Unordered {
                month_first: None, ..
            } => Some(DateOrder::Dmy),
            Self::Unordered {
                day_first: None, ..
            } => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    /// The day, if it has one under this order.
    pub fn under(self, order: Option<DateOrder>) -> Option<f64> {
        match self {
            Self::Day(days) | Self::Month(days) => Some(days),
            Self::ShortYear => None,
            Self::Unordered {
                day_first,
                month_first,
                ..
            } => match order {
                Some(DateOrder::Dmy) => day_first,
                Some(DateOrder::Mdy) => month_first,
                _ => day_first.filter(|_| day_first == month_first),
            },
        }
    }
}

/// The date's text, and the time on the clock in days. A zone is passed over, since a policy
/// that starts on the first of June does so wherever it is read.
fn split_time(text: &str) -> Option<(&str, f64)> {
    let Some(colon) = text.find(':') else {
        return Some((text, 0.0));
    };
    let before_hours = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let (date, rest) = match colon - before_hours.len() {
        // SAS writes 01FEB2024:12:30:00.
        4 => (&text[..colon], &text[colon + 1..]),
        _ => (
            before_hours.strip_suffix([' ', 'T'])?,
            &text[before_hours.len()..],
        ),
    };
    let end = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (clock, after) = rest.split_at(end.unwrap_or(rest.len()));
    let time = time_of_day(clock)?;
    let after = after.trim_start();
    let is_zone = |c: char| c.is_ascii_alphanumeric() || " +-:/_[]".contains(c);
    let time = match after.get(..2) {
        Some("AM" | "am") => time % 0.5,
        Some("PM" | "pm") => time % 0.5 + 0.5,
        _ => time,
    };
    after.chars().all(is_zone).then_some((date, time))
}

/// Up to three numbers and names of months, and how many there are.
fn parts(date: &str) -> Option<([Part; 3], usize)> {
    let mut parts = [Part::Month(0); 3];
    let mut count = 0;
    let mut rest = Some(date).filter(|date| date.starts_with(char::is_alphanumeric))?;
    while let Some(first) = rest.chars().next() {
        let is_digits = first.is_ascii_digit();
        let belongs = |c: char| match is_digits {
            true => c.is_ascii_digit(),
            false => c.is_alphabetic(),
        };
        let (run, after) = rest.split_at(rest.find(|c| !belongs(c)).unwrap_or(rest.len()));
        rest = after.trim_start_matches(['-', '/', '.', ',', ' ', '\u{a0}']);
        let is_weekday = || {
            let word = run.to_lowercase();
            word.len() >= 3 && WEEKDAYS.split(' ').any(|day| day.starts_with(&word))
        };
        let part = match is_digits {
            true => Part::Digits(run.parse().ok()?, run.len()),
            false if FILLERS.contains(&run) || is_weekday() => continue,
            false => Part::Month(month_named(run)?),
        };
        *parts.get_mut(count)? = part;
        count += 1;
    }
    Some((parts, count))
}
