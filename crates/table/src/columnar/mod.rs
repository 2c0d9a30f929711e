//! Parquet, Arrow IPC and Arrow batches in memory.

mod convert;
pub mod floats;
mod meaning;
mod times;

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_cast::base64::{BASE64_STANDARD, Engine};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ProjectionMask};
use parquet::basic::{LogicalType, Type as PhysicalType};
use parquet::schema::types::Type;
use tweedfield_common::words::shown;

use crate::cell;
use crate::chunk::RawChunk;
use crate::opened::{Chunks, Declared, Opened};
use crate::settings::Settings;
use convert::Converter;
use meaning::Meaning;

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

fn damaged(error: impl ToString) -> String {
    format!(
        "the file is damaged, cut short or not readable: {}",
        error.to_string()
    )
}

pub fn open_parquet(file: File, settings: &Settings) -> Result<Opened, String> {
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let bare = ArrowReaderMetadata::load(&file, options).map_err(damaged)?;
    let written = written_schema(&bare);
    let stored = bare.parquet_schema().root_schema().get_fields();
    let mut columns = Vec::new();
    let mut fields = Vec::new();
    for (at, (field, stored)) in bare.schema().fields().iter().zip(stored).enumerate() {
        let declared = (written.as_ref().and_then(|schema| schema.fields().get(at)))
            .filter(|declared| declared.name() == field.name());
        let mut column = Column::new(declared.unwrap_or(field));
        if matches!(field.data_type(), DataType::Interval(_)) {
            column.meaning = Meaning::CalendarSpan;
        } else if stored.get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid) {
            column.meaning = Meaning::Uuid;
        }
        columns.push(column);
        fields.push(field_to_read(field, stored));
    }
    Ok(opened(columns, settings, move |columns, rows| {
        let options = ArrowReaderOptions::new().with_schema(Schema::new(fields).into());
        let coded = ArrowReaderMetadata::try_new(bare.metadata().clone(), options).unwrap_or(bare);
        let mask = ProjectionMask::roots(coded.parquet_schema(), columns);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, coded);
        let reader = builder.with_projection(mask).with_batch_size(rows).build();
        Ok(Box::new(reader.map_err(damaged)?))
    }))
}

/// The Arrow schema that the writer left in the file. The library's own use of it loses a time zone
/// where Parquet stores the times in another unit.
fn written_schema(file: &ArrowReaderMetadata) -> Option<Schema> {
    let entries = file.metadata().file_metadata().key_value_metadata()?;
    let entry = entries.iter().find(|e| e.key == ARROW_SCHEMA_META_KEY)?;
    let bytes = BASE64_STANDARD.decode(entry.value.as_ref()?).ok()?;
    arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
}

fn field_to_read(field: &Field, stored: &Type) -> Field {
    let kind = match field.data_type() {
        // Text stays in its dictionary, so that each distinct cell is looked at once.
        DataType::Utf8 => DataType::Dictionary(DataType::UInt32.into(), DataType::Utf8.into()),
        // In nanoseconds, an open end such as 9999-12-31 would wrap round to another year.
        DataType::Timestamp(..) if stored.get_physical_type() == PhysicalType::INT96 => {
            DataType::Timestamp(TimeUnit::Microsecond, None)
        }
        other => other.clone(),
    };
    field.clone().with_data_type(kind)
}

pub fn open_ipc(mut file: File, is_stream: bool, settings: &Settings) -> Result<Opened, String> {
    let schema = if is_stream {
        StreamReader::try_new_buffered(&file, None)
            .map_err(damaged)?
            .schema()
    } else {
        FileReader::try_new_buffered(&file, None)
            .map_err(damaged)?
            .schema()
    };
    let columns = schema.fields().iter().map(|field| Column::new(field));
    Ok(opened(columns.collect(), settings, move |columns, _| {
        file.rewind().map_err(damaged)?;
        Ok(if is_stream {
            Box::new(StreamReader::try_new_buffered(file, Some(columns)).map_err(damaged)?)
        } else {
            Box::new(FileReader::try_new_buffered(file, Some(columns)).map_err(damaged)?)
        })
    }))
}

