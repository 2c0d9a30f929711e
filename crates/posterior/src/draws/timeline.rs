//! The draws of w at the fitted locations in any period: as they are stored, or else given those of every fitted period.
//!
//! The covariance is a product of space and time. So a location's mean in another period depends on its own fitted
//! effects alone, and what is left has the correlation in space of the fitted field.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::RunFolder;

use super::innovations::Innovations;
use super::kriging::singular;
use super::process::FittedProcess;
use crate::field_parts::read_field_by_period;

/// One value for each location and then each draw.
type Map = Vec<Vec<f32>>;

/// One process in one period that was not fitted. Each list has a value for each draw.
struct Forecast {
    /// On each fitted period's stored effect.
    weights: Vec<Vec<f32>>,
    /// The stored effects are centred, and the process is not.
    shifts: Vec<f32>,
    sds: Vec<f32>,
}

impl Forecast {
    fn new(process: &FittedProcess, fitted: &[u32], period: u32) -> Self {
        let mut forecast = Self {
            weights: vec![Vec::new(); fitted.len()],
            shifts: Vec::new(),
            sds: Vec::new(),
        };
        for (covariance, mean) in process.in_time() {
            let conditional = covariance.conditional(fitted, period);
            let total: f64 = conditional.weights.iter().sum();
            forecast.shifts.push(((total - 1.0) * mean) as f32);
            forecast.sds.push(conditional.variance.sqrt() as f32);
            (forecast.weights.iter_mut().zip(conditional.weights))
                .for_each(|(all, own)| all.push(own as f32));
        }
        forecast
    }

    /// Adds the shifts and the innovations to `map`.
    fn complete(
        &self,
        map: &mut Map,
        process: &FittedProcess,
        locations: &Locations,
        period: u32,
    ) -> Result<()> {
        let innovations = Innovations::draw(process.for_kriging(), &locations.points(), period)
            .ok_or_else(singular)?;
        map.par_iter_mut()
            .enumerate()
            .for_each(|(location, draws)| {
                let mut noise = vec![0.0; draws.len()];
                process.add_to(&mut noise, &innovations.at(location));
                for (((w, shift), sd), noise) in
                    draws.iter_mut().zip(&self.shifts).zip(&self.sds).zip(noise)
                {
                    *w += shift + sd * noise;
                }
            });
        Ok(())
    }
}

pub struct Timeline {
    pub run: RunFolder,
    /// The places of the posterior's draws among the stored ones.
    pub chosen: Vec<usize>,
}

impl Timeline {
    /// The map of `process` in each of the `wanted` periods. `parts` are the stored fields that add up to it, each with its share.
    pub fn read(
        &self,
        locations: &Locations,
        process: &FittedProcess,
        parts: &[(SubModel, f32)],
        wanted: &[u32],
    ) -> Result<Vec<Map>> {
        let fitted = Vec::from_iter(locations.periods.iter().flat_map(|all| all.numbers()));
        let forecast = |period: &u32| {
            (!fitted.contains(period)).then(|| Forecast::new(process, &fitted, *period))
        };
        let forecasts: Vec<Option<Forecast>> = wanted.iter().map(forecast).collect();
        let mut maps = vec![vec![vec![0.0; self.chosen.len()]; locations.list.len()]; wanted.len()];
        for &(sub_model, share) in parts {
            read_field_by_period(
                &self.run,
                sub_model,
                locations.cell_count(),
                |first, block| {
                    for (cell, stored) in (first..).zip(block.outer_iter()) {
                        let place = cell % fitted.len();
                        for ((map, forecast), &period) in
                            maps.iter_mut().zip(&forecasts).zip(wanted)
                        {
                            let draws = map[cell / fitted.len()].iter_mut().zip(&self.chosen);
                            match forecast {
                                Some(own) => (draws.zip(&own.weights[place])).for_each(
                                    |((w, &at), weight)| *w += share * weight * stored[at],
                                ),
                                None if period == fitted[place] => {
                                    draws.for_each(|(w, &at)| *w += share * stored[at])
                                }
                                None => {}
                            }
                        }
                    }
                    Ok(())
                },
            )?;
        }
        for ((map, forecast), &period) in maps.iter_mut().zip(&forecasts).zip(wanted) {
            (forecast.iter()).try_for_each(|own| own.complete(map, process, locations, period))?;
        }
        Ok(maps)
    }
}
