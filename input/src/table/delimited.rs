//! CSV and its relatives.

use std::io::{self, Read};

use csv::{ByteRecord, ReaderBuilder};
use encoding_rs::Encoding;

use super::cell::{self, Cells};
use super::column::Raw;
use super::header::{self, SEARCHED_ROWS, is_blank};
use super::stream::{self, Bytes, Lines, Metered};
use super::{Opened, RawChunk, Settings};
use crate::limits::MAX_LINE_BYTES;
use crate::words::counted;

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
    if sample.iter().take(1024).any(|&b| b == 0) {
        return Err(
            "this is not a table that can be read; save it as CSV in UTF-8, Parquet or xlsx".into(),
        );
    }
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
    let mut records = Records {
        reader: builder(delimiter).from_reader(Metered::new(lines)),
        record: ByteRecord::new(),
        row: 0,
        delimiter,
        width: header.len(),
        least: header
            .iter()
            .rposition(|name| !name.is_empty())
            .map_or(0, |at| at + 1),
    };
    for _ in 0..=index {
        records.advance()?;
    }
    Ok(Opened {
        header,
        categorical: Vec::new(),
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

fn builder(delimiter: u8) -> ReaderBuilder {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16);
    builder
}

fn first_rows(sample: &[u8], delimiter: u8) -> Vec<Vec<String>> {
    let records = builder(delimiter).from_reader(sample).into_byte_records();
    records
        .map_while(Result::ok)
        .filter(|record| !record.iter().all(is_blank))
        .take(SEARCHED_ROWS)
        .map(|record| {
            record
                .iter()
                .map(|c| cell::trim(&cell::decode(c)).into())
                .collect()
        })
        .collect()
}

struct Records {
    reader: csv::Reader<Metered>,
    record: ByteRecord,
    /// The line on which `record` starts.
    row: u64,
    delimiter: u8,
    /// The header's cells, and how many of them reach to its last name.
    width: usize,
    least: usize,
}

impl Records {
    /// Moves to the next record that is not blank.
    fn advance(&mut self) -> Result<bool, String> {
        loop {
            let first = self.reader.position().line();
            self.reader.get_mut().spent = 0;
            let found = self.reader.read_byte_record(&mut self.record);
            if !found.map_err(|error| format!("row {first}: {error}"))? {
                return Ok(false);
            }
            self.row = first;
            // The stream ends in a line feed, so only an open quote makes a record reach its end.
            if self.reader.get_ref().at_end {
                return Err(format!("row {first}: a quote opens and is never closed"));
            }
            let next = self.reader.position().line();
            if next > first + 1 {
                let inner = memchr::memchr_iter(b'\n', self.record.as_slice()).count();
                self.row = next - 1 - inner as u64;
            }
            if !self.record.iter().all(is_blank) {
                return Ok(true);
            }
        }
    }

    /// Whether a cell holds whole rows, as it does between two stray quotes.
    fn swallows_rows(&self) -> bool {
        let lines = self.reader.position().line() - self.row;
        let count = |cell, byte| memchr::memchr_iter(byte, cell).count();
        lines > 1
            && self.record.iter().any(|cell| {
                let breaks = count(cell, b'\n');
                breaks > 0 && count(cell, self.delimiter) == breaks * (self.width - 1)
            })
    }

    fn chunk(&mut self, columns: &[usize], most: usize) -> Result<Option<RawChunk>, String> {
        // Long cells end a chunk early, so that its size stays bounded.
        let byte_limit = self.reader.position().byte() + (16 << 20);
        let mut chunk = RawChunk::default();
        let mut cells = vec![Cells::default(); columns.len()];
        while chunk.rows.len() < most
            && self.reader.position().byte() < byte_limit
            && self.advance()?
        {
            let record = &self.record;
            let ragged = record.len() < self.least
                || (self.width..record.len()).any(|at| !is_blank(&record[at]));
            if ragged {
                let what = format!(
                    "{}, not {}",
                    counted(record.len() as u64, "cell"),
                    self.width
                );
                chunk.ragged.push((chunk.rows.len(), what));
            }
            if chunk.warning.is_none() && self.swallows_rows() {
                chunk.warning = Some(format!(
                    "row {} has a quoted cell that seems to hold whole rows; look for a stray quote",
                    self.row
                ));
            }
            for (cells, &column) in cells.iter_mut().zip(columns) {
                cells.push(record.get(column).filter(|_| !ragged).unwrap_or_default());
            }
            chunk.rows.push(self.row);
        }
        chunk.columns = cells.into_iter().map(Raw::Cells).collect();
        Ok(Some(chunk).filter(|chunk| !chunk.rows.is_empty()))
    }
}
