//! CSV and its relatives.

mod quotes;
mod records;

use std::io::{self, Read};

use encoding_rs::Encoding;

use crate::cell;
use crate::header::{self, SEARCHED_ROWS};
use crate::limits::MAX_LINE_BYTES;
use crate::opened::Opened;
use crate::settings::Settings;
use crate::stream::{self, Bytes, Lines};
use records::Records;

const DELIMITERS: [u8; 5] = *b",;\t| ";
const BOM: &[u8] = b"\xef\xbb\xbf";

pub fn open(bytes: Bytes, wanted: &[String], settings: &Settings) -> Result<Opened, String> {
    let text = |error: io::Error| error.to_string();
    let (head, bytes) = stream::peek(bytes, 256).map_err(text)?;
    let named = settings.format.encoding.as_ref().map(|label| {
        let key = settings.key;
        Encoding::for_label_no_replacement(label.replace("latin-", "latin").as_bytes()).ok_or(format!(
            "`{key}.encoding` is \"{label}\", which is not a known encoding such as \"windows-1250\""
        ))
    });
    let encoding = stream::marked_encoding(&head).or(named.transpose()?);
    let (sample, lines) = sample(Box::new(Lines::new(bytes, encoding))).map_err(text)?;
    let candidates = match (settings.format.delimiter, declared_delimiter(&sample)) {
        (Some(chosen), _) if settings.binding => vec![chosen as u8],
        (_, Some(declared)) => vec![declared],
        (preferred, None) => preferred
            .map(|mark| mark as u8)
            .into_iter()
            .chain(DELIMITERS)
            .collect(),
    };
    let best = candidates
        .into_iter()
        .filter_map(|delimiter| {
            let rows = first_rows(&sample, delimiter);
            header::find(&rows, wanted).map(|(index, fit)| (fit, delimiter, index, rows))
        })
        // Spaces split titles and names too, so they must name more columns than any other mark.
        .min_by_key(|(fit, delimiter, ..)| {
            std::cmp::Reverse((fit.named, *delimiter != b' ', *fit))
        });
    if best.as_ref().is_none_or(|(fit, ..)| fit.named == 0)
        && sample.iter().take(1024).any(|&b| b == 0)
    {
        return Err(
            "this is not a table that can be read, as it has NUL bytes and none of the columns; \
             save it as CSV in UTF-8, Parquet or xlsx"
                .into(),
        );
    }
    let Some((_, delimiter, index, mut rows)) = best else {
        return Err("the file is empty: it has no header and no rows".into());
    };
    let mut header = std::mem::take(&mut rows[index]);
    let below = &rows[index + 1..];
    // R's write.table gives the row names no cell in the header.
    if !below.is_empty()
        && below.iter().all(|row| row.len() == header.len() + 1)
        && below.iter().any(|row| !row[header.len()].is_empty())
        && (below.iter().zip(&below[1..])).all(|(a, b)| a[0].parse::<u64>().is_ok() && a[0] != b[0])
    {
        header.insert(0, String::new());
    }
    let mut records = Records::new(lines, delimiter);
    for _ in 0..index {
        records.advance()?;
    }
    // A stray quote in the header can swallow rows too.
    records.expect(&header);
    records.advance()?;
    Ok(Opened {
        header,
        declared: Vec::new(),
        semicolons: delimiter == b';',
        start: Box::new(move |columns, pace| {
            let chunks =
                std::iter::from_fn(move || records.chunk(&columns, pace.rows()).transpose());
            Ok(Box::new(chunks))
        }),
    })
}

/// The first lines, whole, and the stream as it was.
fn sample(mut lines: Bytes) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    while head.len() < 2 * MAX_LINE_BYTES
        && memchr::memchr_iter(b'\n', &head).count() < SEARCHED_ROWS
        && lines.by_ref().take(1 << 14).read_to_end(&mut head)? > 0
    {}
    if head.starts_with(BOM) {
        head.drain(..BOM.len());
    }
    let whole = memchr::memrchr(b'\n', &head).map_or(0, |at| at + 1);
    if head.len() - whole > MAX_LINE_BYTES {
        return Err(io::Error::other("a line is above the limit of 1 MiB"));
    }
    Ok((
        head[..whole].to_vec(),
        Box::new(io::Cursor::new(head).chain(lines)),
    ))
}

/// Excel's `sep=;` line.
fn declared_delimiter(sample: &[u8]) -> Option<u8> {
    let line = sample.strip_prefix(b"\"").unwrap_or(sample);
    let declared = line.get(..4)?.eq_ignore_ascii_case(b"sep=");
    line.get(4)
        .copied()
        .filter(|&mark| declared && mark != b'\n' && mark != b'"')
}

fn first_rows(sample: &[u8], delimiter: u8) -> Vec<Vec<String>> {
    let mut records = Records::new(Box::new(io::Cursor::new(sample.to_vec())), delimiter);
    let mut rows = Vec::new();
    while rows.len() < SEARCHED_ROWS {
        let found = records.advance();
        // A quote that is still open may close after the sample.
        if found != Ok(false) {
            let cells = records.record.iter();
            rows.push(cells.map(|c| cell::trim(&cell::decode(c)).into()).collect());
        }
        if found != Ok(true) {
            break;
        }
    }
    rows
}
