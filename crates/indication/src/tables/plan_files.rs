//! The files of the plan itself.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_plan::Plan;
use tweedfield_plan::compare::note_current;
use tweedfield_plan::export::write_exports;
use tweedfield_plan::folder::names::{INNER, RUN_PLAN};
use tweedfield_plan::folder::{self, Location, write_text_files};

use super::geography::{Geography, Place};
use super::written::Tables;
use crate::options::TableOptions;
use crate::plan::evidence::{Intervals, LevelIntervals};
use crate::plan::grid::BaseRate;
use crate::plan::grid::Indicated;
use crate::plan::stored;

pub fn intervals(
    levels: LevelIntervals,
    geography: Option<&Geography>,
    options: &TableOptions,
) -> Intervals {
    let of_place = |geography: &Geography, place: &Place| {
        let own = if options.rate_by_territory() {
            geography.territories[place.territory - 1].relativity
        } else {
            place.relativity
        };
        [own.lower, own.upper]
    };
    Intervals {
        levels,
        locations: geography.map_or(Vec::new(), |all| {
            all.places
                .iter()
                .map(|place| of_place(all, place))
                .collect()
        }),
    }
}

pub fn write(
    mut plan: Plan,
    record: Option<&Indicated>,
    options: &TableOptions,
    folder: &Path,
    tables: &mut Tables,
) -> Result<()> {
    if let Some(current) = &options.current {
        let current = folder::read(&Location::require(current)?)?;
        note_current(&mut plan, &current);
        // Expenses are no part of the indication, so they carry over.
        plan.parts[0].manifest.premium = current.premium();
        tables.warnings.extend(current.warnings);
    }
    tables
        .files
        .extend(write_text_files(&plan, &folder.join(INNER), None)?);
    let exports = write_exports(&plan, options.dialect, folder)?;
    tables.files.extend(exports.files);
    tables.warnings.extend(exports.warnings);
    if let Some(indicated) = record {
        stored::write(indicated, &folder.join(RUN_PLAN))?;
        tables.files.push(folder.join(RUN_PLAN));
    }
    tables.exhibits.extend(plan.exhibits());
    if let Some(origin) = plan.origin() {
        tables.base_rate = Some(BaseRate {
            model: origin.model,
            balance: origin.balance,
            excess_load: origin.load,
            rate: plan.base_rate(0),
        });
        tables.simplifications.clone_from(&origin.simplifications);
    }
    Ok(())
}
