//! Choosing how territories are drawn.

use tweedfield_common::exhibit::figure;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::clusters::{Clusters, is_light};
use tweedfield_posterior::location_map::LocationMap;

use super::current::Current;
use super::rules::TerritoryRules;
use super::{neighbours, steady};
use crate::options::TableOptions;

/// Each location's territory, from 0 for the cheapest. Current territories keep their own order.
pub fn draw(map: &LocationMap, options: &TableOptions) -> Result<Clusters> {
    let rules = TerritoryRules {
        count: options.territories,
        min_exposure: options.min_exposure,
    };
    let effects = &map.means();
    let exposures: Vec<f64> = map.locations.list.iter().map(|at| at.exposure).collect();
    let total: f64 = exposures.iter().sum();
    if is_light(total, rules.min_exposure) {
        return Err(Error::Usage(format!(
            "--min-exposure is {}, but all the locations together have an exposure of {}",
            rules.min_exposure,
            figure(total, 4)
        )));
    }
    if let Some(labels) = &options.shared_territories {
        return Ok(Clusters::of_labels(labels.clone(), effects, &exposures));
    }
    let labels = match (&options.territories_from, options.contiguous) {
        (Some(path), _) => Current::read(path, map)?.revised(map, options),
        (None, true) => {
            steady::regions(&neighbours::of(map.locations), effects, &exposures, &rules)
        }
        (None, false) => return Ok(steady::bands(effects, &exposures, &rules)),
    };
    Ok(Clusters::of_labels(labels, effects, &exposures))
}
