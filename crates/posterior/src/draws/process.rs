//! One sub-model's spatial process, as each draw has it.

use tweedfield_common::Result;
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::spec::FixedOrUniform;
use tweedfield_folder::Draws;
use tweedfield_numerics::spatial::{Covariance, TimeCovariance};

use super::groups::{Group, group};
use super::kriging::{Effect, Process};
use crate::model::FittedModel;

/// Kriging takes the draws group by group, and each process has groups, and so an order, of its own.
pub struct FittedProcess {
    sub_model: SubModel,
    /// For each draw in that order, its place among the posterior's.
    order: Vec<usize>,
    groups: Vec<Group>,
    /// These three lists are in that order. With periods, the variances include the drift's.
    variances: Vec<f64>,
    /// The mean of the stored effects under their prior. Empty without periods, as the next is.
    levels: Vec<f64>,
    in_time: Vec<TimeCovariance>,
    neighbors: Option<usize>,
    is_centred: bool,
}

impl FittedProcess {
    pub fn read(
        model: &FittedModel,
        draws: &Draws,
        sub_model: SubModel,
        chosen: &[usize],
    ) -> Result<Self> {
        let run = &model.run;
        let own = |which| model.column(draws, ParameterId::Process(sub_model, which));
        let variances = own(Hyperparameter::Variance)?;
        let decays = own(Hyperparameter::Decay)?;
        let spatial = run.record.spec.spatial.as_ref();
        let smoothness = match spatial.map(|spatial| spatial.smoothness) {
            Some(FixedOrUniform::Fixed(nu)) => vec![nu; decays.len()],
            _ => own(Hyperparameter::Smoothness)?.to_vec(),
        };
        let nuggets = draws.column(&ParameterId::Process(sub_model, Hyperparameter::Nugget));
        let covariance = |&draw: &usize| Covariance {
            variance: variances[draw],
            nugget: nuggets.map_or(0.0, |nuggets| nuggets[draw]),
            decay: decays[draw],
            smoothness: smoothness[draw],
        };
        let (order, groups) = group(&chosen.iter().map(covariance).collect::<Vec<_>>());
        let ordered = || order.iter().map(|&at| chosen[at]);
        let mut variances: Vec<f64> = ordered().map(|draw| variances[draw]).collect();
        let mut levels = Vec::new();
        let mut in_time = Vec::new();
        if model.periods().is_some() {
            let drifts = own(Hyperparameter::DriftVariance)?;
            let persistences = own(Hyperparameter::Persistence)?;
            let means = draws.column(&ParameterId::FieldMean(sub_model));
            for (draw, variance) in ordered().zip(&mut variances) {
                let (_, own) = covariance(&draw).drifting(drifts[draw], persistences[draw]);
                *variance *= own.variance() / own.lasting;
                levels.push(means.map_or(0.0, |means| -means[draw]));
                in_time.push(own);
            }
        }
        Ok(Self {
            sub_model,
            variances,
            levels,
            in_time,
            order,
            groups,
            neighbors: run.record.process.as_ref().and_then(|all| all.neighbors),
            is_centred: model.design.predictor(sub_model).spans_constant(),
        })
    }

    /// Puts the posterior's draws in this process's order.
    pub fn impose_order(&mut self, chosen: &mut Vec<usize>) {
        *chosen = self.order.iter().map(|&at| chosen[at]).collect();
        self.order.sort_unstable();
    }

    pub fn has_nugget(&self) -> bool {
        self.groups[0].correlation.nugget > 0.0
    }

    pub fn for_kriging(&self) -> Process<'_> {
        Process {
            groups: &self.groups,
            variances: &self.variances,
            neighbors: self.neighbors,
            is_centred: self.is_centred,
            levels: &self.levels,
            noise_seed: 1 + self.sub_model.place() as u64,
        }
    }

    /// In the posterior's order: each draw's covariance in time, and what centring took off its field.
    pub fn in_time(&self) -> impl Iterator<Item = (TimeCovariance, f64)> {
        let mut places: Vec<usize> = (0..self.in_time.len()).collect();
        places.sort_unstable_by_key(|&own| self.order[own]);
        (places.into_iter()).map(|own| (self.in_time[own], -self.levels[own]))
    }

    /// `value` gives a location's effect in each of the posterior's draws.
    pub fn in_own_order(&self, value: impl Fn(usize) -> f32) -> Effect {
        self.order.iter().map(|&at| value(at)).collect()
    }

    /// Adds an `effect` in its own order to `totals` in the posterior's.
    pub fn add_to(&self, totals: &mut [f32], effect: &[f32]) {
        for (&at, w) in self.order.iter().zip(effect) {
            totals[at] += w;
        }
    }
}
