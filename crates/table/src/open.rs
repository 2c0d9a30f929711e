//! Telling a file's format by its first bytes, whatever its name says.

use std::fs::File;
use std::io::{BufReader, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::column::{Raw, Text};
use crate::limits::MAX_COLUMNS;
use crate::names::folded;
use crate::opened::{Opened, Read};
use crate::settings::Settings;
use crate::sources::{Content, SourceFile};
use crate::{columnar, delimited, foreign, header, stream, workbook};

/// The libraries for binary formats can panic on a damaged file.
pub fn guarded<T>(read: impl FnOnce() -> Read<T>) -> Read<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err("the file is damaged".into()))
}

pub fn open(source: &SourceFile, wanted: &[String], settings: &Settings) -> Read<Opened> {
    let opened = match &source.content {
        Content::OnDisk(path) => open_file(path, wanted, settings),
        Content::InMemory(batches) => columnar::open_batches(batches, settings),
    }?;
    match opened.header.len() {
        0 => Err("the file has no columns".into()),
        1..=MAX_COLUMNS => Ok(with_partitions(opened, &source.name)),
        count => Err(format!(
            "its {count} columns are past the limit of {MAX_COLUMNS}"
        )),
    }
}

fn open_file(path: &Path, wanted: &[String], settings: &Settings) -> Read<Opened> {
    let unreadable = |error| format!("cannot be read: {error}");
    let mut file = File::open(path).map_err(unreadable)?;
    let bytes = Box::new(file.try_clone().map_err(unreadable)?);
    let (mut head, mut bytes) = stream::peek(bytes, foreign::HEAD_BYTES).map_err(unreadable)?;
    let zipped = head.starts_with(b"\x1f\x8b");
    if zipped {
        let inflated = MultiGzDecoder::new(BufReader::with_capacity(1 << 16, bytes));
        (head, bytes) =
            stream::peek(Box::new(inflated), foreign::HEAD_BYTES).map_err(unreadable)?;
    }
    if let Some(what) = foreign::recognise(&head) {
        return Err(format!("this is {what}"));
    }
    let magics: [&[u8]; 4] = [b"PAR1\x15", b"ARROW1\0", b"\xff\xff\xff\xff", b"PK\x03\x04"];
    let empty_parquet = head.starts_with(b"PAR1") && head.iter().take(32).any(|&b| b == 0);
    let binary = magics
        .iter()
        .position(|magic| head.starts_with(magic))
        .or(empty_parquet.then_some(0));
    if binary.is_some() {
        if zipped {
            return Err("only text is read through gzip; unpack this file first".into());
        }
        file.rewind().map_err(unreadable)?;
    }
    match binary {
        None => delimited::open(bytes, wanted, settings),
        Some(0) => columnar::open_parquet(file, settings),
        Some(1) => columnar::open_ipc(file, false, settings),
        Some(2) => columnar::open_ipc(file, true, settings),
        Some(_) => workbook::open(file, wanted, settings),
    }
}

/// Adds a column for each `key=value` folder whose key the file does not hold itself.
fn with_partitions(mut opened: Opened, file_name: &str) -> Opened {
    let own = opened.header.len();
    let mut values = Vec::new();
    for (key, value) in header::partitions(file_name) {
        if !opened
            .header
            .iter()
            .any(|name| folded(name) == folded(&key))
        {
            opened.header.push(key);
            values.push(value);
        }
    }
    let start = opened.start;
    opened.start = Box::new(move |columns, pace| {
        let stored = columns
            .iter()
            .copied()
            .filter(|&column| column < own)
            .collect();
        Ok(Box::new(start(stored, pace)?.map(move |chunk| {
            let mut chunk = chunk?;
            for (at, &column) in columns.iter().enumerate().filter(|(_, c)| **c >= own) {
                let text = Text::repeated(&values[column - own], chunk.rows.len());
                chunk.columns.insert(at, Raw::Text(text));
            }
            Ok(chunk)
        })))
    });
    opened
}
