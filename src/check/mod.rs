//! What a spec and its data hold, without sampling.

mod counts;
mod json;
mod text;

use std::fmt;

use tweedfield_common::Result;
use tweedfield_design::{Dataset, load};
use tweedfield_engine::{MemoryLimit, MemoryNeed};
use tweedfield_table::Data;

use crate::data::scratch_folder;
use crate::spec::Spec;

/// What was read: the rows, each level's experience, the locations and the model's terms. It displays as
/// tables for a reader.
pub struct Check {
    text: String,
    json: String,
    warnings: Vec<String>,
    rows_used: u64,
    memory_bytes: u64,
}

/// Reads `data`, or with `None` the data that the spec names, as a fit would. Data that cannot be fitted
/// is an error that lists every problem.
pub fn check(spec: &Spec, data: Option<&Data>) -> Result<Check> {
    let recorded = spec.for_data(data)?;
    let scratch = scratch_folder()?;
    let sources = spec.sources(data, scratch.path())?;
    let mut dataset = load(&recorded, &sources, scratch.path())?;
    tweedfield_engine::check_model(&recorded, &dataset)?;
    let need = MemoryNeed::of_fit(&recorded, &dataset);
    // It is no refusal, since the fit may be meant for another machine.
    dataset
        .report
        .warnings
        .extend(need.warning(MemoryLimit::of_this_process()));
    Check::of(dataset, need.most)
}

impl Check {
    fn of(dataset: Dataset, memory_bytes: u64) -> Result<Self> {
        let claims = counts::Claims::of(&dataset)?;
        Ok(Self {
            text: text::report(&dataset, claims, memory_bytes),
            json: crate::text::json(&json::document(&dataset, claims, memory_bytes)),
            rows_used: dataset.report.rows_used,
            warnings: dataset.report.warnings,
            memory_bytes,
        })
    }

    /// What can be fitted, but perhaps not as it was meant.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The rows that a fit would use: those that are valid, and not held out.
    pub fn rows_used(&self) -> u64 {
        self.rows_used
    }

    /// An upper estimate of the memory that a fit needs.
    pub fn memory_bytes(&self) -> u64 {
        self.memory_bytes
    }

    /// Every figure, as `check --json` prints it. `docs/check.md` lists the keys.
    pub fn to_json(&self) -> String {
        self.json.clone()
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
