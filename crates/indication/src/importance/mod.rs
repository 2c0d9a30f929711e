//! How much each term matters: the standard deviation, over the fitted exposure, of what it adds to a
//! linear predictor. Each draw has its own, so the figure has an interval.

mod covariance;
mod formula;

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::Draws;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::field_parts::read_field;
use tweedfield_posterior::level_draws::LevelDraws;
use tweedfield_posterior::stats::Posterior95;

use covariance::FeatureCovariance;

/// What the spatial effect is called among the terms.
pub const MAP: &str = "spatial effect";

pub struct Importance {
    pub term: String,
    pub sd: Posterior95,
}

pub struct Rankings {
    /// Each sub-model's terms, from the one that matters most down.
    pub sub_models: Vec<(SubModel, Vec<Importance>)>,
    /// The run keeps no rows, so the terms of the formulas were weighed by the design's totals.
    pub is_approximate: bool,
}

impl Rankings {
    /// Under the draws that `levels` has chosen.
    pub fn new(model: &FittedModel, draws: &Draws, levels: &LevelDraws) -> Result<Self> {
        let chosen = &levels.chosen;
        let of_rows = FeatureCovariance::of_rows(model);
        let is_approximate = of_rows.is_none();
        let covariance = of_rows.unwrap_or_else(|| FeatureCovariance::of_margins(&model.design));
        let ranking = |sub_model| {
            let mut terms = formula::sds(model, sub_model, draws, chosen, &covariance)?;
            for term in levels.terms_of(model, sub_model) {
                let grouping = &model.design.groupings[term.index];
                let mut spread = Spread::new(chosen.len());
                for (level, at) in grouping.levels.iter().zip(0..) {
                    spread.add(level.exposure, term.draws_of(at));
                }
                terms.push((grouping.label.clone(), spread.sds()));
            }
            if let Some(locations) = model.locations.as_ref().filter(|_| sub_model.is_in_rate()) {
                let list = &locations.list;
                let mut spread = Spread::new(chosen.len());
                read_field(&model.run, sub_model, list.len(), |first, block| {
                    for (all, location) in block.outer_iter().zip(&list[first..]) {
                        spread.add(location.exposure, chosen.iter().map(|&d| all[d].into()));
                    }
                    Ok(())
                })?;
                terms.push((MAP.into(), spread.sds()));
            }
            let summarised = terms.into_iter().map(|(term, sds)| Importance {
                term,
                sd: Posterior95::of(sds),
            });
            let mut ranked: Vec<Importance> = summarised.collect();
            ranked.sort_by(|a, b| b.sd.mean.total_cmp(&a.sd.mean));
            Ok((sub_model, ranked))
        };
        Ok(Self {
            sub_models: (model.tabulated().into_iter().map(ranking)).collect::<Result<_>>()?,
            is_approximate,
        })
    }
}

/// The weighted spread of some effects, in each draw.
struct Spread {
    weight: f64,
    /// Of the effects and of their squares.
    sums: Vec<[f64; 2]>,
}

impl Spread {
    fn new(draws: usize) -> Self {
        Self {
            weight: 0.0,
            sums: vec![[0.0; 2]; draws],
        }
    }

    fn add(&mut self, weight: f64, draws: impl IntoIterator<Item = f64>) {
        self.weight += weight;
        for ([sum, squares], effect) in self.sums.iter_mut().zip(draws) {
            *sum += weight * effect;
            *squares += weight * effect * effect;
        }
    }

    fn sds(&self) -> Vec<f64> {
        let sd = |sums: &[f64; 2]| {
            let [mean, square] = sums.map(|sum| sum / self.weight);
            (square - mean * mean).max(0.0).sqrt()
        };
        self.sums.iter().map(sd).collect()
    }
}
