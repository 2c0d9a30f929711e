//! Drawing territories: groups of locations with alike effects, under a regulator's rules.

mod neighbours;
mod regions;
mod rules;

use tweedfield_common::exhibit::figure;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::clusters::{Clusters, cluster, is_light};
use tweedfield_posterior::location_map::LocationMap;

pub use rules::TerritoryRules;

impl TerritoryRules {
    /// Each location's territory, from 0 for the cheapest.
    pub(crate) fn draw(&self, map: &LocationMap) -> Result<Clusters> {
        let locations = map.locations;
        let effects = &map.means();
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
