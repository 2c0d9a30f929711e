//! `tables`: the relativities, the locations and the territories, as files for a rating engine.

mod credibility;
mod curves;
mod entry;
mod geography;
mod interactions;
mod location_files;
mod movement;
mod plan_files;
mod relativities;
mod relativity;
mod term_files;
mod term_tables;
mod written;

use std::path::Path;
use tweedfield_common::output::StagedFolder;

use tweedfield_common::{Error, Result};
use tweedfield_plan::export::{export_files, keep_edited_workbook};
use tweedfield_plan::folder::earlier_files;
use tweedfield_plan::folder::names::{INNER, RUN_PLAN};
use tweedfield_posterior::FittedModel;

use crate::options::TableOptions;
use crate::options::check_options;
use crate::plan::RunPlan;

pub use credibility::{CredibilityTable, CredibleLevel};
pub use curves::{Curve, Curves};
pub use entry::{Entry, Kind, TermTable};
pub use geography::{Geography, Territory};
pub use movement::Movement;
pub use relativities::Audience;
pub use relativity::Relativity;
pub use term_tables::{TermTables, with_term_tables};
pub use written::Tables;

/// Every file that can stand beside the plan. The first is always written.
const FILES: [&str; 8] = [
    "relativities.csv",
    "levels.csv",
    "importance.csv",
    "locations.csv",
    "locations.geojson",
    "territories.csv",
    "locations_by_period.csv",
    "location_trends.csv",
];

pub fn write_tables(model: &FittedModel, options: &TableOptions, folder: &Path) -> Result<Tables> {
    check_options(options)?;
    if folder == "-" || folder.is_file() {
        return Err(Error::Usage(format!(
            "--out {} is not a folder",
            folder.display()
        )));
    }
    let staged = StagedFolder::new(folder)?;
    let mut tables =
        write_into(model, options, staged.path()).map_err(|error| staged.explain(error))?;
    (tables.files.iter_mut()).for_each(|file| *file = staged.destination(file));
    tables
        .warnings
        .extend(keep_edited_workbook(folder, staged.path())?);
    let mut outdated = earlier_files(&folder.join(INNER));
    if !outdated.is_empty() {
        outdated.extend(
            export_files(folder)
                .into_iter()
                .chain([folder.join(RUN_PLAN)]),
        );
    }
    // Without this file the folder is the user's own, and so is whatever it holds.
    if folder.join(FILES[0]).is_file() {
        outdated.extend(FILES.map(|name| folder.join(name)));
    }
    staged.publish(&outdated).map(|()| tables)
}

fn write_into(model: &FittedModel, options: &TableOptions, folder: &Path) -> Result<Tables> {
    let summary = model.run.summary()?;
    let (plan, warnings) = RunPlan::if_any(model, None, options, true)?;
    let geography = Geography::of(model, &summary, plan.as_ref(), options)?;
    let (files, levels) = term_files::write(model, &summary, folder)?;
    let intervals = plan_files::intervals(levels, geography.as_ref(), options);
    let mut tables = Tables {
        files,
        territories: Vec::new(),
        variance_kept: None,
        warnings: model.caution().into_iter().chain(warnings).collect(),
        base_rate: None,
        simplifications: Vec::new(),
        exhibits: Vec::new(),
    };
    if let Some(geography) = geography {
        location_files::write(model, geography, options, folder, &mut tables)?;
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
    tables
        .exhibits
        .extend(model.run.record.data.reconciliation_exhibit());
    if let Some(plan) = plan {
        plan_files::write(plan, model, options, &intervals, folder, &mut tables)?;
    }
    Ok(tables)
}
