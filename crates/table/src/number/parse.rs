//! A number's sign, digits and marks.

use super::currency::without_currency;
use crate::names::plain_forms;

/// What a cell shows about the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Absent,
    Point,
    Comma,
    /// `1,234` or `1.234`. It holds the value under a decimal comma.
    Either(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number {
    /// Under a decimal point, where the mark is in doubt.
    pub value: f64,
    pub mark: Mark,
    /// As a label it would lose something by being a number: `007`, `1E3`, `-`, twenty digits.
    pub code_like: bool,
}

/// What a cell has besides its digits and its sign.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Marking {
    #[default]
    Plain,
    /// A dash by itself: zero to an accountant, and "not known" to others.
    Dash,
    Percent,
    Currency(&'static str),
}

/// Every whole number of this many digits is an exact `f64`.
const EXACT_DIGITS: usize = 15;

const POWERS_OF_TEN: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

const DASHES: [char; 7] = ['-', '−', '–', '—', '‐', '‑', '‒'];

const GROUP_GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// The usual case, quickly: digits with an optional minus and point. `None` leaves it to `parse`.
#[inline]
pub fn parse_plain(cell: &[u8]) -> Option<Number> {
    let body = cell.strip_prefix(b"-").unwrap_or(cell);
    let mut mantissa = 0u64;
    let mut point = None;
    for (at, &byte) in body.iter().enumerate() {
        match byte {
            b'0'..=b'9' => {
                mantissa = mantissa
                    .wrapping_mul(10)
                    .wrapping_add(u64::from(byte - b'0'))
            }
            b'.' if point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    let whole = point.unwrap_or(body.len());
    let decimals = point.map_or(0, |at| body.len() - at - 1);
    if whole == 0 {
        return None;
    }
    let size = if whole + decimals <= EXACT_DIGITS {
        mantissa as f64 / POWERS_OF_TEN[decimals]
    } else {
        str::from_utf8(body).ok()?.parse().ok()?
    };
    let sign = if body.len() < cell.len() { -1.0 } else { 1.0 };
    let mark = match point {
        None => Mark::Absent,
        Some(1..=3) if decimals == 3 && body[0] != b'0' => Mark::Either(sign * mantissa as f64),
        Some(_) => Mark::Point,
    };
    Some(Number {
        value: sign * size,
        mark,
        code_like: (whole > 1 && body[0] == b'0') || whole > EXACT_DIGITS,
    })
}

pub fn parse(cell: &str) -> Option<Number> {
    parse_marked(cell).map(|(number, _)| number)
}

/// The finite numbers among a column's texts, under the decimal mark that they show. `None` if some are codes.
pub fn quantities<'a>(texts: impl Iterator<Item = &'a str>) -> Option<Vec<Option<f64>>> {
    let is_quantity =
        |number: &Number| number.value.is_finite() && !(number.code_like && number.value == 0.0);
    let numbers: Vec<Option<Number>> = texts.map(|text| parse(text).filter(is_quantity)).collect();
    let has = |test: fn(&Number) -> bool| numbers.iter().flatten().any(test);
    let has_commas = has(|number| number.mark == Mark::Comma);
    let value = |number: Number| match number.mark {
        Mark::Either(under_comma) if has_commas => under_comma,
        _ => number.value,
    };
    (!has(|number| number.code_like)).then(|| numbers.iter().map(|own| own.map(value)).collect())
}

pub fn parse_marked(cell: &str) -> Option<(Number, Marking)> {
    // East Asian keyboards type wide digits and marks.
    if cell.contains(|c| ('０'..='９').contains(&c)) {
        return parse_marked(&plain_forms(cell));
    }
    let (body, dress) = undress(cell)?;
    let marking = match dress.marking {
        Marking::Plain if body.is_empty() => Marking::Dash,
        marking => marking,
    };
    Some((parse_body(cell, body, &dress)?, marking))
}

fn parse_body(cell: &str, body: &str, dress: &Dress) -> Option<Number> {
    let percent = dress.marking == Marking::Percent;
    let special = |value| Number {
        value,
        mark: Mark::Absent,
        code_like: true,
    };
    let sign = if dress.negative { -1.0 } else { 1.0 };
    if body.is_empty() {
        return (dress.dash && !percent).then_some(special(0.0));
    }
    if ["inf", "infinity", "∞"]
        .iter()
        .any(|w| body.eq_ignore_ascii_case(w))
    {
        return Some(special(sign * f64::INFINITY));
    }
    let (digits, exponent) = match body.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, Some(exponent.parse::<i16>().ok()?)),
        None => (body, None),
    };
    let shift = i32::from(exponent.unwrap_or(0)) - if percent { 2 } else { 0 };
    let read = |decimal, group| {
        // Scientific notation has no thousands separators.
        let plain = ungroup(digits, decimal, group)
            .filter(|p| exponent.is_none() || p.len() == digits.len())?;
        format!("{plain}e{shift}")
            .parse::<f64>()
            .ok()
            .map(|x| sign * x)
    };
    let (value, mark) = match (read('.', ','), read(',', '.')) {
        (Some(point), Some(comma)) if point == comma => (point, Mark::Absent),
        (Some(point), Some(comma)) => (point, Mark::Either(comma)),
        (Some(point), None) => (point, Mark::Point),
        (None, Some(comma)) => (comma, Mark::Comma),
        (None, None) => return None,
    };
    let whole = digits.bytes().take_while(u8::is_ascii_digit).count();
    let padded = whole > 1 && digits.starts_with('0');
    let plus = cell.contains('+') && exponent.is_none();
    // `1E3` may be a code, but R's `1e+05` has a sign, which codes lack.
    let terse = exponent.is_some() && whole == digits.len() && !body.contains(['+', '-']);
    let code_like = padded || whole > EXACT_DIGITS || terse;
    Some(Number {
        value,
        mark,
        code_like: code_like || plus || percent || cell.trim_end().ends_with('-'),
    })
}

