//! Holding a location table to its limit before it is loaded.

use std::hash::BuildHasher;
use std::ops::ControlFlow;

use tweedfield_common::words::grouped;
use tweedfield_common::{Error, Result};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Pace, Request, Settings, SourceFile, Table};

/// Visits the rows that have an id.
pub fn each_id(chunk: &Chunk, missing: &Missing, mut visit: impl FnMut(usize, &str)) {
    let text = &chunk.texts[0];
    for (row, &key) in text.keys.iter().enumerate() {
        let cell = cell::decode(text.entries.get(key as usize));
        let id = cell::level(cell::trim(&cell));
        if !missing.as_text(&id) {
            visit(row, &id);
        }
    }
}

pub fn require_room(ids: usize, limit: usize, file: &SourceFile) -> Result<()> {
    if ids <= limit {
        return Ok(());
    }
    Err(Error::Data(format!(
        "{}: past the limit of {} locations in a table; keep only those that the data uses",
        file.name,
        grouped(limit as u64)
    )))
}

/// Refuses a table that is past the limit, from eight bytes for each id.
pub fn count_ids(
    files: &[&SourceFile],
    request: &Request<String>,
    settings: &Settings,
    limit: usize,
) -> Result<()> {
    // Repeats are taken out each time that there are this many hashes.
    let max_hashes = limit + limit / 4;
    let names = request.names();
    let mut hashes: Vec<u64> = Vec::new();
    let check = |hashes: &mut Vec<u64>, file| {
        hashes.sort_unstable();
        hashes.dedup();
        require_room(hashes.len(), limit, file)
    };
    for file in files {
        let table = Table::open(file, &names, settings)?;
        let mut columns = table.locate(request)?;
        columns.numbers.clear();
        table.read(&columns, Pace::Whole, |chunk| {
            each_id(&chunk, &settings.missing, |_, id| {
                hashes.push(rustc_hash::FxBuildHasher.hash_one(id));
            });
            if hashes.len() > max_hashes {
                check(&mut hashes, file)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
    }
    match files.last() {
        Some(file) if hashes.len() > limit => check(&mut hashes, file),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_on_distinct_ids() {
        let folder = tempfile::tempdir().unwrap();
        let file = SourceFile::on_disk("zips.csv".into(), folder.path().join("zips.csv"));
        let rows = (0..3000).map(|row| format!("{},a\n", row % 1000));
        std::fs::write(
            file.path().unwrap(),
            format!("zip,note\n{}", String::from_iter(rows)),
        )
        .unwrap();
        let mut request = Request::default();
        request.text("zip");
        let settings = Settings::new(Default::default(), "spatial.table_format");
        count_ids(&[&file], &request, &settings, 1000).unwrap();
        let error = count_ids(&[&file], &request, &settings, 999).unwrap_err();
        assert!(
            error
                .to_string()
                .contains("zips.csv: past the limit of 999 locations")
        );
    }
}
