//! One sub-model's spatial process, as each draw has it.

use tweedfield_common::Result;
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::spec::FixedOrUniform;
use tweedfield_folder::Draws;
use tweedfield_numerics::spatial::Covariance;

use super::groups::{Group, group};
use super::kriging::{Effect, Process};
use crate::model::FittedModel;

/// Kriging takes the draws group by group, and each process has groups, and so an order, of its own.
pub struct FittedProcess {
    sub_model: SubModel,
    /// For each draw in that order, its place among the posterior's.
    order: Vec<usize>,
    groups: Vec<Group>,
    variances: Vec<f64>,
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
        Ok(Self {
            sub_model,
            variances: order.iter().map(|&at| variances[chosen[at]]).collect(),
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
            noise_seed: 1 + self.sub_model.place() as u64,
        }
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
