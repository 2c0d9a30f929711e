//! An Arrow array as the cells that a CSV of the same table has.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::as_datetime;
use arrow_array::types::{
    ArrowTemporalType, Date32Type, Decimal128Type, Float16Type, Float32Type, Float64Type, Int8Type,
    Int16Type, Int32Type, Int64Type, TimestampMicrosecondType, TimestampNanosecondType, UInt32Type,
};
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType};
use arrow_schema::{DataType, TimeUnit};
use chrono::NaiveTime;

use super::meaning::Meaning;
use super::{floats, times};
use crate::cell::{self, Cells};
use crate::column::{Raw, Text};

/// An error says what the column holds.
type Converted<T> = Result<T, String>;

pub struct Converter {
    meaning: Meaning,
    /// Narrow floats are widened bit for bit, and not by way of their digits.
    widens: bool,
    /// The last dictionary, which the batches of a row group share.
    last: Option<(ArrayRef, Arc<Cells>)>,
}

impl Converter {
    pub fn new(meaning: Meaning, widens: bool) -> Self {
        Self {
            meaning,
            widens,
            last: None,
        }
    }

    pub fn convert(&mut self, array: &ArrayRef) -> Converted<Raw> {
        let stored_numbers = |cells| Ok(Raw::Mixed(cells, vec![true; array.len()]));
        let is_duration = matches!(self.meaning, Meaning::Duration(_));
        match (array.data_type(), &self.meaning) {
            (DataType::RunEndEncoded(_, values), _) => {
                self.convert(&cast(array, values.data_type())?)
            }
            (DataType::Dictionary(_, values), _) if values.is_numeric() || is_duration => {
                self.convert(&cast(array, values)?)
            }
            (DataType::Dictionary(..), _) => self.coded(array).map(Raw::Text),
            (_, &Meaning::Duration(unit)) => {
                let ticks = cast(array, &DataType::Int64)?;
                Ok(numbers::<Int64Type>(&ticks, |t| times::days(t, unit)))
            }
            (kind, meaning) if *meaning != Meaning::Plain || !kind.is_numeric() => {
                cells(array, meaning).map(Raw::Cells)
            }
            // By way of their digits, decimals and long ids get the values that a CSV would give.
            (kind, _) if !kind.is_integer() && !kind.is_floating() => {
                stored_numbers(without_trailing_zeros(&printed(array)?))
            }
            (DataType::UInt64, _) => stored_numbers(printed(array)?),
            (DataType::Int64, _) if has_long_ids(array) => stored_numbers(printed(array)?),
            (DataType::Float32, _) if !self.widens => {
                Ok(numbers::<Float32Type>(array, floats::from_single))
            }
            (DataType::Float16, _) if !self.widens => {
                Ok(numbers::<Float16Type>(array, floats::from_half))
            }
            (DataType::Int8, _) => Ok(numbers::<Int8Type>(array, f64::from)),
            (DataType::Int16, _) => Ok(numbers::<Int16Type>(array, f64::from)),
            (DataType::Int32, _) => Ok(numbers::<Int32Type>(array, f64::from)),
            (DataType::Int64, _) => Ok(numbers::<Int64Type>(array, |value| value as f64)),
            _ => {
                let wide = cast(array, &DataType::Float64)?;
                Ok(numbers::<Float64Type>(&wide, |value| value))
            }
        }
    }

    fn coded(&mut self, array: &ArrayRef) -> Converted<Text> {
        let coded = array.as_any_dictionary();
        let values = coded.values();
        let entries = match &self.last {
            Some((known, entries)) if known.to_data().ptr_eq(&values.to_data()) => entries.clone(),
            _ => {
                let mut entries = cells(values, &self.meaning)?;
                entries.push(b"");
                self.last.insert((values.clone(), entries.into())).1.clone()
            }
        };
        let null = values.len() as u32;
        let keys = coded.keys();
        let keys = match keys.data_type() {
            DataType::Int8 => codes::<Int8Type>(keys, null),
            DataType::Int16 => codes::<Int16Type>(keys, null),
            DataType::Int32 => codes::<Int32Type>(keys, null),
            _ => codes::<UInt32Type>(&cast(keys, &DataType::UInt32)?, null),
        };
        Ok(Text { entries, keys })
    }
}

