//! Drawing territories: groups of locations with alike effects, under a regulator's rules.

mod neighbours;
mod regions;

use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};
use tweedfield_folder::{RunFolder, SummaryRow};

use crate::output::figure;
use crate::stats::clusters::{Clusters, cluster, is_light};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TerritoryRules {
    /// The most that there may be.
    pub count: usize,
    /// The least fitted exposure of each.
    pub min_exposure: f64,
    /// Each is in one piece.
    pub contiguous: bool,
}

impl Default for TerritoryRules {
    fn default() -> Self {
        Self {
            count: 8,
            min_exposure: 0.0,
            contiguous: false,
        }
    }
}

impl TerritoryRules {
    pub(crate) fn constrain(&self) -> bool {
        self.min_exposure > 0.0 || self.contiguous
    }

    /// Each location's territory, from 0 for the cheapest.
    pub(crate) fn draw(&self, locations: &Locations, rows: &[&SummaryRow]) -> Result<Clusters> {
        let effects = &Vec::from_iter(rows.iter().map(|row| row.mean));
        let exposures: Vec<f64> = locations.list.iter().map(|at| at.exposure).collect();
        let total: f64 = exposures.iter().sum();
        if is_light(total, self.min_exposure) {
            return Err(Error::Usage(format!(
                "--min-exposure is {}, but all the locations together have an exposure of {}",
                self.min_exposure,
                figure(total, 4)
            )));
        }
        Ok(match self.contiguous {
            true => regions::regions(&neighbours::of(locations), effects, &exposures, self),
            false => cluster(effects, &exposures, self.count, self.min_exposure),
        })
    }
}

/// The summary of each location's effect, in the locations' order.
pub fn effect_rows<'a>(
    run: &RunFolder,
    locations: &Locations,
    summary: &'a [SummaryRow],
) -> Result<Vec<&'a SummaryRow>> {
    let rows = Vec::from_iter(summary.iter().filter(|row| row.location().is_some()));
    let ids = locations.list.iter().map(|at| Some(at.id.as_str()));
    if rows.is_empty() || !rows.iter().map(|row| row.location()).eq(ids) {
        return Err(run.mismatch("the locations"));
    }
    Ok(rows)
}
