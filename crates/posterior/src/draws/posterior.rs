//! Reading a run's draws into the form that scoring needs.

use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_common::layout::{Batch, Block};
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::spec::ExposureModel;
use tweedfield_design::Design;
use tweedfield_numerics::vector;

use super::field::{Field, Map};
use crate::level_draws::{TermDraws, affordable_draws};
use crate::model::FittedModel;
use crate::stats::evenly_spaced;

pub const USUAL_DRAWS: usize = 4000;

/// Unless told otherwise, a run with very many locations or levels is thinned until their effects have
/// this many numbers, but not below `MIN_DRAWS`.
const FIELD_BUDGET: usize = 1 << 26;

const MIN_DRAWS: usize = 1000;

/// For each feature, the draws of what multiplies it; empty if nothing does.
pub type Slopes = Vec<Vec<f64>>;

pub struct Posterior {
    pub(super) blocks: Vec<Block>,
    pub(super) mean: Slopes,
    /// Of log λ if `has_frequency`, and else of log φ.
    pub(super) second: Slopes,
    pub(super) has_frequency: bool,
    /// 2 − ξ, and its log.
    pub(super) power: Vec<f64>,
    pub(super) log_power: Vec<f64>,
    pub(super) field: Option<Field>,
    pub(crate) credibility: Vec<TermDraws>,
    pub(super) exposure_model: ExposureModel,
    /// The log of the factor on every claim's size.
    pub(super) log_load: f64,
    /// A rate, and a frequency, too small to need a limit.
    pub(super) floors: [f64; 2],
}

/// Of the whole book's rate.
const NEGLIGIBLE_SHARE: f64 = 0.01;

/// The `usual` number, or fewer if the locations and the levels would take too much memory.
pub fn usual_draws(model: &FittedModel, usual: usize) -> usize {
    let cells = model.locations.as_ref().map_or(1, Locations::cell_count);
    let effects =
        cells.max(1) * model.addends(SubModel::Mean).len() + model.design.layout.level_count();
    let most = usual.min(affordable_draws(&model.design));
    most.min((FIELD_BUDGET / effects).max(MIN_DRAWS))
}

/// The draws of w at the fitted locations in one period. They are those that scoring takes by default.
pub fn period_map(model: &FittedModel, locations: &Locations, period: u32) -> Result<Arc<Map>> {
    let draws = model.run.draws()?;
    let mut chosen = evenly_spaced(draws.chains * draws.draws, usual_draws(model, USUAL_DRAWS));
    let field = Field::read(model, &draws, locations.clone(), &mut chosen)?;
    let map = field.maps_of(&[period])?.pop();
    (map.map(|own| own.1)).ok_or_else(|| model.run.mismatch("the periods"))
}

/// Makes each cell of a lattice a feature, so that a row adds one term for it and not dozens.
fn by_cell(mut blocks: Vec<Block>, mut sides: [&mut Slopes; 2]) -> Vec<Block> {
    for entry in blocks.iter_mut().flat_map(|block| &mut block.table) {
        for slopes in &mut sides {
            let mut sum = Vec::new();
            for (draws, value) in entry
                .iter()
                .map(|own| (&slopes[own.0 as usize], own.1))
                .filter(|own| !own.0.is_empty())
            {
                sum.resize(draws.len(), 0.0);
                vector::add_scaled(&mut sum, value, draws);
            }
            slopes.push(sum);
        }
        *entry = vec![(sides[0].len() as u32 - 1, 1.0)];
    }
    blocks
}

