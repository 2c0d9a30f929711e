//! The files of a simulated data set.

use std::collections::BTreeMap;
use std::error::Error as StdError;
use std::path::Path;
use std::sync::Arc;
use tweedfield_common::output::{Sink, write_file, write_text};

use arrow_array::{ArrayRef, DictionaryArray, Float64Array, RecordBatch, StringArray, UInt32Array};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    Parquet,
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
        }
    }
}

/// The true value of each parameter, under its name in `summary.csv`.
pub type Truth = BTreeMap<String, f64>;

pub enum Column {
    /// NaN is a blank.
    Numbers(Vec<f64>),
    /// The levels, none of which needs quoting, and each row's place among them.
    Levels(Vec<String>, Vec<u32>),
}

/// The columns are of one length.
pub fn write_table(path: &Path, format: Format, columns: Vec<(&str, Column)>) -> Result<()> {
    write_file(path, |file| {
        let written = match format {
            Format::Csv => write_csv(file, &columns),
            Format::Parquet => write_parquet(file, columns),
        };
        written.map_err(|cause| Error::io("write", path)(std::io::Error::other(cause)))
    })
}

type Written = std::result::Result<(), Box<dyn StdError + Send + Sync>>;

fn write_csv(file: Sink, columns: &[(&str, Column)]) -> Written {
    writeln!(
        file,
        "{}",
        columns
            .iter()
            .map(|column| column.0)
            .collect::<Vec<_>>()
            .join(",")
    )?;
    let rows = columns.first().map_or(0, |column| match &column.1 {
        Column::Numbers(values) => values.len(),
        Column::Levels(_, codes) => codes.len(),
    });
    for row in 0..rows {
        for (index, (_, column)) in columns.iter().enumerate() {
            match column {
                Column::Numbers(values) if values[row] != 0.0 && values[row].abs() < 1e-5 => {
                    write!(file, "{:e}", values[row])?
                }
                Column::Numbers(values) if values[row].is_nan() => {}
                Column::Numbers(values) => write!(file, "{}", values[row])?,
                Column::Levels(levels, codes) => {
                    file.write_all(levels[codes[row] as usize].as_bytes())?
                }
            }
            file.write_all(if index + 1 == columns.len() {
                b"\n"
            } else {
                b","
            })?;
        }
    }
    Ok(file.flush()?)
}

fn write_parquet(file: Sink, columns: Vec<(&str, Column)>) -> Written {
    let array = |column| -> ArrayRef {
        match column {
            Column::Numbers(values) => Arc::new(Float64Array::from_iter(
                values
                    .into_iter()
                    .map(|value| (!value.is_nan()).then_some(value)),
            )),
            Column::Levels(levels, codes) => Arc::new(DictionaryArray::new(
                UInt32Array::from(codes),
                Arc::new(StringArray::from(levels)),
            )),
        }
    };
    let batch = RecordBatch::try_from_iter(
        columns
            .into_iter()
            .map(|(name, column)| (name, array(column))),
    )?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .build();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties))?;
    writer.write(&batch)?;
    Ok(writer.close().map(drop)?)
}

pub(crate) fn write_spec_and_truth(folder: &Path, spec: &str, truth: &Truth) -> Result<()> {
    for (name, text) in [
        ("spec.toml", spec.to_owned()),
        ("truth.json", format!("{:#}\n", serde_json::json!(truth))),
    ] {
        write_text(&folder.join(name), &text)?;
    }
    Ok(())
}

/// Adds a sub-model's field as a run reports it: centred and summed into w, with its mean in the intercept.
/// Returns the centred field.
pub fn add_field(
    truth: &mut Truth,
    sub_model: SubModel,
    ids: &[String],
    field: &[f64],
) -> Vec<f64> {
    let level = field.iter().sum::<f64>() / field.len() as f64;
    *truth
        .entry(format!("{}[Intercept]", sub_model.symbol()))
        .or_default() += level;
    let centred: Vec<f64> = field.iter().map(|w| w - level).collect();
    for (id, w) in ids.iter().zip(&centred) {
        *truth.entry(format!("w[{id}]")).or_default() += w;
    }
    centred
}

pub(crate) fn no_field() -> Error {
    Error::Usage("two simulated locations coincide: try another seed".into())
}
