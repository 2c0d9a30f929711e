//! A shard's bytes, format version 3:
//!
//! ```text
//! "TWSHARD3" | header length (u64) | header (JSON, padded to 64 bytes) | cells | losses
//! ```
//!
//! The cells and the losses are each an Arrow IPC stream with one record batch. A shard with no
//! credibility term has no columns of levels, and is of version 2. In version 1 the cells also lack their
//! last column, `zeros`.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt16Type, UInt32Type};
use arrow_array::{ArrayRef, Float64Array, RecordBatch, UInt16Array, UInt32Array};
use arrow_buffer::{Buffer, ScalarBuffer};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use bytes::Bytes;

use super::data::{DenseColumn, Header, Normaliser, ShardData, Table};

const MAGIC: &[u8] = b"TWSHARD";
const CUT_SHORT: &str = "it is cut short";

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Cells,
    CellsWithZeros,
    Losses,
}

fn schema(header: &Header, part: Part) -> SchemaRef {
    let mut columns = vec![("weight".to_owned(), DataType::Float64)];
    columns.extend((0..header.groups.len()).map(|k| (format!("group{k}"), DataType::UInt16)));
    for (k, block) in header.dense.iter().enumerate() {
        columns.extend(block.coded.then(|| (format!("code{k}"), DataType::UInt16)));
        columns.push((format!("value{k}"), DataType::Float64));
    }
    columns.extend((0..header.level_runs().len()).map(|k| (format!("level{k}"), DataType::UInt32)));
    if part == Part::CellsWithZeros {
        columns.push(("zeros".to_owned(), DataType::UInt16));
    }
    if part == Part::Losses {
        let claims = (header.normaliser == Normaliser::Claims).then_some("claims");
        columns.extend(
            ["log_exposure", "log_rate"]
                .into_iter()
                .chain(claims)
                .map(|name| (name.to_owned(), DataType::Float64)),
        );
    }
    Arc::new(Schema::new(
        columns
            .into_iter()
            .map(|(name, kind)| Field::new(name, kind, false))
            .collect::<Vec<_>>(),
    ))
}

pub(super) fn encode(shard: &ShardData) -> Result<Bytes, Box<dyn std::error::Error>> {
    let numbers =
        |values: &ScalarBuffer<f64>| Arc::new(Float64Array::new(values.clone(), None)) as ArrayRef;
    let codes =
        |codes: &ScalarBuffer<u16>| Arc::new(UInt16Array::new(codes.clone(), None)) as ArrayRef;
    let mut header = serde_json::to_vec(&shard.header)?;
    header.resize((header.len() + 16).next_multiple_of(64) - 16, b' ');
    let (version, cells) = match shard.zero_codes.len() == shard.cells.weight.len() {
        true if shard.header.levels.is_some() => (b"3", Part::CellsWithZeros),
        true => (b"2", Part::CellsWithZeros),
        false => (b"1", Part::Cells),
    };
    let mut bytes = [
        MAGIC,
        version,
        &(header.len() as u64).to_le_bytes(),
        &header,
    ]
    .concat();

    for (table, part) in [(&shard.cells, cells), (&shard.losses, Part::Losses)] {
        let schema = schema(&shard.header, part);
        let mut columns = vec![numbers(&table.weight)];
        columns.extend(table.groups.iter().map(codes));
        for (column, block) in table.dense.iter().zip(&shard.header.dense) {
            columns.extend(block.coded.then(|| codes(&column.codes)));
            columns.push(numbers(&column.values));
        }
        for levels in &table.levels {
            columns.push(Arc::new(UInt32Array::new(levels.clone(), None)));
        }
        columns.extend((part == Part::CellsWithZeros).then(|| codes(&shard.zero_codes)));
        let wanted = schema.fields().len() - columns.len();
        columns.extend(
            [&shard.log_exposure, &shard.log_rate, &shard.claims]
                .into_iter()
                .take(wanted)
                .map(numbers),
        );
        let mut writer = StreamWriter::try_new(&mut bytes, &schema)?;
        writer.write(&RecordBatch::try_new(schema, columns)?)?;
        writer.finish()?;
    }
    bytes.shrink_to_fit();
    Ok(bytes.into())
}

