//! A second look at the few records whose quotes may not mean what standard CSV makes of them.

use csv::ByteRecord;

use crate::{cell, number};

#[derive(Clone, Copy, PartialEq)]
enum Escape {
    /// `""`, as the standard has it.
    Doubled,
    /// `\"`, as Spark and R's `write.table` have it.
    Backslash,
}

pub struct Split {
    pub record: ByteRecord,
    /// The bytes that the record takes up, with its line feed.
    pub length: usize,
}

/// The content of the quoted cell that starts `text`, and where the delimiter or line feed after it is.
fn quoted_cell(text: &[u8], delimiter: u8, escape: Escape) -> Option<(Vec<u8>, usize)> {
    let mut content = Vec::new();
    let mut rest = text.strip_prefix(b"\"")?;
    loop {
        let (byte, after) = match rest {
            [b'\\', byte @ (b'"' | b'\\'), after @ ..] if escape == Escape::Backslash => {
                (byte, after)
            }
            [b'"', byte @ b'"', after @ ..] => (byte, after),
            [b'"', after @ ..] => {
                let end = after.iter().position(|&b| b != b' ' || b == delimiter)?;
                let closes = after[end] == delimiter || after[end] == b'\n';
                return closes.then(|| (content, text.len() - after.len() + end));
            }
            [byte, after @ ..] => (byte, after),
            [] => return None,
        };
        content.push(*byte);
        rest = after;
    }
}

fn bare_cell(text: &[u8], delimiter: u8, escape: Escape) -> Option<(Vec<u8>, usize)> {
    let mut content = Vec::new();
    let mut at = 0;
    while *text.get(at)? != delimiter && text[at] != b'\n' {
        let escapes = escape == Escape::Backslash
            && text[at] == b'\\'
            && (text.get(at + 1)).is_some_and(|next| [delimiter, b'"', b'\\'].contains(next));
        at += usize::from(escapes);
        content.push(text[at]);
        at += 1;
    }
    Some((content, at))
}

/// The first record of `text`, given how to take one cell from it.
fn split(text: &[u8], take: impl Fn(&[u8]) -> Option<(Vec<u8>, usize)>) -> Option<Split> {
    let mut record = ByteRecord::new();
    let mut length = 0;
    loop {
        let (content, end) = take(&text[length..])?;
        record.push_field(&content);
        length += end + 1;
        if text[length - 1] == b'\n' {
            return Some(Split { record, length });
        }
    }
}

/// `None` unless every quote that opens a cell also closes it.
fn split_strictly(text: &[u8], delimiter: u8, escape: Escape) -> Option<Split> {
    split(text, |rest| match rest.first()? {
        b'"' => quoted_cell(rest, delimiter, escape),
        _ => bare_cell(rest, delimiter, escape),
    })
}

/// The first record of `text` with backslashes as escapes, if that suits it better than the standard.
/// A path such as `"C:\data\"` suits the standard, and is left alone.
pub fn with_backslashes(text: &[u8], delimiter: u8, width: Option<usize>) -> Option<Split> {
    // Before the header's cells are counted, it is enough that an escaped quote gives a whole line.
    if width.is_none()
        && let Some(split) = split_strictly(text, delimiter, Escape::Backslash)
        && let Some(line) = text[..split.length].strip_suffix(b"\n")
        && !line.contains(&b'\n')
        && memchr::memmem::find(line, b"\\\"").is_some()
    {
        return Some(split);
    }
    let suits = |split: &Split| width.is_none_or(|width| split.record.len() == width);
    let standard = split_strictly(text, delimiter, Escape::Doubled);
    let parses = standard.is_some();
    let shorter = standard
        .filter(suits)
        .map_or(text, |standard| &text[..standard.length - 1]);
    split_strictly(shorter, delimiter, Escape::Backslash).filter(|split| suits(split) || !parses)
}

#[derive(Debug, PartialEq)]
pub enum Swallowed {
    Nothing,
    Perhaps,
    /// This many of the lines are rows.
    Rows(usize),
}

/// Whether the lines of one record are rows, as they are between two stray quotes. A line passes for
/// a row if it has the header's cells, and numbers where the first such line has them.
pub fn swallowed(text: &[u8], delimiter: u8, width: usize) -> Swallowed {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    let lines: Vec<&[u8]> = lines.filter(|line| line.len() > 1).collect();
    let numbers_in = |line: &&[u8]| {
        let take = |rest: &[u8]| {
            quoted_cell(rest, delimiter, Escape::Doubled)
                .or_else(|| bare_cell(rest, delimiter, Escape::Doubled))
        };
        let is_number = |cell: &[u8]| {
            let text = cell::decode(cell);
            number::parse(text.trim_matches([' ', '"'])).is_some()
        };
        let cells = split(line, take)?.record;
        (cells.len() == width).then(|| cells.iter().map(is_number).collect::<Vec<bool>>())
    };
    let shapes: Vec<Vec<bool>> = lines.iter().filter_map(numbers_in).collect();
    let Some(first) = shapes.first() else {
        return Swallowed::Nothing;
    };
    let numbers = first.iter().filter(|&&number| number).count();
    let is_row = |shape: &&Vec<bool>| {
        let shared = shape.iter().zip(first).filter(|(a, b)| **a && **b);
        2 * shared.count() >= numbers
    };
    let rows = shapes.iter().filter(is_row).count();
    let malformed = split_strictly(text, delimiter, Escape::Doubled).is_none();
    if rows >= 2 && (malformed || (numbers > 0 && 2 * rows > lines.len())) {
        Swallowed::Rows(rows)
    } else if rows >= 2 || malformed {
        Swallowed::Perhaps
    } else {
        Swallowed::Nothing
    }
}
