//! Specs and tables.

use std::path::PathBuf;

use arrow_pyarrow::{FromPyArrow, Table};
use pyo3::prelude::*;
use tweedfield::Data;
use tweedfield::Error;
use tweedfield::arrow_array::RecordBatch;

use crate::errors::exception;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Rows(pub Data);

#[pymethods]
impl Rows {
    #[staticmethod]
    fn of_path(path: PathBuf) -> Self {
        Self(Data::path(path))
    }

    /// It shares the table's memory.
    #[staticmethod]
    fn of_table(table: &Bound<PyAny>) -> PyResult<Self> {
        let unreadable = |cause| exception(Error::Data(format!("cannot read the frame: {cause}")));
        let (mut batches, schema) = Table::from_pyarrow_bound(table)
            .map_err(unreadable)?
            .into_inner();
        if batches.is_empty() {
            batches.push(RecordBatch::new_empty(schema));
        }
        Ok(Self(Data::batches(batches)))
    }

    fn with_locations(&self, table: Self) -> Self {
        Self(self.0.clone().with_locations(table.0))
    }
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Spec(pub tweedfield::Spec);

#[pymethods]
impl Spec {
    #[staticmethod]
    fn read(path: PathBuf) -> PyResult<Self> {
        tweedfield::Spec::read(path).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        tweedfield::Spec::parse(text).map(Self).map_err(exception)
    }

    fn reads(&self, header: Vec<String>, of_locations: bool) -> PyResult<Vec<bool>> {
        self.0.reads(&header, of_locations).map_err(exception)
    }
}

/// Python 3.10 cannot read TOML.
#[pyfunction]
pub fn json_of_spec_file(path: PathBuf) -> PyResult<String> {
    let text = tweedfield_common::spec::Spec::read_text(&path).map_err(exception)?;
    match tweedfield_common::spec::plain_lines(&text).parse::<toml::Table>() {
        Ok(keys) => Ok(serde_json::json!(keys).to_string()),
        // The library's own message has the line, and often the remedy.
        Err(cause) => {
            let own = tweedfield::Spec::read(path).err();
            Err(exception(
                own.unwrap_or_else(|| Error::Spec(cause.to_string())),
            ))
        }
    }
}

#[pyfunction]
pub fn toml_of_json(json: &str) -> PyResult<String> {
    let keys = serde_json::from_str::<toml::Table>(json);
    keys.map(|keys| keys.to_string())
        .map_err(|cause| exception(Error::Spec(format!("the spec: {cause}"))))
}