pub(super) fn decode(mut bytes: Bytes) -> Result<ShardData, String> {
    let cells = match take(&mut bytes, MAGIC.len() + 1)?.strip_prefix(MAGIC) {
        Some(b"1") => Part::Cells,
        Some(b"2" | b"3") => Part::CellsWithZeros,
        _ => return Err("it is not a shard of format version 1, 2 or 3".into()),
    };
    let length = u64::from_le_bytes(take_array(&mut bytes)?);
    let header: Header =
        serde_json::from_slice(&take(&mut bytes, length)?).map_err(|cause| cause.to_string())?;

    let numbers = |column: &ArrayRef| column.as_primitive::<Float64Type>().values().clone();
    let codes = |column: &ArrayRef| column.as_primitive::<UInt16Type>().values().clone();
    let mut table = |part: Part| -> Result<(Table, Vec<ArrayRef>), String> {
        let batch = read_stream(&mut bytes, schema(&header, part))?;
        let (groups, mut rest) = batch.columns()[1..].split_at(header.groups.len());
        let dense = header.dense.iter().map(|block| {
            let (own, after) = rest.split_at(1 + usize::from(block.coded));
            rest = after;
            DenseColumn {
                codes: if block.coded {
                    codes(&own[0])
                } else {
                    Vec::new().into()
                },
                values: numbers(&own[own.len() - 1]),
            }
        });
        let dense = dense.collect();
        let (levels, rest) = rest.split_at(header.level_runs().len());
        let level_codes = |column: &ArrayRef| column.as_primitive::<UInt32Type>().values().clone();
        let table = Table {
            weight: numbers(batch.column(0)),
            groups: groups.iter().map(codes).collect(),
            dense,
            levels: levels.iter().map(level_codes).collect(),
        };
        Ok((table, rest.to_vec()))
    };
    let (cells, zeros) = table(cells)?;
    let (losses, extra) = table(Part::Losses)?;
    let [log_exposure, log_rate, claims] =
        [0, 1, 2].map(|k| extra.get(k).map_or_else(|| Vec::new().into(), numbers));
    Ok(ShardData {
        header,
        cells,
        zero_codes: zeros.first().map_or_else(|| Vec::new().into(), codes),
        losses,
        log_exposure,
        log_rate,
        claims,
    })
}

/// Reads one stream against the schema that the header implies. Arrow's own stream reader trusts
/// the schema and the buffer bounds that it is sent, and panics where they are wrong.
fn read_stream(bytes: &mut Bytes, schema: SchemaRef) -> Result<RecordBatch, String> {
    take_message(bytes)?;
    let metadata = take_message(bytes)?;
    let message = arrow_ipc::root_as_message(&metadata).map_err(|cause| cause.to_string())?;
    let body = take(bytes, message.bodyLength())?;
    let batch = message
        .header_as_record_batch()
        .ok_or("it has no record batch")?;
    take_message(bytes)?;

    let inside = |start: i64, length: i64| {
        start >= 0 && length >= 0 && start.saturating_add(length) <= body.len() as i64
    };
    let buffers_fit = batch
        .buffers()
        .into_iter()
        .flatten()
        .all(|buffer| inside(buffer.offset(), buffer.length()));
    let nodes_fit = batch
        .nodes()
        .into_iter()
        .flatten()
        .all(|node| node.null_count() == 0 && node.length() == batch.length());
    let plain = batch.compression().is_none()
        && batch
            .variadicBufferCounts()
            .is_none_or(|counts| counts.is_empty());
    if !(buffers_fit && nodes_fit && plain && inside(0, batch.length())) {
        return Err("its columns do not fit their buffers".into());
    }
    let version = arrow_ipc::MetadataVersion::V5;
    arrow_ipc::reader::read_record_batch(
        &Buffer::from(body),
        batch,
        schema,
        &HashMap::new(),
        None,
        &version,
    )
    .map_err(|cause| cause.to_string())
}

/// An IPC message's metadata, which is empty at the end of a stream.
fn take_message(bytes: &mut Bytes) -> Result<Bytes, &'static str> {
    let [_, _, _, _, length @ ..] = take_array::<8>(bytes)?;
    take(bytes, u32::from_le_bytes(length))
}

fn take_array<const N: usize>(bytes: &mut Bytes) -> Result<[u8; N], &'static str> {
    take(bytes, N)?.as_ref().try_into().map_err(|_| CUT_SHORT)
}

fn take(bytes: &mut Bytes, length: impl TryInto<usize>) -> Result<Bytes, &'static str> {
    let length = length
        .try_into()
        .ok()
        .filter(|&length| length <= bytes.len())
        .ok_or(CUT_SHORT)?;
    Ok(bytes.split_to(length))
}
