//! `draws.parquet`: `chain`, `draw`, and a column for each parameter but w.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int32Array, RecordBatch};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;
use tweedfield_common::Result;
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::record::SamplingRecord;

use crate::files::{DRAWS, damaged, unwritten};

/// Coefficients are on the user's scale, and the intercept includes the mean of w.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws {
    pub chains: usize,
    /// Of each chain.
    pub draws: usize,
    pub ids: Vec<ParameterId>,
    /// For each parameter: the first chain's draws, then the second's, and so on.
    pub columns: Vec<Vec<f64>>,
}

impl Draws {
    pub fn column(&self, id: &ParameterId) -> Option<&[f64]> {
        Some(&self.columns[self.ids.iter().position(|known| known == id)?])
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(DRAWS);
        let counter = |of_row: &dyn Fn(usize) -> usize| {
            Arc::new(Int32Array::from_iter_values(
                (0..self.chains * self.draws).map(|row| of_row(row) as i32),
            )) as ArrayRef
        };
        let counters = [
            ("chain", counter(&|row| row / self.draws)),
            ("draw", counter(&|row| row % self.draws)),
        ];
        let values = self
            .columns
            .iter()
            .map(|column| Arc::new(Float64Array::from(column.clone())) as ArrayRef);
        let names: Vec<String> = self.ids.iter().map(ToString::to_string).collect();
        let columns = counters
            .into_iter()
            .chain(names.iter().map(String::as_str).zip(values));
        let batch = RecordBatch::try_from_iter(columns).map_err(unwritten(&path))?;

        let file = File::create(&path).map_err(unwritten(&path))?;
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .build();
        let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties))
            .map_err(unwritten(&path))?;
        writer
            .write(&batch)
            .and_then(|()| writer.close())
            .map(drop)
            .map_err(unwritten(&path))
    }

    pub(crate) fn read(path: PathBuf, shape: &SamplingRecord) -> Result<Self> {
        let file = File::open(&path).map_err(damaged(&path))?;
        let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged(&path))?;
        let ids: Vec<ParameterId> = builder
            .schema()
            .fields()
            .iter()
            .skip(2)
            .map(|field| field.name().parse().map_err(damaged(&path)))
            .collect::<Result<_>>()?;
        let mut columns = vec![Vec::new(); ids.len()];
        for batch in builder.build().map_err(damaged(&path))? {
            for (column, array) in columns
                .iter_mut()
                .zip(batch.map_err(damaged(&path))?.columns().iter().skip(2))
            {
                let values = array
                    .as_primitive_opt::<Float64Type>()
                    .filter(|values| values.null_count() == 0);
                column.extend(
                    values
                        .ok_or("a column does not hold draws")
                        .map_err(damaged(&path))?
                        .values(),
                );
            }
        }
        let count = shape.chains.saturating_mul(shape.draws);
        if count == 0 || columns.iter().any(|column| column.len() != count) {
            return Err(damaged(&path)(
                "it does not hold as many draws as run.json says",
            ));
        }
        Ok(Self {
            chains: shape.chains,
            draws: shape.draws,
            ids,
            columns,
        })
    }
}
