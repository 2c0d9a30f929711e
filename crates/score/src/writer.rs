//! Columns to CSV or Parquet.

use arrow_array::ArrayRef;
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
use arrow_array::types::{Float64Type, Int64Type};
use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use tweedfield_common::output::Sink;
use tweedfield_common::{Error, Result};
use tweedfield_table::writing::inert;

/// A row group is held in memory until it is full.
const ROWS_A_GROUP: usize = 1 << 17;
const ROWS_A_TASK: usize = 4096;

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
    Csv(Sink<'a>),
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
                Encoder::Csv(sink)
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
            Encoder::Csv(sink) => {
                let starts = Vec::from_iter((0..batch.num_rows()).step_by(ROWS_A_TASK));
                let part = |&start: &usize| {
                    as_csv(&batch.slice(start, ROWS_A_TASK.min(batch.num_rows() - start)))
                };
                let texts: std::result::Result<Vec<_>, _> = starts.par_iter().map(part).collect();
                let texts = texts.map_err(failed(self.path))?;
                texts
                    .iter()
                    .try_for_each(|text| sink.write_all(text))
                    .map_err(Error::io("write", self.path))
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.encoder {
            Encoder::Parquet(writer) => writer.close().map(drop).map_err(failed(self.path)),
            Encoder::Csv(_) => Ok(()),
        }
    }
}

fn as_csv(batch: &RecordBatch) -> std::result::Result<Vec<u8>, Box<dyn Cause + Send + Sync>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let mut cell = String::new();
    let mut digits = ryu::Buffer::new();
    for row in 0..batch.num_rows() {
        for column in batch.columns() {
            cell.clear();
            match column.data_type() {
                _ if column.is_null(row) => {}
                DataType::Float64 => {
                    cell += digits.format(column.as_primitive::<Float64Type>().value(row))
                }
                DataType::Int64 => {
                    write!(cell, "{}", column.as_primitive::<Int64Type>().value(row))?
                }
                DataType::Boolean => write!(cell, "{}", column.as_boolean().value(row))?,
                DataType::Utf8 => cell += &inert(column.as_string::<i32>().value(row)),
                other => return Err(format!("a column of {other} has no text").into()),
            }
            writer.write_field(&cell)?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    Ok(writer.into_inner()?)
}
