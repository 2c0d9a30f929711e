//! `plan.json`: the plan as it was indicated. Releases before 0.4 priced by it, and it still has the run's territories.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use tweedfield_common::output::write_text;
use tweedfield_common::seal;

use serde::Deserialize;
use tweedfield_common::{Error, Result};
use tweedfield_design::RatingVariables;
use tweedfield_table::calendar::named_period;

use super::grid::{Indicated, Keys, Table};

/// Version 2 added the period. A plan without one is still written as version 1.
pub const FORMAT_VERSION: u32 = 2;

pub fn write(plan: &Indicated, path: &Path) -> Result<()> {
    let text = serde_json::to_string(plan).map_err(Error::io("write", path))?;
    write_text(path, &seal::sealed(&text))
}

/// A plan as it was read, which has yet to be checked against the variables that it indexes.
pub struct StoredPlan {
    pub path: PathBuf,
    plan: Indicated,
}

fn damaged(path: &Path, cause: impl Display) -> Error {
    let name = path.display();
    Error::Damaged(format!("{name} is damaged, so run `tables` again: {cause}"))
}

impl StoredPlan {
    pub fn read(path: PathBuf) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
            hash: Option<String>,
        }

        let name = path.display();

        let bytes = std::fs::read(&path).map_err(Error::io("read", &path))?;

        let version: Version =
            serde_json::from_slice(&bytes).map_err(|cause| damaged(&path, cause))?;
        if version.format_version > FORMAT_VERSION {
            return Err(Error::Damaged(format!(
                "{name} was written by a later release; upgrade tweedfield"
            )));
        }
        if version.hash.is_some() && !seal::is_intact(&bytes) {
            return Err(damaged(&path, "it has changed since it was written"));
        }
        let plan = serde_json::from_slice(&bytes).map_err(|cause| damaged(&path, cause))?;
        Ok(Self { path, plan })
    }

    /// The hash of the estimates that it was made from.
    pub fn run(&self) -> &str {
        &self.plan.run
    }

    pub fn keyed_by(self, rated_by: RatingVariables) -> Result<Indicated> {
        let Self { path, plan } = self;
        let periods = rated_by.locations.and_then(|all| all.periods.as_ref());
        let has_sound_territories = match &plan.territories {
            Some(all) => {
                let is_used = |territory| all.labels.contains(&territory);
                all.labels.len() == rated_by.location_count()
                    && all.labels.iter().all(|&own| own < all.count())
                    && (0..all.count().max(1)).all(is_used)
            }
            None => rated_by.locations.is_none(),
        };
        let is_sound = has_sound_territories
            && plan
                .period
                .iter()
                .all(|name| named_period(periods, name).is_ok())
            && plan.has_usable_numbers()
            && plan
                .tables
                .iter()
                .all(|table| fits(table, rated_by).is_some());
        if !is_sound {
            return Err(damaged(&path, "its tables do not fit the run"));
        }

        Ok(plan)
    }
}

/// Whether every policy has a row in it.
fn fits(table: &Table, rated_by: RatingVariables) -> Option<()> {
    let design = rated_by.design;
    let mut rows = match &table.keys {
        Keys::Factors(factors) => factors.iter().try_fold(1usize, |rows, &factor| {
            rows.checked_mul(design.variables.get(factor)?.levels().len())
        })?,
        Keys::Credibility(term) => design.groupings.get(*term)?.levels.len(),
        Keys::Locations => rated_by.locations?.list.len() + design.other_locations.len(),
    };
    for axis in &table.axes {
        let is_number = !design.variables.get(axis.variable)?.source.is_factor();
        (is_number && axis.values.is_sorted_by(|a, b| a < b)).then_some(())?;
        rows = rows.checked_mul(axis.values.len())?;
    }
    (rows > 0 && rows == table.relativities.len() && table.axes.len() <= design.variables.len())
        .then_some(())
}
