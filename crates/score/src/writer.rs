//! Columns to CSV or Parquet.

use arrow_array::ArrayRef;
use arrow_array::{BooleanArray, Float64Array, Int64Array, StringArray};
use arrow_schema::{Field, Schema};
use rayon::prelude::*;
use std::error::Error as Cause;
use std::fmt::Write as _;
use std::path::Path;
use std::sync::Arc;
use tweedfield_common::output::write_file;
use tweedfield_common::words::shown;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use tweedfield_common::output::Sink;
use tweedfield_common::{Error, Result};
use tweedfield_table::writing::inert;

/// A row group is held in memory until it is full.
const ROWS_A_GROUP: usize = 1 << 17;
/// Writing numbers as text takes longer than pricing, so CSV is made in this many pieces at once.
const TASKS: usize = 16;
const ROWS_A_TASK: usize = 2048;

pub type Take<'a> = &'a mut (dyn FnMut(RecordBatch) -> Result<()> + Send);

/// Streams what `produce` hands to its argument into a CSV or Parquet file, which appears only when it is complete.
/// It must hand over at least one batch, which may be empty.
pub fn write_batches<T>(out: &Path, produce: impl FnOnce(Take) -> Result<T>) -> Result<T> {
    let format = Format::of(out)?;
    write_file(out, |sink| {
        let (mut sink, mut writer) = (Some(sink as Sink), None);
        let result = produce(&mut |batch| {
            if let Some(sink) = sink.take() {
                writer = Some(Writer::new(format, batch.schema(), sink, out)?);
            }
            writer
                .iter_mut()
                .try_for_each(|writer| writer.write(&batch))
        })?;
        writer.map_or(Ok(()), Writer::finish).map(|()| result)
    })
}

/// Refuses two columns of one name.
pub fn schema_of(fields: Vec<Field>) -> Result<SchemaRef> {
    match (1..fields.len()).find(|&at| {
        fields[..at]
            .iter()
            .any(|field| field.name() == fields[at].name())
    }) {
        Some(at) => Err(Error::Usage(format!(
            "the output would have two columns `{}`",
            shown(fields[at].name())
        ))),
        None => Ok(Arc::new(Schema::new(fields))),
    }
}

pub fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
    RecordBatch::try_new(schema.clone(), columns)
        .map_err(|cause| Error::Data(format!("the results make no table: {cause}")))
}

#[derive(Clone, Copy)]
enum Format {
    Csv,
    Parquet,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .map(|ending| ending.to_string_lossy().to_lowercase())
            .as_deref()
        {
            None | Some("csv") => Ok(Self::Csv),
            Some("parquet" | "pq") => Ok(Self::Parquet),
            Some(_) => Err(Error::Usage(format!(
                "--out {} must end in .csv or .parquet",
                path.display()
            ))),
        }
    }
}

enum Encoder<'a> {
    /// With the rows that wait to be written, in pieces.
    Csv(Sink<'a>, Vec<RecordBatch>),
    Parquet(Box<ArrowWriter<Sink<'a>>>),
}

struct Writer<'a> {
    encoder: Encoder<'a>,
    path: &'a Path,
}

fn failed<E: Into<Box<dyn Cause + Send + Sync>>>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::io("write", path)(std::io::Error::other(cause))
}

impl<'a> Writer<'a> {
    pub fn new(format: Format, schema: SchemaRef, sink: Sink<'a>, path: &'a Path) -> Result<Self> {
        let encoder = match format {
            Format::Csv => {
                let names = schema
                    .fields()
                    .iter()
                    .map(|field| inert(field.name()).into_owned());
                csv::Writer::from_writer(&mut *sink)
                    .write_record(names)
                    .map_err(failed(path))?;
                Encoder::Csv(sink, Vec::new())
            }
            Format::Parquet => {
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_max_row_group_row_count(Some(ROWS_A_GROUP));
                let writer = ArrowWriter::try_new(sink, schema, Some(properties.build()));
                Encoder::Parquet(Box::new(writer.map_err(failed(path))?))
            }
        };
        Ok(Self { encoder, path })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match &mut self.encoder {
            Encoder::Parquet(writer) => writer.write(batch).map_err(failed(self.path)),
            Encoder::Csv(sink, waiting) => {
                let starts = (0..batch.num_rows()).step_by(ROWS_A_TASK);
                waiting
                    .extend(starts.map(|start| {
                        batch.slice(start, ROWS_A_TASK.min(batch.num_rows() - start))
                    }));
                if waiting.len() < TASKS {
                    Ok(())
                } else {
                    write_csv(sink, waiting, self.path)
                }
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.encoder {
            Encoder::Parquet(writer) => writer.close().map(drop).map_err(failed(self.path)),
            Encoder::Csv(sink, mut waiting) => write_csv(sink, &mut waiting, self.path),
        }
    }
}

fn write_csv(sink: Sink, waiting: &mut Vec<RecordBatch>, path: &Path) -> Result<()> {
    let texts: Vec<Vec<u8>> = waiting
        .par_drain(..)
        .map(|batch| as_csv(&batch))
        .collect::<std::result::Result<_, _>>()
        .map_err(failed(path))?;
    texts
        .iter()
        .try_for_each(|text| sink.write_all(text))
        .map_err(Error::io("write", path))
}

/// A column whose type has been looked up.
enum Cells<'a> {
    Numbers(&'a Float64Array),
    Counts(&'a Int64Array),
    Flags(&'a BooleanArray),
    Texts(&'a StringArray),
}

fn as_csv(batch: &RecordBatch) -> std::result::Result<Vec<u8>, Box<dyn Cause + Send + Sync>> {
    let mut columns = Vec::new();
    for column in batch.columns() {
        let cells = match column.data_type() {
            DataType::Float64 => Cells::Numbers(column.as_primitive()),
            DataType::Int64 => Cells::Counts(column.as_primitive()),
            DataType::Boolean => Cells::Flags(column.as_boolean()),
            DataType::Utf8 => Cells::Texts(column.as_string()),
            other => return Err(format!("a column of {other} has no text").into()),
        };
        columns.push((cells, column.nulls()));
    }
    let mut text = String::with_capacity(16 * columns.len() * batch.num_rows());
    let mut digits = ryu::Buffer::new();
    for row in 0..batch.num_rows() {
        for (at, (cells, nulls)) in columns.iter().enumerate() {
            match cells {
                _ if nulls.is_some_and(|nulls| nulls.is_null(row)) => {}
                Cells::Numbers(own) => text += digits.format(own.value(row)),
                Cells::Counts(own) => write!(text, "{}", own.value(row))?,
                Cells::Flags(own) => write!(text, "{}", own.value(row))?,
                Cells::Texts(own) => match inert(own.value(row)) {
                    cell if cell
                        .bytes()
                        .any(|byte| matches!(byte, b',' | b'"' | b'\r' | b'\n')) =>
                    {
                        write!(text, "\"{}\"", cell.replace('"', "\"\""))?
                    }
                    cell => text += &cell,
                },
            }
            text.push(if at + 1 == columns.len() { '\n' } else { ',' });
        }
    }
    Ok(text.into())
}
