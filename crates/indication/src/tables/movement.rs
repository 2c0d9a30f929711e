//! Each location's effect in each fitted period, and where risk is moving.

use std::path::{Path, PathBuf};

use serde_json::json;
use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::periods::Periods;
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::field_parts::read_field_by_period;
use tweedfield_posterior::level_draws::add_effect;
use tweedfield_posterior::stats::mean;
use tweedfield_table::writing::write_table;

use super::relativity::Relativity;
use super::written::cells;

pub struct Movement<'a> {
    pub locations: &'a Locations,
    pub periods: &'a Periods,
    /// For each location, and then each period.
    pub effects: Vec<&'a SummaryRow>,
    /// The factor on the average location's rate from one period to the next, along a least-squares line.
    pub overall: Relativity,
    /// The same for each location, against that.
    pub trends: Vec<Relativity>,
}

impl<'a> Movement<'a> {
    /// `None` without periods.
    pub fn of(model: &'a FittedModel, summary: &'a [SummaryRow]) -> Result<Option<Self>> {
        let (Some(locations), Some(periods)) = (&model.locations, model.periods()) else {
            return Ok(None);
        };
        let effects = Vec::from_iter(
            summary
                .iter()
                .filter(|row| matches!(row.id, ParameterId::LocationInPeriod(_))),
        );
        if !(locations.cell_labels().map(Some))
            .eq(effects.iter().map(|row| row.id.label().map(String::from)))
        {
            return Err(model.run.mismatch("the periods"));
        }
        let mut overall = Vec::new();
        each_slope(model, locations, periods, |slopes| {
            overall.resize(slopes.len(), 0.0);
            vector::add_scaled(&mut overall, (locations.list.len() as f64).recip(), slopes);
        })?;
        let mut trends = Vec::new();
        each_slope(model, locations, periods, |slopes| {
            trends.push(Relativity::of_draws(vector::difference(slopes, &overall)))
        })?;
        Ok(Some(Self {
            locations,
            periods,
            effects,
            overall: Relativity::of_draws(overall),
            trends,
        }))
    }

    /// Returns the files.
    pub fn write(&self, folder: &Path) -> Result<[PathBuf; 2]> {
        let files =
            ["locations_by_period.csv", "location_trends.csv"].map(|name| folder.join(name));
        let ids = || self.locations.list.iter().map(|at| &at.id);
        let keys =
            ids().flat_map(|id| (self.periods.list.iter()).map(move |period| (id, &period.name)));
        let rows = keys.zip(&self.effects).map(|((id, period), row)| {
            let own = Relativity::of(row);
            cells(&json!([
                id,
                period,
                row.mean,
                row.sd,
                own.relativity,
                own.lower,
                own.upper
            ]))
        });
        write_table(
            &files[0],
            &[
                "location",
                "period",
                "effect",
                "effect_sd",
                "relativity",
                "lower",
                "upper",
            ],
            rows,
        )?;
        let rows = ids().zip(&self.trends).map(|(id, own)| {
            let direction = ["falling", "none", "rising"][(own.significance() + 1) as usize];
            cells(&json!([
                id,
                own.relativity,
                own.lower,
                own.upper,
                direction
            ]))
        });
        write_table(
            &files[1],
            &["location", "trend", "lower", "upper", "direction"],
            rows,
        )?;
        Ok(files)
    }
}

/// Hands `take` the draws of each location's slope over the periods.
fn each_slope(
    model: &FittedModel,
    locations: &Locations,
    periods: &Periods,
    mut take: impl FnMut(&[f64]),
) -> Result<()> {
    let mut times: Vec<f64> = periods.numbers().into_iter().map(f64::from).collect();
    let middle = mean(&times);
    times.iter_mut().for_each(|time| *time -= middle);
    let squares = vector::squared_norm(&times);
    let mut slopes = Vec::new();
    read_field_by_period(
        &model.run,
        SubModel::Mean,
        locations.cell_count(),
        |first, block| {
            for (cell, draws) in (first..).zip(block.outer_iter()) {
                slopes.resize(draws.len(), 0.0);
                add_effect(
                    &mut slopes,
                    times[cell % times.len()] / squares,
                    &draws.to_vec(),
                );
                if (cell + 1).is_multiple_of(times.len()) {
                    take(&slopes);
                    slopes.clear();
                }
            }
            Ok(())
        },
    )
}
