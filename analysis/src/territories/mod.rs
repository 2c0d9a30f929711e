//! Drawing territories: groups of locations with alike effects, under a regulator's rules.

mod neighbours;
mod regions;

use tweedfield_common::{Error, Result};

use crate::location_map::LocationMap;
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
