//! What `tables` has written.

use std::path::PathBuf;

use crate::plan::grid::BaseRate;
use serde::Serialize;
use serde_json::Value;
use tweedfield_common::exhibit::Exhibit;
use tweedfield_plan::text::Simplification;

use super::geography::Territory;

#[derive(Default, Serialize)]
pub struct Tables {
    pub files: Vec<PathBuf>,
    pub territories: Vec<Territory>,
    /// The share of the variance of the locations' effects that the territories keep.
    pub variance_kept: Option<f64>,
    pub warnings: Vec<String>,
    pub base_rate: Option<BaseRate>,
    pub simplifications: Vec<Simplification>,
    #[serde(skip)]
    pub exhibits: Vec<Exhibit>,
}

/// A list of values as the cells of a row; null is empty.
pub fn cells(row: &Value) -> Vec<String> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    row.as_array().into_iter().flatten().map(cell).collect()
}
