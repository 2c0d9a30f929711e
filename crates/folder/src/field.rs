//! `w.arrow`, the draws of w: an Arrow IPC file with one row for each location, in the order of
//! `summary.csv`. The column `draws` holds the first chain's draws, then the second's, and so on, in
//! single precision. It is written and read a few hundred locations at a time.
//!
//! In a model of frequency and severity, w is the sum of their two fields. `w_frequency.arrow` has the
//! frequency's in the same form, and the severity's is the difference.
//!
//! `levels.arrow` has the draws of every credibility term's levels in that form too, under their names.
//! So have `w_time.arrow` and `w_time_frequency.arrow`, for each location in each fitted period.

use std::fs::File;
use std::io::{BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{FixedSizeListArray, Float32Array, RecordBatch, StringArray};
use arrow_ipc::reader::FileReader;
use arrow_ipc::writer::FileWriter;
use arrow_schema::{DataType, Field, FieldRef, Schema};
use ndarray::Array2;
use tweedfield_common::Result;

use crate::files::{
    FIELD, FIELD_BY_PERIOD, FREQUENCY_FIELD, FREQUENCY_FIELD_BY_PERIOD, LEVELS, damaged, unwritten,
};

/// The fields that a run stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StoredField {
    Whole,
    Frequency,
    WholeByPeriod,
    FrequencyByPeriod,
    Levels,
}

impl StoredField {
    pub(crate) fn file(self) -> &'static str {
        match self {
            Self::Whole => FIELD,
            Self::Frequency => FREQUENCY_FIELD,
            Self::WholeByPeriod => FIELD_BY_PERIOD,
            Self::FrequencyByPeriod => FREQUENCY_FIELD_BY_PERIOD,
            Self::Levels => LEVELS,
        }
    }

    fn key(self) -> &'static str {
        match self {
            Self::Whole | Self::Frequency => "location",
            Self::WholeByPeriod | Self::FrequencyByPeriod | Self::Levels => "name",
        }
    }
}

fn item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Float32, false))
}

pub struct FieldWriter {
    path: PathBuf,
    writer: FileWriter<BufWriter<File>>,
    draws: i32,
}

impl FieldWriter {
    /// `draws` counts those of all chains.
    pub fn create(folder: &Path, field: StoredField, draws: usize) -> Result<Self> {
        let path = folder.join(field.file());
        let draws = i32::try_from(draws).map_err(unwritten(&path))?;
        let schema = Schema::new(vec![
            Field::new(field.key(), DataType::Utf8, false),
            Field::new("draws", DataType::FixedSizeList(item(), draws), false),
        ]);
        let file = File::create(&path).map_err(unwritten(&path))?;
        let writer = FileWriter::try_new_buffered(file, &schema).map_err(unwritten(&path))?;
        Ok(Self {
            path,
            writer,
            draws,
        })
    }

    /// `values` holds all draws of the first location, then those of the second, and so on.
    pub fn append<'a>(
        &mut self,
        ids: impl Iterator<Item = &'a str>,
        values: Vec<f32>,
    ) -> Result<()> {
        let ids = Arc::new(StringArray::from_iter_values(ids));
        FixedSizeListArray::try_new(
            item(),
            self.draws,
            Arc::new(Float32Array::from(values)),
            None,
        )
        .and_then(|lists| {
            RecordBatch::try_new(self.writer.schema().clone(), vec![ids, Arc::new(lists)])
        })
        .and_then(|batch| self.writer.write(&batch))
        .map_err(unwritten(&self.path))
    }

    pub fn finish(self) -> Result<()> {
        self.writer
            .into_inner()
            .map_err(unwritten(&self.path))?
            .flush()
            .map_err(unwritten(&self.path))
    }
}

/// Yields the draws of consecutive locations: a row for each location and a column for each draw.
pub struct FieldReader {
    path: PathBuf,
    reader: FileReader<BufReader<File>>,
    draws: usize,
}

impl FieldReader {
    pub(crate) fn open(path: PathBuf, draws: usize) -> Result<Self> {
        let file = File::open(&path).map_err(damaged(&path))?;
        let reader = FileReader::try_new_buffered(file, None).map_err(damaged(&path))?;
        Ok(Self {
            path,
            reader,
            draws,
        })
    }

    fn matrix(&self, batch: &RecordBatch) -> Option<Array2<f32>> {
        let lists = batch.column_by_name("draws")?.as_fixed_size_list_opt()?;
        let values = lists
            .values()
            .as_primitive_opt::<Float32Type>()?
            .values()
            .to_vec();
        let is_finite = values.iter().fold(true, |all, x| all & x.is_finite());
        Array2::from_shape_vec((batch.num_rows(), self.draws), values)
            .ok()
            .filter(|_| is_finite)
    }

    /// The next block, with the name of each of its rows.
    pub fn next_named(&mut self) -> Result<Option<(Vec<String>, Array2<f32>)>> {
        let batch = self.reader.next().transpose();
        let Some(batch) = batch.map_err(damaged(&self.path))? else {
            return Ok(None);
        };
        let names = || -> Option<Vec<String>> {
            let names = batch.columns().first()?.as_string_opt::<i32>()?;
            names.iter().map(|name| name.map(String::from)).collect()
        };
        (names().zip(self.matrix(&batch)).map(Some))
            .ok_or("it does not hold this run's draws")
            .map_err(damaged(&self.path))
    }
}

impl Iterator for FieldReader {
    type Item = Result<Array2<f32>>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = self.next_named().transpose()?;
        Some(block.map(|(_, draws)| draws))
    }
}
