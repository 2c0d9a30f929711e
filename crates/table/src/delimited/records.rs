//! The records of delimited text, in chunks.

use std::io::SeekFrom;

use csv::{ByteRecord, Position, ReaderBuilder};
use tweedfield_common::words::counted;

use super::quotes::{self, Swallowed};
use crate::cell::Cells;
use crate::chunk::RawChunk;
use crate::column::Raw;
use crate::header::is_blank;
use crate::stream::{Bytes, Window};

pub struct Records {
    reader: csv::Reader<Window>,
    pub record: ByteRecord,
    /// The line on which `record` starts.
    row: u64,
    delimiter: u8,
    /// The header's cells, once it is read, and how many of them reach to its last name.
    width: Option<usize>,
    least: usize,
    /// The first row of each kind that deserves a warning.
    nul_row: Option<u64>,
    doubtful_row: Option<u64>,
    warnings: Vec<String>,
}

impl Records {
    pub fn new(lines: Bytes, delimiter: u8) -> Self {
        let reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .buffer_capacity(1 << 16)
            .from_reader(Window::new(lines));
        Self {
            reader,
            record: ByteRecord::new(),
            row: 0,
            delimiter,
            width: None,
            least: 0,
            nul_row: None,
            doubtful_row: None,
            warnings: Vec::new(),
        }
    }

    /// Holds the records from here on to this header.
    pub fn expect(&mut self, header: &[String]) {
        self.width = Some(header.len());
        let last_name = header.iter().rposition(|name| !name.is_empty());
        self.least = last_name.map_or(0, |at| at + 1);
    }

    /// Moves to the next record that is not blank.
    pub fn advance(&mut self) -> Result<bool, String> {
        while self.read()? {
            if self.reader.get_ref().has_nul && self.record.as_slice().contains(&0) {
                self.drop_padding();
            }
            if !self.record.iter().all(is_blank) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read(&mut self) -> Result<bool, String> {
        let start = self.reader.position().clone();
        let first = start.line();
        let failed = |error: &dyn std::fmt::Display| format!("row {first}: {error}");
        self.reader.get_mut().begin_record(start.byte());
        let found = self.reader.read_byte_record(&mut self.record);
        let window = self.reader.get_ref();
        let may_be_escaped = window.has_backslash
            && match found {
                Ok(_) => self.record.as_slice().contains(&b'\\'),
                Err(_) => window.is_overrun(),
            };
        if may_be_escaped && self.read_escaped(&start).map_err(|error| failed(&error))? {
            return Ok(true);
        }
        if !found.map_err(|error| failed(&error))? {
            return Ok(false);
        }
        // The stream ends in a line feed, so only an open quote makes a record reach its end.
        if self.reader.get_ref().at_end {
            return Err(failed(&"a quote opens and is never closed"));
        }
        self.row = first;
        let next = self.reader.position().line();
        if next > first + 1 {
            let inner = memchr::memchr_iter(b'\n', self.record.as_slice()).count();
            self.row = next - 1 - inner as u64;
            if inner > 0 {
                self.judge_lines(&start)?;
            }
        }
        Ok(true)
    }

    /// Reads the record at `start` again with backslashes as escapes, if that suits it better.
    #[cold]
    fn read_escaped(&mut self, start: &Position) -> csv::Result<bool> {
        let ahead = self.reader.get_mut().ahead()?;
        let blank_lines = ahead.iter().take_while(|&&byte| byte == b'\n').count();
        let text = &ahead[blank_lines..];
        let Some(split) = quotes::with_backslashes(text, self.delimiter, self.width) else {
            return Ok(false);
        };
        let lines = memchr::memchr_iter(b'\n', &text[..split.length]).count();
        self.row = start.line() + blank_lines as u64;
        self.record = split.record;
        let mut next = start.clone();
        next.set_byte(start.byte() + (blank_lines + split.length) as u64);
        next.set_line(self.row + lines as u64);
        self.reader.seek_raw(SeekFrom::Start(next.byte()), next)?;
        Ok(true)
    }

    /// Tells a cell of several lines from rows that a stray quote has swallowed.
    #[cold]
    fn judge_lines(&mut self, start: &Position) -> Result<(), String> {
        let Some(width) = self.width else {
            return Ok(());
        };
        let length = self.reader.position().byte() - start.byte();
        let text = &self.reader.get_ref().record()[..length as usize];
        let blank_lines = text.iter().take_while(|&&byte| byte == b'\n').count();
        let row = self.row;
        match quotes::swallowed(&text[blank_lines..], self.delimiter, width) {
            Swallowed::Rows(count) => {
                return Err(format!(
                    "row {row}: a stray quote makes one row of the {count} rows from here to row {}; \
                     remove it, or write a quote inside a quoted cell twice",
                    self.reader.position().line() - 1
                ));
            }
            Swallowed::Perhaps if self.doubtful_row.is_none() => {
                self.doubtful_row = Some(row);
                self.warnings.push(format!(
                    "row {row} has a quoted cell that seems to hold whole rows; look for a stray quote"
                ));
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes the NUL bytes from around each cell. A crash also leaves them, in place of rows.
    #[cold]
    fn drop_padding(&mut self) {
        let is_content = |byte: &u8| *byte != 0 && *byte != b' ';
        let cells = self.record.iter().map(|cell| {
            let end = cell.iter().rposition(is_content).map_or(0, |at| at + 1);
            &cell[cell.iter().position(is_content).unwrap_or(0)..end]
        });
        self.record = cells.collect();
        if self.nul_row.is_none() {
            self.nul_row = Some(self.row);
            self.warnings.push(format!(
                "row {} is the first with a NUL byte, which is passed over; unless the export pads \
                 its cells with them, the file is damaged and may have lost rows",
                self.row
            ));
        }
    }

    pub fn chunk(&mut self, columns: &[usize], most: usize) -> Result<Option<RawChunk>, String> {
        // Long cells end a chunk early, so that its size stays bounded.
        let byte_limit = self.reader.position().byte() + (16 << 20);
        let width = self.width.unwrap_or_default();
        let mut chunk = RawChunk::default();
        let mut cells = vec![Cells::default(); columns.len()];
        while chunk.rows.len() < most
            && self.reader.position().byte() < byte_limit
            && self.advance()?
        {
            let record = &self.record;
            let ragged =
                record.len() < self.least || (width..record.len()).any(|at| !is_blank(&record[at]));
            if ragged {
                let what = format!("{}, not {width}", counted(record.len() as u64, "cell"));
                chunk.ragged.push((chunk.rows.len(), what));
            }
            for (cells, &column) in cells.iter_mut().zip(columns) {
                let cell = record.get(column).filter(|_| !ragged).unwrap_or_default();
                if self.nul_row.is_some() && cell.contains(&0) {
                    return Err(format!(
                        "row {}: cell {} has a NUL byte inside it, so the file is damaged; export it again",
                        self.row,
                        column + 1
                    ));
                }
                cells.push(cell);
            }
            chunk.rows.push(self.row);
        }
        chunk.columns = cells.into_iter().map(Raw::Cells).collect();
        chunk.warnings = std::mem::take(&mut self.warnings);
        Ok(Some(chunk).filter(|chunk| !chunk.rows.is_empty() || !chunk.warnings.is_empty()))
    }
}
