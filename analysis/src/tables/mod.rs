//! `tables`: the relativities, the locations and the territories, as files for a rating engine.

mod credibility;
mod curves;
mod entry;
mod geography;
mod interactions;
mod location_files;
mod movement;
pub mod numbers;
mod relativities;
mod relativity;
pub mod split;
mod term_files;

use std::path::{Path, PathBuf};

use credibility::LevelEstimates;
pub use credibility::{CredibilityTable, CredibleLevel};
pub use curves::{Curve, Curves};
pub use entry::{Entry, Kind, TermTable};
pub use geography::{Geography, Territory};
pub use movement::Movement;
pub use numbers::{even_columns, listed_values, progress};
pub use relativities::Audience;
use relativities::tabulate;
pub use relativity::Relativity;
use serde::Serialize;
use serde_json::Value;
use tweedfield_common::{Error, Result};
use tweedfield_folder::SummaryRow;
use tweedfield_input::SubModel;

use crate::importance::Rankings;
use crate::level_draws::LevelDraws;
use crate::model::FittedModel;
use crate::output::Exhibit;
use crate::plan::{BaseRate, Plan, PlanOptions, Simplification, write_plan};
use crate::posterior::usual_draws;

/// For the terms' importance, and for the intervals of sums of levels.
const USUAL_DRAWS: usize = 4000;

#[derive(Serialize)]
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

pub fn write_tables(model: &FittedModel, options: &PlanOptions, folder: &Path) -> Result<Tables> {
    if folder == "-" || folder.is_file() {
        return Err(Error::Usage(format!(
            "--out {} is not a folder",
            folder.display()
        )));
    }
    let summary = model.run.summary()?;
    let (plan, warnings) = Plan::if_any(model, None, options)?;
    let geography = Geography::of(model, &summary, plan.as_ref(), options)?;
    let mut tables = Tables {
        files: term_files::write(model, &summary, folder)?,
        territories: Vec::new(),
        variance_kept: None,
        warnings: model.caution().into_iter().chain(warnings).collect(),
        base_rate: None,
        simplifications: Vec::new(),
        exhibits: Vec::new(),
    };
    if let Some(geography) = geography {
        location_files::write(model, geography, &options.territories, folder, &mut tables)?;
    }
    if let Some(movement) = Movement::of(model, &summary)? {
        tables.files.extend(movement.write(folder)?);
        let names = || movement.periods.list.iter().map(|period| &period.name);
        if let (None, Some(first), Some(last)) =
            (&options.period, names().next(), names().next_back())
        {
            tables.warnings.push(format!(
                "the locations' relativities are their means over {first} to {last}; for a forecast, give --period next"
            ));
        }
    }
    if let Some(plan) = plan {
        let (files, warnings) = write_plan(&plan, model, folder)?;
        tables.files.extend(files);
        tables.exhibits.extend(plan.exhibits());
        tables.warnings.extend(warnings);
        tables.base_rate = Some(plan.base_rate);
        tables.simplifications = plan.simplifications;
    }
    Ok(tables)
}

/// One predictor's tables.
pub struct TermTables<'a> {
    pub sub_model: SubModel,
    /// Of its base rate, its fixed terms, its smooths and its offsets.
    pub fixed: Vec<TermTable>,
    pub credibility: Vec<CredibilityTable<'a>>,
}

impl TermTables<'_> {
    /// Those of every credibility term, each with the term's label.
    fn levels(&self) -> impl Iterator<Item = (&str, &CredibleLevel<'_>)> {
        let tables = self.credibility.iter();
        tables.flat_map(|table| table.levels.iter().map(|level| (table.term, level)))
    }
}

/// Hands `take` the rate's tables, then those of the model's other predictors, and the ranking of the terms.
pub fn with_term_tables<T>(
    model: &FittedModel,
    summary: &[SummaryRow],
    audience: Audience,
    take: impl FnOnce(&[TermTables], &Rankings) -> Result<T>,
) -> Result<T> {
    let draws = model.run.draws()?;
    let levels = LevelDraws::read(model, &draws, usual_draws(model, USUAL_DRAWS))?;
    let estimates = LevelEstimates::new(model, summary, &levels)?;
    let tables = |sub_model| {
        Ok(TermTables {
            sub_model,
            fixed: tabulate(model, sub_model, summary, &draws, audience)?,
            credibility: estimates.tables(sub_model),
        })
    };
    let all: Result<Vec<_>> = model.tabulated().into_iter().map(tables).collect();
    take(&all?, &Rankings::new(model, &draws, &levels)?)
}

/// A list of values as the cells of a row; null is empty.
fn cells(row: &Value) -> Vec<String> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    row.as_array().into_iter().flatten().map(cell).collect()
}