/// A dictionary's keys, with `null` for those that are missing or out of range.
fn codes<T: ArrowPrimitiveType>(keys: &dyn Array, null: u32) -> Vec<u32>
where
    T::Native: TryInto<u32>,
{
    let keys = keys.as_primitive::<T>();
    let code = |key: T::Native| key.try_into().unwrap_or(null).min(null);
    match keys.null_count() {
        0 => keys.values().iter().map(|&key| code(key)).collect(),
        _ => keys.iter().map(|key| key.map_or(null, code)).collect(),
    }
}

/// The library of casts is built without optimisation, as it is slow to compile. So the common types
/// are converted here, and only the rare ones go through it.
fn cast(array: &dyn Array, kind: &DataType) -> Converted<ArrayRef> {
    arrow_cast::cast(array, kind).map_err(|_| array.data_type().to_string())
}

fn numbers<T: ArrowPrimitiveType>(array: &ArrayRef, value: impl Fn(T::Native) -> f64) -> Raw {
    let array = array.as_primitive::<T>();
    Raw::Numbers(match array.null_count() {
        0 => array.values().iter().map(|&x| value(x)).collect(),
        _ => array.iter().map(|x| x.map_or(f64::NAN, &value)).collect(),
    })
}

fn has_long_ids(array: &ArrayRef) -> bool {
    let values = array.as_primitive::<Int64Type>().values();
    values.iter().any(|value| value.unsigned_abs() > 1 << 53)
}

fn without_trailing_zeros(decimals: &Cells) -> Cells {
    collect(decimals.iter().map(cell::decode).map(|digits| {
        let short =
            (digits.contains('.')).then(|| digits.trim_end_matches('0').trim_end_matches('.'));
        Some(short.unwrap_or(&digits).to_owned())
    }))
}

fn collect(texts: impl Iterator<Item = Option<impl AsRef<[u8]>>>) -> Cells {
    let mut cells = Cells::default();
    texts.for_each(|text| cells.push(text.as_ref().map_or(b"", AsRef::as_ref)));
    cells
}

fn cells(array: &ArrayRef, meaning: &Meaning) -> Converted<Cells> {
    use DataType::{Binary, BinaryView, Boolean, FixedSizeBinary, LargeBinary};
    match (array.data_type(), meaning) {
        (_, Meaning::CalendarSpan) => Err("calendar intervals".into()),
        (_, Meaning::Zoned(zone)) => printed(&times::wall_clock(array, zone)?),
        (_, Meaning::Period(frequency)) => periods(array, frequency),
        (_, Meaning::Interval(brackets)) => intervals(array, *brackets),
        (FixedSizeBinary(16), Meaning::Uuid) => {
            let ids = array.as_fixed_size_binary().iter();
            Ok(collect(ids.map(|id| id.map(uuid))))
        }
        (Boolean, _) | (_, Meaning::Flag) => {
            let flags = cast(array, &Boolean)?;
            let word = |flag| if flag { "TRUE" } else { "FALSE" };
            Ok(collect(flags.as_boolean().iter().map(|f| f.map(word))))
        }
        // A cast to text would turn what is not UTF-8 into nulls.
        (Binary | LargeBinary | BinaryView | FixedSizeBinary(_), _) => {
            let bytes = cast(array, &LargeBinary)?;
            Ok(collect(bytes.as_binary::<i64>().iter()))
        }
        (DataType::Interval(_), _) => Err("calendar intervals".into()),
        (kind, _) if kind.is_nested() => Err(kind.to_string()),
        (DataType::Timestamp(unit, Some(_)), _) => {
            printed(&cast(array, &DataType::Timestamp(*unit, None))?)
        }
        _ => printed(array),
    }
}

