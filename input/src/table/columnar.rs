//! Parquet and Arrow IPC.

use std::fs::File;
use std::io::Seek;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt32Type};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::cast;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, DataType, Schema};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};

use super::cell::{self, Cells};
use super::column::{Raw, Text};
use super::{Chunks, Opened, RawChunk};

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

fn damaged(error: impl ToString) -> String {
    format!(
        "the file is damaged, cut short or not readable: {}",
        error.to_string()
    )
}

pub fn open_parquet(file: File) -> Result<Opened, String> {
    let stored = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(damaged)?;
    let schema = stored.schema().clone();
    Ok(opened(&schema, move |columns, rows| {
        let bare = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let bare =
            ArrowReaderMetadata::try_new(stored.metadata().clone(), bare).map_err(damaged)?;
        // Text stays in its dictionary, so that each distinct cell is looked at once.
        let fields = bare
            .schema()
            .fields()
            .iter()
            .map(|field| match field.data_type() {
                DataType::Utf8 => {
                    let coded =
                        DataType::Dictionary(DataType::UInt32.into(), DataType::Utf8.into());
                    field.as_ref().clone().with_data_type(coded)
                }
                _ => field.as_ref().clone(),
            });
        let options =
            ArrowReaderOptions::new().with_schema(Schema::new(fields.collect::<Vec<_>>()).into());
        let coded =
            ArrowReaderMetadata::try_new(stored.metadata().clone(), options).unwrap_or(bare);
        let mask = ProjectionMask::roots(coded.parquet_schema(), columns);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, coded);
        let reader = builder.with_projection(mask).with_batch_size(rows).build();
        Ok(Box::new(reader.map_err(damaged)?))
    }))
}

pub fn open_ipc(mut file: File, is_stream: bool) -> Result<Opened, String> {
    let schema = if is_stream {
        StreamReader::try_new_buffered(&file, None)
            .map_err(damaged)?
            .schema()
    } else {
        FileReader::try_new_buffered(&file, None)
            .map_err(damaged)?
            .schema()
    };
    Ok(opened(&schema, move |columns, _| {
        file.rewind().map_err(damaged)?;
        Ok(if is_stream {
            Box::new(StreamReader::try_new_buffered(file, Some(columns)).map_err(damaged)?)
        } else {
            Box::new(FileReader::try_new_buffered(file, Some(columns)).map_err(damaged)?)
        })
    }))
}

/// `read` gets distinct columns in rising order, and the size of batch that is wanted.
fn opened(
    schema: &Schema,
    read: impl FnOnce(Vec<usize>, usize) -> Result<Batches, String> + Send + 'static,
) -> Opened {
    let fields = schema.fields();
    let is_categorical = |&at: &usize| match fields[at].data_type() {
        DataType::Dictionary(_, values) => !values.is_numeric(),
        _ => false,
    };
    Opened {
        header: fields
            .iter()
            .map(|field| cell::trim(field.name()).into())
            .collect(),
        categorical: (0..fields.len()).filter(is_categorical).collect(),
        semicolons: false,
        start: Box::new(move |columns, pace| {
            let mut distinct = columns.clone();
            distinct.sort_unstable();
            distinct.dedup();
            let places = columns
                .iter()
                .map(|c| distinct.partition_point(|d| d < c))
                .collect();
            Ok(chunks(read(distinct, pace.rows())?, places, pace.rows()))
        }),
    }
}

