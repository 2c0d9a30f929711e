//! The zip archive that a workbook is.

use std::fs::File;
use std::io::{Cursor, Read};
use std::sync::Arc;

use calamine::Xlsx;
use zip::ZipArchive;

use crate::limits::MAX_SHEET_BYTES;

pub type Bytes = Cursor<Arc<[u8]>>;
pub type Archive = ZipArchive<Bytes>;

const LOCAL: &[u8] = b"PK\x03\x04";
const CENTRAL: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";

/// The archive of an xlsx workbook, or what else the file is.
pub fn open(file: File) -> Result<Archive, String> {
    if file.metadata().map_err(damaged)?.len() > MAX_SHEET_BYTES as u64 {
        return Err(
            "this workbook or zip archive is past the limit of 1 GiB; give the table as CSV".into(),
        );
    }
    let mut bytes = Vec::new();
    (&file).read_to_end(&mut bytes).map_err(damaged)?;
    let parse = |bytes: Vec<u8>| ZipArchive::new(Cursor::new(bytes.into()));
    let archive = match rebuilt(&bytes).map(parse) {
        Some(Ok(archive)) => archive,
        _ => parse(bytes).map_err(damaged)?,
    };
    match other_format(&archive) {
        Some(what) => Err(format!("this is {what}")),
        None => Ok(archive),
    }
}

/// The entries' names, as a workbook's parts refer to them.
pub fn names(archive: &Archive) -> impl Iterator<Item = String> {
    let names = archive.file_names_raw().map(String::from_utf8_lossy);
    names.map(|name| {
        name.replace('\\', "/")
            .trim_start_matches('/')
            .to_lowercase()
    })
}

fn other_format(archive: &Archive) -> Option<&'static str> {
    let names: Vec<String> = names(archive).collect();
    let has = |start: &str| names.iter().any(|name| name.starts_with(start));
    if has("xl/workbook.bin") {
        Some("a binary xlsb workbook; save it as xlsx or CSV")
    } else if has("word/") || has("ppt/") {
        Some("a Word or PowerPoint document; save the table as xlsx or CSV")
    } else if has("_rels/.rels") || has("xl/") {
        None
    } else if has("mimetype") && has("content.xml") {
        Some("an OpenDocument (ods) file; save it as xlsx or CSV")
    } else if has("index/document.iwa") || has("index.zip") {
        Some("an Apple Numbers file; export it as xlsx or CSV")
    } else {
        Some("a zip archive; unpack it, or use gzip")
    }
}

fn number(bytes: &[u8], at: usize, width: usize) -> Option<usize> {
    let digits = bytes.get(at..at.checked_add(width)?)?.iter().rev();
    Some(digits.fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
}

/// An entry's size, packed size and offset. Those that are all ones are in its zip64 field.
fn extents(entry: &[u8], mut extra: &[u8]) -> Option<[usize; 3]> {
    while number(extra, 0, 2).is_some_and(|id| id != 1) {
        extra = extra.get(4 + number(extra, 2, 2)?..).unwrap_or_default();
    }
    let mut long = (4..).step_by(8).map(|at| number(extra, at, 8));
    let mut extent = |at| match number(entry, at, 4)? {
        0xffff_ffff => long.next()?,
        short => Some(short),
    };
    Some([extent(24)?, extent(20)?, extent(42)?])
}

/// The archive written again from its central directory. Each entry has a second header before its
/// data, which Excel ignores and some writers get wrong, while the zip library wants the two alike.
/// The checksums are kept, so damage to the data is still found.
fn rebuilt(old: &[u8]) -> Option<Vec<u8>> {
    let end = memchr::memmem::rfind(old, END)?;
    let mut at = number(old, end + 16, 4)?;
    let short = |value: usize| u32::try_from(value).ok().map(u32::to_le_bytes);
    let mut new = Vec::new();
    let mut directory = Vec::new();
    let mut count = 0u16;
    while let Some(entry) = old.get(at..).filter(|rest| rest.starts_with(CENTRAL)) {
        let name_end = 46 + number(entry, 28, 2)?;
        let extra_end = name_end + number(entry, 30, 2)?;
        let name = entry.get(46..name_end)?;
        let [size, packed, offset] = extents(entry, entry.get(name_end..extra_end)?)?;
        let local = old.get(offset..).filter(|rest| rest.starts_with(LOCAL))?;
        let data = local.get(30 + number(local, 26, 2)? + number(local, 28, 2)?..)?;
        // From the version to the name's length; there is no extra field.
        let mut shared = [
            &entry[6..20],
            &short(packed)?,
            &short(size)?,
            &entry[28..30],
            &[0; 2],
        ]
        .concat();
        // The flag for sizes that follow the data.
        shared[2] &= !8;
        directory.extend(
            [
                CENTRAL,
                &entry[4..6],
                &shared,
                &[0; 10],
                &short(new.len())?,
                name,
            ]
            .concat(),
        );
        new.extend([LOCAL, &shared, name, data.get(..packed)?].concat());
        // Entries that overlap could otherwise fill the memory.
        if new.len() > 2 * old.len() {
            return None;
        }
        count = count.checked_add(1)?;
        at += extra_end + number(entry, 32, 2)?;
    }
    let is_whole = number(old, end + 10, 2)? == usize::from(count);
    let counts = [count.to_le_bytes(); 2].concat();
    let end = [
        END,
        &[0; 4],
        &counts,
        &short(directory.len())?,
        &short(new.len())?,
        &[0; 2],
    ]
    .concat();
    is_whole.then(|| [new, directory, end].concat())
}

pub type Workbook = Xlsx<Bytes>;

pub fn damaged(error: impl ToString) -> String {
    format!(
        "this is not a readable xlsx workbook ({}); open it in Excel, and save it again as xlsx or CSV",
        error.to_string()
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const WORKBOOK: &[u8] = include_bytes!("../../testdata/titled.xlsx");

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(2_000))]

        #[test]
        fn rebuilding_a_damaged_directory_stays_in_bounds(from_end in 1..800usize, byte: u8) {
            let mut bytes = WORKBOOK.to_vec();
            bytes[WORKBOOK.len() - from_end] = byte;
            prop_assert!(rebuilt(&bytes).is_none_or(|new| new.len() < 3 * bytes.len()));
        }
    }
}