impl Posterior {
    /// Takes at most `wanted` draws, evenly spaced, or else the `usual` number.
    pub fn read(model: &FittedModel, wanted: Option<usize>, usual: usize) -> Result<Self> {
        let run = &model.run;
        let layout = &model.design.layout;
        let draws = run.draws()?;
        let most = wanted.unwrap_or(usual_draws(model, usual));
        let mut chosen = evenly_spaced(draws.chains * draws.draws, most);
        let count = chosen.len();
        let read_field = |locations| Field::read(model, &draws, locations, &mut chosen);
        let field = model.locations.clone().map(read_field).transpose()?;

        let slopes = |sub_model: SubModel| -> Result<Slopes> {
            let mut slopes = vec![Vec::new(); layout.feature_count()];
            let mut add = |feature: u32, value: &dyn Fn(usize) -> f64| {
                let slope: &mut Vec<f64> = &mut slopes[feature as usize];
                slope.resize(count, 0.0);
                slope
                    .iter_mut()
                    .zip(&chosen)
                    .for_each(|(slope, &draw)| *slope += value(draw));
            };
            for sub_model in model.addends(sub_model) {
                let predictor = layout.predictor(sub_model);
                for coefficient in &predictor.coefficients {
                    let values = model.column(
                        &draws,
                        ParameterId::Coefficient(sub_model, coefficient.label.clone()),
                    )?;
                    add(coefficient.feature, &|draw| {
                        values[draw] * coefficient.scale
                    });
                }
                if let Some(offset) = predictor.offset {
                    add(offset, &|_| 1.0);
                }
            }
            Ok(slopes)
        };
        let index = model.column(&draws, ParameterId::Index)?;
        let power: Vec<f64> = chosen.iter().map(|&draw| 2.0 - index[draw]).collect();
        let has_frequency = model.is_frequency_severity();
        let mut mean = slopes(SubModel::Mean)?;
        let mut second = slopes(if has_frequency {
            SubModel::Frequency
        } else {
            SubModel::Dispersion
        })?;
        Ok(Self {
            blocks: by_cell(layout.blocks.clone(), [&mut mean, &mut second]),
            mean,
            second,
            has_frequency,
            log_power: power.iter().map(|p| p.ln()).collect(),
            power,
            field,
            credibility: TermDraws::read_all(model, &draws, &chosen)?,
            exposure_model: run.record.spec.data.exposure_model,
            log_load: run.record.load().ln(),
            floors: [
                run.record.data.total_response,
                run.record.data.positive_rows as f64,
            ]
            .map(|total| NEGLIGIBLE_SHARE * total / run.record.data.total_exposure),
        })
    }

    /// With this load in place of the run's own. With 1, it is of the losses that were fitted.
    pub fn loaded_by(self, load: f64) -> Self {
        Self {
            log_load: load.ln(),
            ..self
        }
    }

    /// Puts each credibility term that answers to one of these names at its average, which adds nothing.
    pub fn hold(&mut self, design: &Design, names: &[String]) {
        let is_held = |term: usize| {
            names
                .iter()
                .any(|name| design.groupings[term].answers_to(name))
        };
        self.credibility.retain(|own| !is_held(own.term));
    }

    pub fn draw_count(&self) -> usize {
        self.power.len()
    }

    /// The posterior mean of ξ.
    pub fn index(&self) -> f64 {
        2.0 - crate::stats::mean(&self.power)
    }

    /// The row's weight in its dispersion, and so in the deviance.
    pub fn weight(&self, exposure: f64) -> f64 {
        match self.exposure_model {
            ExposureModel::Weights => exposure,
            ExposureModel::Scale => 1.0,
        }
    }

    /// The credibility terms in the first or the second predictor, each with the row's level.
    pub(super) fn levels(
        &self,
        batch: &Batch,
        row: usize,
        side: usize,
    ) -> impl Iterator<Item = (&TermDraws, u32)> {
        let is_in_side = move |term: &&TermDraws| match side {
            0 => term.sub_model.is_in_rate(),
            _ => matches!(term.sub_model, SubModel::Frequency | SubModel::Dispersion),
        };
        let terms = self.credibility.iter().filter(is_in_side);
        terms.map(move |term| (term, batch.rows.levels[term.term][row]))
    }
}
