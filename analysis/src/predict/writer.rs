//! Columns to CSV or Parquet.

use std::error::Error as Cause;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use tweedfield_common::{Error, Result};

use crate::output::{Sink, inert};

/// A row group is held in memory until it is full.
const ROWS_A_GROUP: usize = 1 << 17;

#[derive(Clone, Copy)]
pub enum Format {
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

pub struct Writer<'a> {
    encoder: Encoder<'a>,
    schema: SchemaRef,
    path: &'a Path,
}

fn failed<E: Into<Box<dyn Cause + Send + Sync>>>(path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::io("write", path)(std::io::Error::other(cause))
}

impl<'a> Writer<'a> {
    pub fn new(format: Format, fields: Vec<Field>, sink: Sink<'a>, path: &'a Path) -> Result<Self> {
        let schema = Arc::new(Schema::new(fields));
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
                let writer = ArrowWriter::try_new(sink, schema.clone(), Some(properties.build()));
                Encoder::Parquet(Box::new(writer.map_err(failed(path))?))
            }
        };
        Ok(Self {
            encoder,
            schema,
            path,
        })
    }

    pub fn write(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let batch =
            RecordBatch::try_new(self.schema.clone(), columns).map_err(failed(self.path))?;
        match &mut self.encoder {
            Encoder::Parquet(writer) => writer.write(&batch).map_err(failed(self.path)),
            Encoder::Csv(sink) => {
                let text = as_csv(&batch).map_err(failed(self.path))?;
                sink.write_all(&text).map_err(Error::io("write", self.path))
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
    let (options, mut formatters) = (FormatOptions::new(), Vec::new());
    for column in batch.columns() {
        formatters.push((
            column.as_string_opt::<i32>(),
            ArrayFormatter::try_new(column, &options)?,
        ));
    }
    let (mut writer, mut cell) = (csv::Writer::from_writer(Vec::new()), String::new());
    for row in 0..batch.num_rows() {
        for (texts, formatter) in &formatters {
            cell.clear();
            match texts {
                Some(texts) => cell += &inert(texts.value(row)),
                None => formatter.value(row).write(&mut cell)?,
            }
            writer.write_field(&cell)?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    Ok(writer.into_inner()?)
}
