//! A chain's state as the user sees it: named, unscaled and centred.

use tweedfield_common::layout::Conversion;
use tweedfield_common::spec::SelectionPrior;

use crate::chain::Chain;
use crate::model::Model;
use crate::model::hyper::Axis;

#[derive(Clone, Debug, PartialEq)]
pub enum Role {
    Estimated,
    /// The spec gives its value.
    Fixed,
    /// A coefficient of a model with selection, other than an intercept.
    Selectable {
        /// The weighted sum of parameters that its prior and the selection threshold apply to.
        standardised: Vec<(usize, f64)>,
        /// Its side, 0 for the mean and 1 for the dispersion, and a number that the coefficients of one
        /// group share. `None` if the spec keeps it.
        candidate: Option<(usize, usize)>,
        /// The share of the draws so far in which it was in the slab. The horseshoe has none.
        inclusion: Option<f64>,
    },
}

/// A parameter other than w.
#[derive(Clone, Debug, PartialEq)]
pub struct Reported {
    pub name: String,
    pub role: Role,
}

pub struct Draw {
    /// One for each reported parameter.
    pub parameters: Vec<f64>,
    /// One for each location.
    pub field: Vec<f32>,
}

const PROCESS_NAMES: [(Axis, &str); 4] = [
    (Axis::Variance, "sigma2"),
    (Axis::Nugget, "tau2"),
    (Axis::Decay, "phi_s"),
    (Axis::Smoothness, "nu"),
];

impl Model<'_> {
    /// The process's parameters that get a row: φ_s always, and the others where they are estimated.
    fn reported_axes(&self) -> impl Iterator<Item = (Axis, &'static str)> {
        let axes = &self.process.hyper.axes;
        PROCESS_NAMES
            .into_iter()
            .filter(|(axis, _)| axes.contains(axis) || (*axis == Axis::Decay && !axes.is_empty()))
    }

    /// `inclusions` has one entry for each indicator.
    pub(crate) fn reported(&self, inclusions: &[f64]) -> Vec<Reported> {
        let scalar = |name: &str, free: bool| Reported {
            name: name.into(),
            role: if free { Role::Estimated } else { Role::Fixed },
        };
        let layout = &self.problem.layout;
        let by_slot: Vec<_> = (layout.mean.coefficients.iter())
            .chain(&layout.dispersion.coefficients)
            .collect();
        let coefficient = |conversion: &Conversion| {
            let mut candidates = self.prior.candidates.iter().enumerate();
            let candidate =
                candidates.find(|(_, candidate)| candidate.slots.contains(&conversion.slot));
            let has_slab = self.prior.selection.prior == SelectionPrior::SpikeAndSlab;
            let role = match candidate {
                None if !by_slot[conversion.slot].kept => Role::Estimated,
                _ => Role::Selectable {
                    standardised: conversion.to_slot.clone(),
                    candidate: candidate.map(|(k, candidate)| (candidate.side, k)),
                    inclusion: match candidate {
                        Some((k, _)) => inclusions.get(k).copied(),
                        None => has_slab.then_some(1.0),
                    },
                },
            };
            Reported {
                name: conversion.label.clone(),
                role,
            }
        };
        let mut reported: Vec<_> = self.conversions.iter().map(coefficient).collect();
        reported.push(scalar("xi", self.index.is_free()));
        reported.extend(
            self.reported_axes()
                .map(|(axis, name)| scalar(name, self.process.hyper.axes.contains(&axis))),
        );
        reported
    }

    /// Only β₀ + w is identified, so the mean of w over the locations moves into the intercept.
    pub(crate) fn draw(&self, chain: &Chain) -> Draw {
        let (state, covariance) = (&chain.state, chain.factors.covariance);
        let mut theta = state.theta.clone();
        let by_location = || self.process.nodes.iter().map(|&node| state.field[node]);
        let level = self.problem.layout.mean.intercept().map_or(0.0, |slot| {
            let level = by_location().sum::<f64>() / self.process.nodes.len().max(1) as f64;
            theta[slot] += level;
            level
        });
        let coefficient = |conversion: &Conversion| {
            let parts = conversion.from_slots.iter();
            parts.map(|&(slot, weight)| weight * theta[slot]).sum()
        };
        let mut parameters: Vec<f64> = self.conversions.iter().map(coefficient).collect();
        parameters.push(self.index.value(self.index_logit(&state.theta)));
        parameters.extend(self.reported_axes().map(|(axis, _)| match axis {
            Axis::Variance => covariance.variance,
            Axis::Nugget => covariance.nugget,
            Axis::Decay => covariance.decay,
            Axis::Smoothness => covariance.smoothness,
        }));
        Draw {
            parameters,
            field: by_location().map(|w| (w - level) as f32).collect(),
        }
    }
}