#[derive(Default)]
struct Dress {
    negative: bool,
    /// The sign was a dash, which by itself is accounting's zero.
    dash: bool,
    marking: Marking,
}

/// Takes off, in any order, one sign or pair of brackets, one currency and one percent sign.
fn undress(cell: &str) -> Option<(&str, Dress)> {
    let mut text = cell.trim();
    let mut dress = Dress::default();
    let mut signed = false;
    let mut priced = false;
    loop {
        text = without_dash_for_cents(text);
        let bracketed = text.strip_prefix('(').and_then(|t| t.strip_suffix(')'));
        let dashed = text.strip_prefix(DASHES).or(text.strip_suffix(DASHES));
        let (rest, taken) = if let Some(rest) = bracketed.or(dashed) {
            (dress.negative, dress.dash) = (true, bracketed.is_none());
            (rest, &mut signed)
        } else if let Some(rest) = text.strip_prefix('+') {
            (rest, &mut signed)
        } else if let Some(rest) = text.strip_suffix('%') {
            dress.marking = Marking::Percent;
            (rest, &mut priced)
        } else if let Some((rest, sign)) = without_currency(text) {
            dress.marking = Marking::Currency(sign);
            (rest, &mut priced)
        } else {
            return Some((text, dress));
        };
        if std::mem::replace(taken, true) {
            return None;
        }
        text = rest.trim();
    }
}

/// `12.500,-` is a whole amount, not a negative one. Its decimal mark stays, to show the notation.
fn without_dash_for_cents(text: &str) -> &str {
    let before = text.trim_end_matches(|c| DASHES.contains(&c) || c == '=');
    let marked = before.trim_end();
    match marked.strip_suffix([',', '.', ':']) {
        _ if before.len() == text.len() => text,
        Some(whole) if whole.ends_with(|c: char| c.is_ascii_digit()) => {
            marked.trim_end_matches(':')
        }
        _ => text,
    }
}

