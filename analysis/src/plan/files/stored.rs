//! `plan.json`, by which other commands price with the plan that `tables` wrote.

use std::path::Path;

use serde::Deserialize;
use tweedfield_common::{Error, Result};
use tweedfield_folder::SummaryRow;

use crate::model::FittedModel;
use crate::output::write_file;
use crate::plan::{Keys, Plan, Table};

pub const FILE: &str = "plan.json";
/// Version 2 added the period. A plan without one is still written as version 1.
pub const FORMAT_VERSION: u32 = 2;

/// Tells one run's estimates from another's.
pub fn run_hash(summary: &[SummaryRow]) -> String {
    let mut hasher = blake3::Hasher::new();
    for row in summary {
        hasher.update(&row.mean.to_le_bytes());
    }
    hasher.finalize().to_hex()[..32].into()
}

pub fn write(plan: &Plan, path: &Path) -> Result<()> {
    write_file(path, |out| {
        serde_json::to_writer(out, plan).map_err(Error::io("write", path))
    })
}

pub fn read_plan(model: &FittedModel, folder: &Path) -> Result<Plan> {
    #[derive(Deserialize)]
    struct Version {
        format_version: u32,
    }
    let path = if folder.is_file() {
        folder.into()
    } else {
        folder.join(FILE)
    };
    let name = path.display();
    if !path.is_file() {
        return Err(Error::Usage(format!(
            "there is no {name}: give --tables a folder that `tables` has written"
        )));
    }
    let bytes = std::fs::read(&path).map_err(Error::io("read", &path))?;
    let damaged = |cause: String| {
        Error::Damaged(format!("{name} is damaged, so run `tables` again: {cause}"))
    };
    let version: Version =
        serde_json::from_slice(&bytes).map_err(|cause| damaged(cause.to_string()))?;
    if version.format_version > FORMAT_VERSION {
        return Err(Error::Damaged(format!(
            "{name} was written by a later release; upgrade tweedfield"
        )));
    }
    let mut plan: Plan =
        serde_json::from_slice(&bytes).map_err(|cause| damaged(cause.to_string()))?;
    if plan.run != run_hash(&model.run.summary()?) {
        return Err(Error::Usage(format!(
            "{name} is the plan of another run than {}",
            model.run.name
        )));
    }
    let has_sound_territories = match &plan.territories {
        Some(all) => {
            let is_used = |territory| all.labels.contains(&territory);
            all.labels.len() == model.location_count()
                && all.labels.iter().all(|&own| own < all.count())
                && (0..all.count().max(1)).all(is_used)
        }
        None => model.locations.is_none(),
    };
    let is_sound = has_sound_territories
        && model.period(plan.period.as_deref()).is_ok()
        && plan.has_usable_numbers()
        && plan.tables.iter().all(|table| fits(table, model).is_some());
    if !is_sound {
        return Err(damaged("its tables do not fit the run".into()));
    }
    if plan.base_rate.balance.is_none() {
        plan.warnings.push(format!(
            "the base rate of {name} is not balanced to the fitted losses"
        ));
    }
    Ok(plan)
}

/// Whether every policy has a row in it.
fn fits(table: &Table, model: &FittedModel) -> Option<()> {
    let design = &model.design;
    let mut rows = match &table.keys {
        Keys::Factors(factors) => factors.iter().try_fold(1usize, |rows, &factor| {
            rows.checked_mul(design.variables.get(factor)?.levels().len())
        })?,
        Keys::Credibility(term) => design.groupings.get(*term)?.levels.len(),
        Keys::Locations => model.locations.as_ref()?.list.len() + design.other_locations.len(),
    };
    for axis in &table.axes {
        let is_number = !design.variables.get(axis.variable)?.source.is_factor();
        (is_number && axis.values.is_sorted_by(|a, b| a < b)).then_some(())?;
        rows = rows.checked_mul(axis.values.len())?;
    }
    (rows > 0 && rows == table.relativities.len() && table.axes.len() <= design.variables.len())
        .then_some(())
}
