//! Specs, tables and plans.

use std::path::PathBuf;

use arrow_pyarrow::{FromPyArrow, Table, ToPyArrow};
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

    fn with_claims(&self, claims: Self) -> Self {
        Self(self.0.clone().with_claims(claims.0))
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
    fn parse(text: &str, folder: PathBuf) -> PyResult<Self> {
        tweedfield::Spec::parse(text)
            .map(|spec| Self(spec.within(folder)))
            .map_err(exception)
    }

    fn quick(&self) -> PyResult<Self> {
        self.0.clone().quick().map(Self).map_err(exception)
    }

    fn reads(&self, header: Vec<String>, of_locations: bool) -> PyResult<Vec<bool>> {
        self.0.reads(&header, of_locations).map_err(exception)
    }
}

#[pyclass(from_py_object)]
#[derive(Clone)]
pub struct Plan(pub tweedfield::Plan);

#[pymethods]
impl Plan {
    #[new]
    fn new(base_rate: f64) -> PyResult<Self> {
        tweedfield::Plan::new(base_rate)
            .map(Self)
            .map_err(exception)
    }

    #[staticmethod]
    fn load(folder: PathBuf) -> PyResult<Self> {
        tweedfield::Plan::load(folder).map(Self).map_err(exception)
    }

    fn copy(&self) -> Self {
        self.clone()
    }

    fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    fn base_rate(&self) -> f64 {
        self.0.base_rate()
    }

    fn set_base_rate(&mut self, base_rate: f64) -> PyResult<()> {
        self.0.set_base_rate(base_rate).map_err(exception)
    }

    fn perils(&self) -> Vec<(&str, f64)> {
        self.0.perils()
    }

    fn set_peril(&mut self, name: &str, base_rate: f64) -> PyResult<()> {
        self.0.set_peril(name, base_rate).map_err(exception)
    }

    /// As JSON.
    fn premium(&self) -> String {
        serde_json::json!(self.0.premium()).to_string()
    }

    fn set_premium(&mut self, json: &str) -> PyResult<()> {
        let premium =
            serde_json::from_str(json).map_err(|cause| Error::Usage(format!("`premium`: {cause}")));
        premium
            .and_then(|premium| self.0.set_premium(premium))
            .map_err(exception)
    }

    fn table_names(&self) -> Vec<&str> {
        self.0.table_names()
    }

    fn table<'py>(&self, python: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        self.0.table(name).map_err(exception)?.to_pyarrow(python)
    }

    fn set_table(&mut self, name: &str, rows: Rows) -> PyResult<()> {
        self.0.set_table(name, &rows.0).map_err(exception)
    }

    fn remove_table(&mut self, name: &str) -> PyResult<()> {
        self.0.remove_table(name).map_err(exception)
    }

    fn take_selections(&mut self, workbook: PathBuf) -> PyResult<()> {
        self.0.take_selections(workbook).map_err(exception)
    }

    fn save_tables(&self, folder: PathBuf) -> PyResult<()> {
        self.0.save_tables(&folder).map_err(exception)
    }

    fn columns(&self) -> Vec<&str> {
        self.0.columns()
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