pub fn open_batches(batches: &Arc<[RecordBatch]>, settings: &Settings) -> Result<Opened, String> {
    let first = batches
        .first()
        .ok_or("there is no batch, so the columns are unknown")?;
    let fields = first.schema_ref().fields();
    let is_alike = |batch: &RecordBatch| {
        let own = batch.schema_ref().fields();
        let is_same = |(a, b): (&FieldRef, &FieldRef)| {
            a.name() == b.name() && a.data_type() == b.data_type() && a.metadata() == b.metadata()
        };
        own.len() == fields.len() && own.iter().zip(fields).all(is_same)
    };
    if let Some(at) = batches.iter().position(|batch| !is_alike(batch)) {
        return Err(format!(
            "batch {} differs from the first in the names or the types of its columns",
            at + 1
        ));
    }
    let columns = fields.iter().map(|field| Column::new(field));
    let batches = batches.clone();
    Ok(opened(columns.collect(), settings, move |columns, _| {
        let projected = (0..batches.len()).map(move |at| batches[at].project(&columns));
        Ok(Box::new(projected))
    }))
}

struct Column {
    name: String,
    meaning: Meaning,
    /// The type of its categories, if it declares any.
    categories: Option<DataType>,
}

impl Column {
    fn new(field: &Field) -> Self {
        Self {
            name: cell::trim(field.name()).into(),
            meaning: Meaning::of(field),
            categories: match field.data_type() {
                DataType::Dictionary(_, values) => Some(values.as_ref().clone()),
                _ => None,
            },
        }
    }

    fn declared(&self) -> Declared {
        match (&self.categories, &self.meaning) {
            (Some(values), Meaning::Plain) if values.is_numeric() => Declared::NumericCategories,
            (Some(values), Meaning::Period(_)) if values.is_numeric() => Declared::Categories,
            (Some(values), _) if !values.is_numeric() => Declared::Categories,
            (_, Meaning::Duration(_)) => Declared::Durations,
            _ => Declared::Nothing,
        }
    }
}

/// `read` gets distinct columns in rising order, and the size of batch that is wanted.
fn opened(
    mut all: Vec<Column>,
    settings: &Settings,
    read: impl FnOnce(Vec<usize>, usize) -> Result<Batches, String> + Send + 'static,
) -> Opened {
    for column in all.iter_mut().filter(|_| settings.stored_times) {
        if let Meaning::Duration(_) | Meaning::Zoned(_) | Meaning::Period(_) = column.meaning {
            column.meaning = Meaning::Plain;
        }
    }
    let widens = settings.widened_floats;
    Opened {
        header: all.iter().map(|column| column.name.clone()).collect(),
        declared: all.iter().map(Column::declared).collect(),
        semicolons: false,
        start: Box::new(move |columns, pace| {
            let mut distinct = columns.clone();
            distinct.sort_unstable();
            distinct.dedup();
            let converter = |&column: &usize| {
                let place = distinct.partition_point(|&other| other < column);
                (place, Converter::new(all[column].meaning.clone(), widens))
            };
            let converters = columns.iter().map(converter).collect();
            Ok(chunks(
                read(distinct, pace.rows())?,
                converters,
                pace.rows(),
            ))
        }),
    }
}

/// Each converter comes with its column's place in a batch.
fn chunks(batches: Batches, mut converters: Vec<(usize, Converter)>, most: usize) -> Chunks {
    let slices = batches.flat_map(move |batch| match batch {
        Ok(batch) => (0..batch.num_rows())
            .step_by(most)
            .map(|start| Ok(batch.slice(start, most.min(batch.num_rows() - start))))
            .collect(),
        Err(error) => vec![Err(damaged(error))],
    });
    let mut next_row = 1;
    Box::new(slices.map(move |batch| {
        let batch: RecordBatch = batch?;
        let columns = converters.iter_mut().map(|(place, converter)| {
            converter.convert(batch.column(*place)).map_err(|what| {
                format!(
                    "column `{}` holds {}, which cannot be read; save it as text or as numbers, with one value in each row",
                    shown(batch.schema_ref().field(*place).name()),
                    shown(&what)
                )
            })
        });
        let first = next_row;
        next_row += batch.num_rows() as u64;
        Ok(RawChunk {
            rows: (first..next_row).collect(),
            columns: columns.collect::<Result<_, _>>()?,
            ..RawChunk::default()
        })
    }))
}
