//! `rows.arrow` and `holdout.arrow`: encoded rows, as an Arrow IPC stream.

use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use tweedfield_common::output::write_file;
use tweedfield_common::{Error, Result};
use tweedfield_design::Design;

use super::columns::{decode, encode};
use super::header::Header;
use super::observed::{Part, Take};

const HEADER_KEY: &str = "tweedfield";

/// `produce` hands the rows to its argument.
pub fn write(
    path: &Path,
    design: &Design,
    header: &Header,
    part: Part,
    produce: impl FnOnce(Take) -> Result<()>,
) -> Result<()> {
    let failed = |cause: ArrowError| match cause {
        ArrowError::IoError(_, cause) => Error::io("write", path)(cause),
        other => Error::io("write", path)(std::io::Error::other(other)),
    };
    let metadata = HashMap::from([(HEADER_KEY.to_owned(), serde_json::json!(header).to_string())]);
    write_file(path, |out| {
        let mut out = Some(out);
        let mut writer = None;
        let mut groups = HashMap::new();
        produce(&mut |mut observed| {
            // A group's number is a hash of its id, which the folder must not give away.
            for group in &mut observed.groups {
                let next = groups.len() as u32;
                *group = *groups.entry(*group).or_insert(next);
            }
            if observed.batch.rows.is_empty() {
                return Ok(());
            }
            let batch = RecordBatch::try_from_iter(encode(design, header, part, observed))
                .map_err(failed)?;
            if let Some(out) = out.take() {
                let schema = batch
                    .schema()
                    .as_ref()
                    .clone()
                    .with_metadata(metadata.clone());
                writer = Some(StreamWriter::try_new(out, &schema).map_err(failed)?);
            }
            writer
                .iter_mut()
                .try_for_each(|writer| writer.write(&batch))
                .map_err(failed)
        })?;
        writer
            .iter_mut()
            .try_for_each(StreamWriter::finish)
            .map_err(failed)
    })?;
    // The run is synced when it is published. Starting now takes that wait off the end of the fit.
    if let Ok(file) = File::open(path) {
        let _ = std::thread::Builder::new().spawn(move || file.sync_all());
    }
    Ok(())
}

/// The file must have this header, and `expected` rows.
pub fn read(
    path: &Path,
    design: &Design,
    header: &Header,
    part: Part,
    expected: u64,
    take: Take,
) -> Result<()> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::Damaged(format!(
            "cannot read {}: {cause}. Delete it, and give the data with --data",
            path.display()
        ))
    };
    let file = File::open(path).map_err(|cause| damaged(&cause))?;
    let reader = StreamReader::try_new_buffered(file, None).map_err(|cause| damaged(&cause))?;
    let stored = reader
        .schema()
        .metadata()
        .get(HEADER_KEY)
        .and_then(|text| serde_json::from_str(text).ok());
    if stored.as_ref() != Some(header) {
        return Err(damaged(&"it belongs to another run, or to a later release"));
    }
    let mut count = 0;
    for batch in reader {
        let batch = batch.map_err(|cause| damaged(&cause))?;
        count += batch.num_rows() as u64;
        take(
            decode(design, header, part, &batch)
                .ok_or_else(|| damaged(&"it does not hold encoded rows"))?,
        )?;
    }
    (count == expected)
        .then_some(())
        .ok_or_else(|| damaged(&format!("it has {count} rows of {expected}")))
}
