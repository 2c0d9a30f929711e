//! Ordering and wording of users' text.

use std::cmp::Ordering;

/// Orders runs of digits by value, so that `2` comes before `10`. Letters go by code point.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    let mut left = a.as_bytes();
    let mut right = b.as_bytes();
    while let (Some(x), Some(y)) = (left.first(), right.first()) {
        let order = if x.is_ascii_digit() && y.is_ascii_digit() {
            let x = take_digits(&mut left);
            let y = take_digits(&mut right);
            x.len().cmp(&y.len()).then(x.cmp(y))
        } else {
            (left, right) = (&left[1..], &right[1..]);
            x.cmp(y)
        };
        if order.is_ne() {
            return order;
        }
    }
    left.len().cmp(&right.len()).then(a.cmp(b))
}

/// Takes the leading run of digits, and returns it without its leading zeros.
fn take_digits<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let (digits, rest) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    *text = rest;
    &digits[digits.iter().take_while(|&&b| b == b'0').count()..]
}

/// `1234567` as `1,234,567`.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (at, digit) in digits.chars().enumerate() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 row`, `2,070 rows`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

/// A user's text for a message: short, and unable to move the terminal's cursor.
pub fn shown(text: &str) -> String {
    const LONGEST: usize = 80;
    let mut out = String::new();
    for c in text.chars().take(LONGEST) {
        if c.is_control() {
            out.extend(c.escape_default());
        } else {
            out.push(c);
        }
    }
    if text.chars().nth(LONGEST).is_some() {
        out.push('…');
    }
    out
}

pub fn quoted(text: &str) -> String {
    format!("\"{}\"", shown(text))
}

/// The first few items, and how many more there are.
pub fn listed(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let first = items.by_ref().take(most).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => first,
        more => format!("{first} and {} more", grouped(more as u64)),
    }
}

/// The shortest text that reads back as the number; whole numbers have no point.
pub fn number_text(value: f64) -> String {
    if value == 0.0 || !value.is_finite() || (1e-7..1e21).contains(&value.abs()) {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_ordered_by_value() {
        let sorted = ["02", "2", "10", "BM2", "BM10", "MM106", "Mark", "a", "a1"];
        let mut texts = sorted;
        texts.reverse();
        texts.sort_by(|a, b| natural_order(a, b));
        assert_eq!(texts, sorted);
    }

    #[test]
    fn messages_are_short_and_inert() {
        assert_eq!(counted(1_234_567, "row"), "1,234,567 rows");
        assert_eq!(quoted("a\u{1b}[2J"), "\"a\\u{1b}[2J\"");
        assert_eq!(listed((1..=5).map(|n| n.to_string()), 2), "1, 2 and 3 more");
    }
}
