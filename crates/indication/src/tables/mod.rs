//! `tables`: the relativities, the locations and the territories, as files for a rating engine.

mod complement;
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

use tweedfield_common::exhibit::Exhibit;
use tweedfield_common::spec::peril_label;
use tweedfield_common::unfinished::Unfinished;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_plan::export::{export_files, keep_edited_workbook};
use tweedfield_plan::folder::earlier_files;
use tweedfield_plan::folder::names::{INNER, RUN_PLAN};
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::FittedRun;
use tweedfield_review::by_peril;
use tweedfield_table::data::sources_of;
use tweedfield_table::writing::stack_tables;

use crate::options::TableOptions;
use crate::options::check_options;
use crate::plan::RunPlan;
use crate::plan::{evidence, of_each_fit, options_by_fit, whole_plan};

pub use credibility::{CredibilityTable, CredibleLevel};
pub use curves::{Curve, Curves};
pub use entry::{Entry, Kind, TermTable};
pub use geography::{Geography, Territory};
pub use movement::Movement;
pub use relativities::Audience;
pub use relativity::Relativity;
pub use term_tables::{TermTables, with_term_tables};
pub use written::Tables;

const COMPLEMENT: &str = "complement.csv";
/// Every file that can stand beside the plan. The first is always written.
const FILES: [&str; 9] = [
    "relativities.csv",
    "levels.csv",
    "importance.csv",
    "locations.csv",
    "locations.geojson",
    "territories.csv",
    "locations_by_period.csv",
    "location_trends.csv",
    COMPLEMENT,
];

pub fn write_tables(run: &FittedRun, options: &TableOptions, folder: &Path) -> Result<Tables> {
    check_options(options)?;
    if folder == "-" || folder.is_file() {
        return Err(Error::Usage(format!(
            "--out {} is not a folder",
            folder.display()
        )));
    }
    let staged = StagedFolder::new(folder)?;
    let mut tables =
        write_into(run, options, staged.path()).map_err(|error| staged.explain(error))?;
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

fn write_into(run: &FittedRun, options: &TableOptions, folder: &Path) -> Result<Tables> {
    let by_fit = options_by_fit(run, options)?;
    let (mut tables, each) = match run.only_fit() {
        Some(model) => {
            let (mut plan, warnings) = RunPlan::if_any(model, None, &by_fit[0], true)?;
            let mut tables = write_fit(model, plan.as_mut(), &by_fit[0], folder)?;
            tables.warnings.splice(..0, warnings);
            (tables, Vec::from_iter(plan))
        }
        None => {
            let (mut each, warnings) = of_each_fit(run, &by_fit, true)?;
            let mut tables = write_perils(run, &mut each, &by_fit, folder)?;
            tables.warnings.splice(..0, warnings);
            (tables, each)
        }
    };
    tables.warnings.splice(..0, run.caution());
    tables
        .exhibits
        .extend(run.run.record.data.reconciliation_exhibit());
    if let Some(first) = each.first() {
        // It can say neither what is held nor what was given.
        let record = first.indicated.as_ref().filter(|_| {
            first.holds.is_empty()
                && run
                    .only_fit()
                    .is_some_and(|own| own.design.given.is_empty())
        });
        plan_files::write(
            whole_plan(run, &each, &by_fit)?,
            record,
            options,
            folder,
            &mut tables,
        )?;
    }
    Ok(tables)
}

/// Each CSV file has all the perils' rows, under a first column `peril`.
fn write_perils(
    run: &FittedRun,
    each: &mut [RunPlan],
    options: &[TableOptions],
    folder: &Path,
) -> Result<Tables> {
    let (scratch, mut all) = (Unfinished::folder_in(folder, ".perils")?, Vec::new());
    for (at, (fit, plan)) in run.fits.iter().zip(each).enumerate() {
        all.push((
            fit.peril(),
            write_fit(
                fit,
                Some(plan),
                &options[at],
                &scratch.path().join(at.to_string()),
            )?,
        ));
    }
    let mut tables = Tables {
        warnings: by_peril(all.iter().map(|own| (own.0, &own.1.warnings[..]))),
        exhibits: vec![run.exhibit()],
        ..Tables::default()
    };
    for name in FILES {
        let files = all.iter().filter_map(|(peril, own)| {
            Some((
                *peril,
                own.files.iter().find(|file| file.ends_with(name))?.clone(),
            ))
        });
        match (Vec::from_iter(files), name.strip_suffix(".geojson")) {
            (files, Some(stem)) => {
                for (peril, file) in files {
                    tables
                        .files
                        .push(folder.join(format!("{stem}_{}.geojson", peril_label(peril))));
                    std::fs::rename(&file, &tables.files[tables.files.len() - 1])
                        .map_err(Error::io("move", &file))?;
                }
            }
            (files, None) if files.is_empty() => {}
            (files, None) => {
                stack_tables(&folder.join(name), "peril", &files)?;
                tables.files.push(folder.join(name));
            }
        }
    }
    for (peril, own) in all {
        tables
            .exhibits
            .extend(own.exhibits.into_iter().map(|exhibit| Exhibit {
                title: format!("{}: {}", shown(peril), exhibit.title),
                ..exhibit
            }));
    }
    Ok(tables)
}

/// The files beside the plan, whose tables get their evidence.
fn write_fit(
    model: &FittedModel,
    plan: Option<&mut RunPlan>,
    options: &TableOptions,
    folder: &Path,
) -> Result<Tables> {
    let summary = model.run.summary()?;
    let geography = Geography::of(model, &summary, plan.as_deref(), options)?;
    let (files, levels) = term_files::write(model, &summary, folder)?;
    let intervals = plan_files::intervals(levels, geography.as_ref(), options);
    let mut tables = Tables {
        files,
        ..Tables::default()
    };
    if complement::write(model, &summary, &folder.join(COMPLEMENT))? {
        tables.files.push(folder.join(COMPLEMENT));
    }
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
    if let Some(RunPlan {
        plan,
        indicated: Some(indicated),
        ..
    }) = plan
    {
        evidence::add(
            plan,
            indicated,
            model,
            &intervals,
            sources_of(&options.data)?.as_ref(),
        )?;
    }
    Ok(tables)
}