/// The digits with a decimal point and no grouping, if they are well formed under these marks.
fn ungroup(text: &str, decimal: char, group: char) -> Option<String> {
    let is_digits = |part: &str| part.bytes().all(|b| b.is_ascii_digit());
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let separator = whole.chars().find(|c| !c.is_ascii_digit()).unwrap_or(group);
    let groups: Vec<&str> = whole.split(separator).collect();
    let grouped = match groups[..] {
        [only] => only.len() + fraction.len() > 0,
        [first, ref middle @ .., last] => {
            // In threes, or in India's twos before the last three.
            let all = |size| first.len() <= size && middle.iter().all(|g| g.len() == size);
            !first.is_empty() && !first.starts_with('0') && last.len() == 3 && (all(3) || all(2))
        }
        [] => false,
    };
    let known = separator == group || GROUP_GAPS.contains(&separator);
    let point = if whole.len() < text.len() { "." } else { "" };
    (known && grouped && is_digits(fraction) && groups.iter().all(|g| is_digits(g)))
        .then(|| format!("{}{point}{fraction}", groups.concat()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn dressed_numbers_have_their_value_and_mark() {
        use Mark::{Absent, Comma, Either, Point};
        for (cell, value, mark) in [
            (" 12 ", 12.0, Absent),
            (".5", 0.5, Point),
            ("0,123", 0.123, Comma),
            ("1,234", 1234.0, Either(1.234)),
            ("-1.234", -1.234, Either(-1234.0)),
            ("1234,567", 1234.567, Comma),
            ("1,234,567", 1_234_567.0, Point),
            ("1.234.567", 1_234_567.0, Comma),
            ("12,34,567.5", 1_234_567.5, Point),
            ("$1,234.50", 1234.5, Point),
            ("1.234,50 €", 1234.5, Comma),
            ("1\u{202f}234,5 kr", 1234.5, Comma),
            ("CHF 1'234.5", 1234.5, Point),
            ("($12.50)", -12.5, Point),
            ("-$12", -12.0, Absent),
            ("12-", -12.0, Absent),
            ("12.500,-", 12_500.0, Comma),
            ("€ 1.250,--", 1250.0, Comma),
            ("1.250,– EUR", 1250.0, Comma),
            ("Fr. 1'250.—", 1250.0, Point),
            ("1 250:-", 1250.0, Absent),
            ("-75,=", -75.0, Comma),
            ("１２．５", 12.5, Point),
            ("12,50-", -12.5, Comma),
            ("−3", -3.0, Absent),
            ("+3", 3.0, Absent),
            (" $ -   ", 0.0, Absent),
            ("- €", 0.0, Absent),
            ("-", 0.0, Absent),
            ("12.3%", 0.123, Point),
            ("1.234E+05", 123_400.0, Point),
            ("1,234e-1", 0.1234, Comma),
            ("-Inf", f64::NEG_INFINITY, Absent),
        ] {
            let number = parse(cell).unwrap_or_else(|| panic!("{cell} is refused"));
            assert_eq!((number.value, number.mark), (value, mark), "{cell}");
        }
    }

    #[test]
    fn near_numbers_are_words() {
        for cell in [
            "",
            ".",
            ",",
            "$",
            "()",
            "+",
            "--1",
            "(-1)",
            "5+",
            "<5",
            "1,23,4",
            "1.2.3",
            "12 34",
            "1e",
            "e5",
            "18-25",
            "2020-01-02",
            "1/2",
            "5k",
            "0x10",
            "1,234 567",
            "$5%",
            "1_000",
            "nan",
        ] {
            assert_eq!(parse(cell), None, "{cell}");
        }
    }

    proptest! {
            #![proptest_config(tweedfield_common::seeded!(3000))]

            #[test]
            fn the_quick_path_agrees_with_the_full_one(cell in r"-?[0-9]{1,18}(\.[0-9]{0,18})?|[1-9][0-9]{0,2}\.[0-9]{3}") {
                let quick = parse_plain(cell.as_bytes()).unwrap();
    let full = parse(&cell).unwrap();
                prop_assert_eq!(quick.value, cell.parse::<f64>().unwrap());
                prop_assert_eq!(quick, full);
            }

            #[test]
            fn amounts_read_back_in_either_notation(cents in 0u64..1_000_000_000_000) {
                let english = format!("{}.{:02}", tweedfield_common::words::grouped(cents / 100), cents % 100);
                let german = english.replace(',', " ").replace('.', ",").replace(' ', ".");
                for cell in [format!("${english}"), format!("{german} €")] {
                    prop_assert_eq!(parse(&cell).unwrap().value, cents as f64 / 100.0);
                }
            }

            #[test]
            fn no_text_panics_or_gives_nan(cell in r"[-+0-9.,eE$€%() '’−]{0,12}|\PC{0,6}") {
                prop_assert!(parse(&cell).is_none_or(|number| !number.value.is_nan()));
            }
        }
}
