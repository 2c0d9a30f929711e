//! From a spec and users' tables to encoded rows.
#![doc(hidden)]
#![allow(dead_code)]

mod limits;
mod sources;
mod words;

use std::path::Path;

use tweedfield_common::layout::{Layout, Rows};
use tweedfield_common::locations::Locations;
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

pub use sources::{SourceFile, Sources, is_data_file, local_files};

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Design {}

pub struct Dataset {
    pub design: Design,
    pub layout: Layout,
    pub locations: Option<Locations>,
    pub report: DataReport,
}

impl Dataset {
    pub fn batch_count(&self) -> usize {
        0
    }

    pub fn batch(&self, _index: usize) -> Result<Rows> {
        Err(no_reader())
    }
}

pub struct NumberTable {
    pub header: Vec<String>,
    pub cells: Vec<Vec<String>>,
    pub numbers: Vec<Vec<f64>>,
    pub lines: Vec<u64>,
}

pub fn load(_spec: &Spec, _sources: &Sources, _scratch: &Path) -> Result<Dataset> {
    Err(no_reader())
}

pub fn read_numbers(_file: &SourceFile, _columns: &[&str]) -> Result<NumberTable> {
    Err(no_reader())
}

fn no_reader() -> Error {
    Error::Usage("this build has no table reader".into())
}
