//! Each location's effect, and the locations banded into territories.

use crate::plan::RunPlan;
use crate::territories::{self, Current};
use rayon::prelude::*;
use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::locations::{Geometry, Location};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::grouped;
use tweedfield_folder::{RunFolder, SummaryRow};
use tweedfield_numerics::clusters::{Clusters, means};
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::field_parts::parts_of_rate;
use tweedfield_posterior::level_draws::add_effect;
use tweedfield_posterior::location_map::LocationMap;

use super::relativity::Relativity;
use crate::options::TableOptions;

pub struct Geography {
    pub geometry: Geometry,
    pub places: Vec<Place>,
    /// The frequency's and the severity's relativity at each place, in a model with those.
    pub parts: Vec<(SubModel, Vec<Relativity>)>,
    /// From the lowest relativity up, unless they started from current ones.
    pub territories: Vec<Territory>,
    /// The exposure-weighted share of the effects' variance that 1, 2, … territories keep.
    pub variance_kept: Vec<f64>,
    /// For each place, the chance that its territory is the one that it is most like.
    pub chances: Vec<f64>,
    /// For each place, the number and the name of the territory that it started from. Empty if there were none.
    pub current: Vec<Option<(usize, String)>>,
}

pub struct Place {
    pub location: Location,
    /// The posterior mean of w.
    pub effect: f64,
    pub sd: Option<f64>,
    pub relativity: Relativity,
    /// From 1.
    pub territory: usize,
}

#[derive(Serialize)]
pub struct Territory {
    pub territory: usize,
    pub locations: usize,
    pub rows: u64,
    pub exposure: f64,
    pub response: f64,
    /// Of the exposure-weighted mean of its locations' w.
    #[serde(flatten)]
    pub relativity: Relativity,
}

impl Geography {
    /// With the plan's period and territories, or without a plan by the `options`. `None` without a spatial effect.
    pub fn of(
        model: &FittedModel,
        summary: &[SummaryRow],
        plan: Option<&RunPlan>,
        options: &TableOptions,
    ) -> Result<Option<Self>> {
        let period = plan.map_or(options.period.as_deref(), RunPlan::period);
        let Some(map) = LocationMap::of(model, summary, model.period(period)?)? else {
            return Ok(None);
        };
        let territories = match plan.and_then(|plan| plan.territories.clone()) {
            Some(drawn) => drawn,
            None => territories::draw(&map, options)?,
        };
        let mut own = Self::new(&model.run, &map, territories, options.contiguous)?;
        if let Some(path) = &options.territories_from {
            let Current { names, labels } = Current::read(path, &map)?;
            own.current = labels
                .into_iter()
                .map(|label| label.map(|label| (label + 1, names[label].clone())))
                .collect();
        }
        Ok(Some(own))
    }

    fn new(
        run: &RunFolder,
        map: &LocationMap,
        clusters: Clusters,
        contiguous: bool,
    ) -> Result<Self> {
        let locations = map.locations;
        let members = locations
            .list
            .iter()
            .zip(&map.effects)
            .zip(&clusters.labels);
        let places: Vec<Place> = members
            .map(|((location, own), label)| Place {
                location: location.clone(),
                effect: own.log.mean,
                sd: own.sd,
                relativity: Relativity::of_log(own.log),
                territory: label + 1,
            })
            .collect();

        let mut sums = vec![Vec::new(); clusters.variance_kept.len()];
        map.read(SubModel::Mean, |first, block| {
            for (draws, place) in block.outer_iter().zip(&places[first..]) {
                let sum = &mut sums[place.territory - 1];
                sum.resize(draws.len(), 0.0);
                add_effect(sum, place.location.exposure, &draws.to_vec());
            }
            Ok(())
        })?;
        let (_, sizes) = means(
            &clusters.labels,
            &map.means(),
            &Vec::from_iter(locations.list.iter().map(|own| own.exposure)),
        );
        (sums.iter_mut().zip(sizes))
            .for_each(|(sums, size)| sums.iter_mut().for_each(|sum| *sum /= size));
        let chances = territories::chances(map, &clusters.labels, &sums, contiguous)?;
        let territory = |(sums, territory): (Vec<f64>, usize)| {
            let members = places.iter().filter(|place| place.territory == territory);
            let members: Vec<_> = members.map(|place| &place.location).collect();
            let exposure: f64 = members.iter().map(|at| at.exposure).sum();
            Territory {
                territory,
                locations: members.len(),
                rows: members.iter().map(|at| at.rows).sum(),
                exposure,
                response: members.iter().map(|at| at.response).sum(),
                relativity: Relativity::of_draws(sums),
            }
        };
        let parts = parts_of_rate(run).iter();
        let parts = parts.map(|&part| Ok((part, relativities(map, part)?)));
        Ok(Self {
            geometry: locations.geometry,
            territories: sums.into_iter().zip(1..).map(territory).collect(),
            parts: parts.collect::<Result<_>>()?,
            places,
            chances,
            current: Vec::new(),
            variance_kept: clusters.variance_kept,
        })
    }

    pub fn exhibit(&self) -> Exhibit {
        let rows = self.territories.iter().map(|band| {
            let size = [
                band.territory.to_string(),
                grouped(band.locations as u64),
                figure(band.exposure, 3),
            ];
            [&size[..], &band.relativity.cells()].concat()
        });
        let kept = percent(self.variance_kept[self.territories.len() - 1]);
        let title = format!(
            "The territories keep {kept} of the exposure-weighted variance of the locations' effects"
        );
        Exhibit::new(
            title,
            &[
                "Territory",
                "Locations",
                "Exposure",
                "Relativity",
                "95% interval",
            ],
            rows,
        )
    }
}

/// Of one part of the rate, at each location. The run's summary has only the whole.
fn relativities(map: &LocationMap, part: SubModel) -> Result<Vec<Relativity>> {
    let mut all = Vec::new();
    map.read(part, |_, block| {
        let of_row = |row| Relativity::of_draws(block.row(row).iter().map(|&w| w.into()).collect());
        all.par_extend((0..block.nrows()).into_par_iter().map(of_row));
        Ok(())
    })?;
    Ok(all)
}
