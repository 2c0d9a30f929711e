//! Each location's chance of being in the right territory.

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_posterior::location_map::LocationMap;
use tweedfield_posterior::stats::evenly_spaced;

use super::neighbours;

const DRAWS: usize = 1000;

/// The share of the draws in which a location's effect is nearer to its own territory's than to any other's. Territories
/// that are `contiguous` count only if the location touches them. `effects` has each territory's draws.
pub fn chances(
    map: &LocationMap,
    labels: &[usize],
    effects: &[Vec<f64>],
    contiguous: bool,
) -> Result<Vec<f64>> {
    let neighbours = contiguous.then(|| neighbours::of(map.locations));
    let chosen = evenly_spaced(effects[0].len(), DRAWS);
    let mut chances = Vec::new();
    map.read(SubModel::Mean, |first, block| {
        for (location, draws) in (first..).zip(block.outer_iter()) {
            let rivals: Vec<usize> = match &neighbours {
                Some(all) => all[location].iter().map(|&other| labels[other]).collect(),
                None => (0..effects.len()).collect(),
            };
            let gap = |territory: usize, draw: usize| {
                (f64::from(draws[draw]) - effects[territory][draw]).abs()
            };
            let is_nearest = |&&draw: &&usize| {
                rivals
                    .iter()
                    .all(|&rival| gap(labels[location], draw) <= gap(rival, draw))
            };
            chances.push(chosen.iter().filter(is_nearest).count() as f64 / chosen.len() as f64);
        }
        Ok(())
    })?;
    Ok(chances)
}