fn printed(array: &ArrayRef) -> Converted<Cells> {
    let valid_rows = || (0..array.len()).map(|row| array.is_valid(row).then_some(row));
    match array.data_type() {
        DataType::Utf8 => Ok(collect(array.as_string::<i32>().iter())),
        DataType::Utf8View => Ok(collect(array.as_string_view().iter())),
        DataType::Date32 => Ok(moments::<Date32Type>(array)),
        DataType::Timestamp(TimeUnit::Microsecond, None) => {
            Ok(moments::<TimestampMicrosecondType>(array))
        }
        DataType::Timestamp(TimeUnit::Nanosecond, None) => {
            Ok(moments::<TimestampNanosecondType>(array))
        }
        DataType::Decimal128(..) => {
            let decimals = array.as_primitive::<Decimal128Type>();
            Ok(collect(
                valid_rows().map(|row| Some(decimals.value_as_string(row?))),
            ))
        }
        _ => printed_by_cast(array),
    }
}

/// A time beyond the calendar is given as its count, which no reader of dates takes.
fn moments<T: ArrowTemporalType>(array: &ArrayRef) -> Cells
where
    i64: From<T::Native>,
{
    let text = |count: T::Native| match as_datetime::<T>(count.into()) {
        Some(time) if time.time() == NaiveTime::MIN => format!("{:?}", time.date()),
        Some(time) => format!("{time:?}"),
        None => format!("{count:?} from 1970"),
    };
    collect(
        array
            .as_primitive::<T>()
            .iter()
            .map(|count| count.map(text)),
    )
}

fn printed_by_cast(array: &ArrayRef) -> Converted<Cells> {
    let texts = cast(array, &DataType::LargeUtf8)?;
    let is_time = array.data_type().is_temporal();
    Ok(collect(texts.as_string::<i64>().iter().map(|text| {
        // pandas stores dates as midnights.
        text?.strip_suffix("T00:00:00").filter(|_| is_time).or(text)
    })))
}

fn uuid(bytes: &[u8]) -> String {
    let digits = |(at, byte): (usize, &u8)| match at {
        4 | 6 | 8 | 10 => format!("-{byte:02x}"),
        _ => format!("{byte:02x}"),
    };
    bytes.iter().enumerate().map(digits).collect()
}

fn periods(array: &ArrayRef, frequency: &str) -> Converted<Cells> {
    let mut cells = Cells::default();
    for ordinal in cast(array, &DataType::Int64)?.as_primitive::<Int64Type>() {
        let text = ordinal.map_or(Some(String::new()), |n| times::period(frequency, n));
        let text = text.ok_or_else(|| format!("periods of the frequency {frequency}"))?;
        cells.push(text.as_bytes());
    }
    Ok(cells)
}

/// As pandas prints them, so that `(0.0, 0.5]` is one level in every format.
fn intervals(array: &ArrayRef, [open, close]: [char; 2]) -> Converted<Cells> {
    let Some([left, right]) = array.as_struct_opt().map(|ends| ends.columns()) else {
        return Err(array.data_type().to_string());
    };
    let texts = |ends: &ArrayRef| -> Converted<Vec<String>> {
        let kind = ends.data_type();
        let raw = Converter::new(Meaning::of_type(kind), false).convert(ends)?;
        if let (Raw::Numbers(values), true) = (&raw, kind.is_floating()) {
            return Ok(values.iter().map(|value| format!("{value:?}")).collect());
        }
        let text = raw.into_text();
        let end = |row| match (kind, text.cell(row)) {
            (DataType::Timestamp(..), day) if !day.contains('T') => day + " 00:00:00",
            (DataType::Timestamp(..), time) => time.replace('T', " "),
            (DataType::Duration(_), days) => days + " days",
            (_, number) => number,
        };
        Ok((0..ends.len()).map(end).collect())
    };
    let pairs = texts(left)?.into_iter().zip(texts(right)?).enumerate();
    Ok(collect(pairs.map(|(row, (low, high))| {
        (array.is_valid(row) && left.is_valid(row)).then(|| format!("{open}{low}, {high}{close}"))
    })))
}