fn chunks(batches: Batches, places: Vec<usize>, most: usize) -> Chunks {
    let slices = batches.flat_map(move |batch| match batch {
        Ok(batch) => (0..batch.num_rows())
            .step_by(most)
            .map(|start| Ok(batch.slice(start, most.min(batch.num_rows() - start))))
            .collect(),
        Err(error) => vec![Err(damaged(error))],
    });
    let mut dictionaries = vec![Dictionary::default(); places.len()];
    let mut next_row = 1;
    Box::new(slices.map(move |batch| {
        let batch: RecordBatch = batch?;
        let columns = places
            .iter()
            .zip(&mut dictionaries)
            .map(|(&place, dictionary)| {
                convert(batch.column(place), dictionary).map_err(|_| {
                    let field = batch.schema_ref().field(place);
                    let (name, kind) = (field.name(), field.data_type());
                    format!("column `{name}` holds {kind}, which is neither numbers nor text")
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

/// The last dictionary of a column, which the batches of a row group share.
type Dictionary = Option<(ArrayRef, Arc<Cells>)>;

fn convert(array: &ArrayRef, last: &mut Dictionary) -> Result<Raw, ArrowError> {
    let stored_numbers = |array| Ok(Raw::Mixed(cells(array)?, vec![true; array.len()]));
    match array.data_type() {
        DataType::Dictionary(_, values) if values.is_numeric() => {
            convert(&cast(array, values)?, last)
        }
        DataType::Dictionary(..) => {
            let coded = array.as_any_dictionary();
            let values = coded.values();
            let entries = match last {
                Some((known, entries)) if known.to_data().ptr_eq(&values.to_data()) => {
                    entries.clone()
                }
                _ => {
                    let mut entries = cells(values)?;
                    entries.push(b"");
                    last.insert((values.clone(), entries.into())).1.clone()
                }
            };
            let keys = cast(coded.keys(), &DataType::UInt32)?;
            let (keys, null) = (keys.as_primitive::<UInt32Type>(), values.len() as u32);
            let keys = match keys.null_count() {
                0 => keys.values().iter().map(|&key| key.min(null)).collect(),
                _ => keys
                    .iter()
                    .map(|key| key.unwrap_or(null).min(null))
                    .collect(),
            };
            Ok(Raw::Text(Text { entries, keys }))
        }
        // By way of their digits, decimals and long ids get the values that a CSV would give.
        DataType::Decimal32(..)
        | DataType::Decimal64(..)
        | DataType::Decimal128(..)
        | DataType::Decimal256(..) => {
            let mut trimmed = Cells::default();
            for digits in cells(array)?.iter().map(cell::decode) {
                let short = digits
                    .contains('.')
                    .then(|| digits.trim_end_matches('0').trim_end_matches('.'));
                trimmed.push(short.unwrap_or(&digits).as_bytes());
            }
            Ok(Raw::Mixed(trimmed, vec![true; array.len()]))
        }
        DataType::UInt64 => stored_numbers(array),
        DataType::Int64 if has_long_ids(array) => stored_numbers(array),
        kind if kind.is_numeric() => {
            let numbers = cast(array, &DataType::Float64)?;
            let numbers = numbers.as_primitive::<Float64Type>();
            Ok(Raw::Numbers(match numbers.null_count() {
                0 => numbers.values().to_vec(),
                _ => numbers
                    .iter()
                    .map(|value| value.unwrap_or(f64::NAN))
                    .collect(),
            }))
        }
        kind if kind.is_nested() => Err(ArrowError::CastError(kind.to_string())),
        DataType::Timestamp(unit, Some(_)) => {
            convert(&cast(array, &DataType::Timestamp(*unit, None))?, last)
        }
        _ => Ok(Raw::Cells(cells(array)?)),
    }
}

fn has_long_ids(array: &ArrayRef) -> bool {
    let values = array.as_primitive::<Int64Type>().values();
    values.iter().any(|value| value.unsigned_abs() > 1 << 53)
}

fn cells(array: &ArrayRef) -> Result<Cells, ArrowError> {
    let texts = cast(array, &DataType::LargeUtf8)?;
    let is_time = array.data_type().is_temporal();
    let mut cells = Cells::default();
    for text in texts
        .as_string::<i64>()
        .iter()
        .map(Option::unwrap_or_default)
    {
        // pandas stores dates as midnights.
        let date = text.strip_suffix("T00:00:00").filter(|_| is_time);
        cells.push(date.unwrap_or(text).as_bytes());
    }
    Ok(cells)
}
