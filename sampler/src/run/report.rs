//! A chain's state as the user sees it: identified, on the user's scale, and centred.

use tweedfield_common::layout::Conversion;
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::spec::SelectionPrior;

use crate::chain::state::ChainState;
use crate::model::posterior::Model;
use crate::model::terms::GaussianTerm;

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Estimated,
    /// The spec gives its value.
    Fixed,
    /// A coefficient of a model with selection, other than an intercept.
    Selectable {
        /// The weighted sum of parameters that its prior and the selection threshold apply to.
        standardised: Vec<(usize, f64)>,
        /// Its sub-model, and a number that the coefficients of one group share. `None` if the spec keeps it.
        candidate: Option<(SubModel, usize)>,
        /// The share of the draws so far in which it was in the slab. The horseshoe has none.
        inclusion: Option<f64>,
    },
}

/// A parameter other than w.
#[derive(Clone, Debug, PartialEq)]
pub struct Reported {
    pub id: ParameterId,
    pub role: Role,
}

pub struct Draw {
    /// One for each reported parameter.
    pub parameters: Vec<f64>,
    /// One for each location.
    pub field: Vec<f32>,
}

/// β and then γ, as they are reported. Each conversion's slots are places in θ.
pub struct Coefficients(pub Vec<(SubModel, Conversion)>);

impl Coefficients {
    pub fn new(model: &Model) -> Self {
        let mut all = Vec::new();
        for sub_model in SubModel::BOTH {
            let first = model.likelihood.slots(sub_model).start;
            for mut conversion in model.problem.layout.predictor(sub_model).reported() {
                conversion.slot += first;
                let parts = conversion
                    .from_slots
                    .iter_mut()
                    .chain(&mut conversion.to_slot);
                parts.for_each(|part| part.0 += first);
                all.push((sub_model, conversion));
            }
        }
        Self(all)
    }
}

/// The hyperparameters that get a row: φ_s always, and the others where they are estimated.
fn hyperparameters(term: &GaussianTerm) -> impl Iterator<Item = (Hyperparameter, Role)> {
    Hyperparameter::ALL.into_iter().filter_map(|which| {
        match term.process.hyperprior.estimated.contains(&which) {
            true => Some((which, Role::Estimated)),
            false => (which == Hyperparameter::Decay).then_some((which, Role::Fixed)),
        }
    })
}

/// `inclusions` has one entry for each indicator.
pub fn reported(model: &Model, coefficients: &Coefficients, inclusions: &[f64]) -> Vec<Reported> {
    let prior = &model.prior;
    let coefficient = |(sub_model, conversion): &(SubModel, Conversion)| {
        let own = conversion.slot - model.likelihood.slots(*sub_model).start;
        let is_kept = model.problem.layout.predictor(*sub_model).coefficients[own].kept;
        let has_slab = prior.selection.prior == SelectionPrior::SpikeAndSlab;
        let role = match prior.candidate_of(conversion.slot) {
            None if !is_kept => Role::Estimated,
            candidate => Role::Selectable {
                standardised: conversion.to_slot.clone(),
                candidate: candidate.map(|k| (*sub_model, k)),
                inclusion: match candidate {
                    Some(k) => inclusions.get(k).copied(),
                    None => has_slab.then_some(1.0),
                },
            },
        };
        Reported {
            id: ParameterId::Coefficient(*sub_model, conversion.label.clone()),
            role,
        }
    };
    let mut reported: Vec<_> = coefficients.0.iter().map(coefficient).collect();
    reported.push(Reported {
        id: ParameterId::Index,
        role: match model.likelihood.index.is_free() {
            true => Role::Estimated,
            false => Role::Fixed,
        },
    });
    let of_terms = model.terms.iter().flat_map(hyperparameters);
    reported.extend(of_terms.map(|(which, role)| Reported {
        id: ParameterId::Process(which),
        role,
    }));
    reported
}

/// Only β₀ + w is identified, so the mean of w over the locations moves into the intercept.
pub fn draw(model: &Model, coefficients: &Coefficients, state: &ChainState) -> Draw {
    let likelihood = &model.likelihood;
    let mut theta = state.theta.clone();
    let by_location = || likelihood.nodes.iter().map(|&node| state.field[node]);
    let level = model.problem.layout.mean.intercept().map_or(0.0, |slot| {
        let level = by_location().sum::<f64>() / likelihood.nodes.len().max(1) as f64;
        theta[slot] += level;
        level
    });
    let coefficient = |(_, conversion): &(SubModel, Conversion)| {
        let parts = conversion.from_slots.iter();
        parts.map(|&(slot, weight)| weight * theta[slot]).sum()
    };
    let mut parameters: Vec<f64> = coefficients.0.iter().map(coefficient).collect();
    parameters.push(likelihood.index.value(likelihood.index_logit(&theta)));
    for term in model.terms.iter() {
        let covariance = term
            .process
            .hyperprior
            .covariance(&state.hyper[term.hyper.clone()]);
        parameters.extend(hyperparameters(term).map(|(which, _)| match which {
            Hyperparameter::Variance => covariance.variance,
            Hyperparameter::Nugget => covariance.nugget,
            Hyperparameter::Decay => covariance.decay,
            Hyperparameter::Smoothness => covariance.smoothness,
        }));
    }
    Draw {
        parameters,
        field: by_location().map(|w| (w - level) as f32).collect(),
    }
}
