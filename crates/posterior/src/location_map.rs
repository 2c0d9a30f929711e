//! The effects of the fitted locations that a table is made of: the run's own, or those of one period.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::{RunFolder, SummaryRow};

use crate::draws::{Map, period_map};
use crate::field_parts::read_field;
use crate::model::FittedModel;
use crate::stats::{Posterior95, variance};

/// The posterior of one location's w.
#[derive(Clone, Copy)]
pub struct LocationEffect {
    pub log: Posterior95,
    pub sd: Option<f64>,
}

pub struct LocationMap<'a> {
    run: &'a RunFolder,
    pub locations: &'a Locations,
    pub effects: Vec<LocationEffect>,
    /// `None` for the run's own, which with periods is their mean.
    of_period: Option<Arc<Map>>,
}

impl<'a> LocationMap<'a> {
    /// `None` without a spatial effect.
    pub fn of(
        model: &'a FittedModel,
        summary: &[SummaryRow],
        period: Option<u32>,
    ) -> Result<Option<Self>> {
        let Some(locations) = &model.locations else {
            return Ok(None);
        };
        let of_period = (period.map(|period| period_map(model, locations, period))).transpose()?;
        let of_draws = |draws: &[f32]| {
            let draws: Vec<f64> = draws.iter().map(|&w| w.into()).collect();
            LocationEffect {
                sd: Some(variance(&draws).sqrt()),
                log: Posterior95::of(draws),
            }
        };
        let effects = match &of_period {
            Some(map) => map
                .effects
                .par_iter()
                .map(|own| of_draws(&own.whole))
                .collect(),
            None => stored_effects(&model.run, locations, summary)?,
        };
        Ok(Some(Self {
            run: &model.run,
            locations,
            effects,
            of_period,
        }))
    }

    pub fn means(&self) -> Vec<f64> {
        self.effects.iter().map(|own| own.log.mean).collect()
    }

    /// As [`read_field`].
    pub fn read(
        &self,
        sub_model: SubModel,
        mut take: impl FnMut(usize, Array2<f32>) -> Result<()>,
    ) -> Result<()> {
        const BLOCK: usize = 256;
        let Some(map) = &self.of_period else {
            return read_field(self.run, sub_model, self.effects.len(), take);
        };
        for (first, block) in (0..).step_by(BLOCK).zip(map.effects.chunks(BLOCK)) {
            let value = |(at, draw): (usize, usize)| match (sub_model, &block[at].frequency) {
                (SubModel::Frequency, Some(frequency)) => frequency[draw],
                (SubModel::Severity, Some(frequency)) => block[at].whole[draw] - frequency[draw],
                _ => block[at].whole[draw],
            };
            take(
                first,
                Array2::from_shape_fn((block.len(), block[0].whole.len()), value),
            )?;
        }
        Ok(())
    }
}

fn stored_effects(
    run: &RunFolder,
    locations: &Locations,
    summary: &[SummaryRow],
) -> Result<Vec<LocationEffect>> {
    let rows = Vec::from_iter(summary.iter().filter(|row| row.location().is_some()));
    let ids = locations.list.iter().map(|at| Some(at.id.as_str()));
    if rows.is_empty() || !rows.iter().map(|row| row.location()).eq(ids) {
        return Err(run.mismatch("the locations"));
    }
    let effect = |row: &SummaryRow| LocationEffect {
        log: Posterior95 {
            mean: row.mean,
            lower: row.hpd_lower,
            upper: row.hpd_upper,
        },
        sd: row.sd,
    };
    Ok(rows.into_iter().map(effect).collect())
}
