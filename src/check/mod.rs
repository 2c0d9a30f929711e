//! What a spec and its data hold, without sampling.

mod counts;
mod json;
mod text;

use std::fmt;

use tweedfield_common::Result;
use tweedfield_common::words::shown;
use tweedfield_engine::{MemoryLimit, MemoryNeed};
use tweedfield_review::{Loaded, load};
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
    let Loaded {
        mut datasets,
        mut report,
    } = load(&recorded, &sources, scratch.path())?;
    let (mut texts, mut documents, mut memory_bytes) = (Vec::new(), Vec::new(), 0);
    for dataset in &mut datasets {
        let spec = dataset.design.spec.clone();
        tweedfield_engine::check_model(&spec, dataset).map_err(|error| spec.within_peril(error))?;
        let need = MemoryNeed::of_fit(&spec, dataset);
        // It is no refusal, since the fit may be meant for another machine.
        let warning = need.warning(MemoryLimit::of_this_process());
        dataset.report.warnings.extend(warning.clone());
        report.warnings.extend(warning);
        let claims = counts::Claims::of(dataset)?;
        texts.push(text::report(dataset, claims));
        documents.push(json::document(dataset, claims, need.most));
        memory_bytes = need.most.max(memory_bytes);
    }
    let mut document = documents[0].clone();
    if recorded.has_perils() {
        let names = datasets
            .iter()
            .map(|own| own.design.spec.peril.clone().unwrap_or_default());
        texts = names
            .clone()
            .zip(texts)
            .map(|(name, text)| format!("Peril {}\n\n{text}", shown(&name)))
            .collect();
        texts.extend(text::reconciliation(&report).map(|lines| format!("All perils\n\n{lines}")));
        document = json::of_perils(&report, names.zip(documents), memory_bytes);
    }
    texts.insert(0, text::finding(&report));
    texts.push(text::closing(memory_bytes, report.warnings.len()));
    Ok(Check {
        text: texts.join("\n\n") + "\n",
        json: crate::text::json(&document),
        rows_used: report.rows_used,
        warnings: report.warnings,
        memory_bytes,
    })
}

impl Check {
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

    /// Every figure, as `check --json` prints it. `docs/reference/data.md` lists the keys.
    pub fn to_json(&self) -> String {
        self.json.clone()
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}
