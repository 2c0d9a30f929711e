//! A chain's state as the user sees it: identified, on the user's scale, and centred.

use tweedfield_common::layout::Conversion;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::spec::SelectionPrior;

use crate::chain::state::ChainState;
use crate::model::likelihood::Family;
use crate::model::posterior::Model;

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
        /// The share of the draws so far in which it was in the slab. Only spike-and-slab has one.
        inclusion: Option<f64>,
    },
}

/// A parameter other than w and the levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Reported {
    pub id: ParameterId,
    pub role: Role,
}

pub struct Draw {
    /// One for each reported parameter.
    pub parameters: Vec<f64>,
    /// w for each location, then the frequency's part of it if the model has one, then the same for each
    /// location in each period if the model has periods, and then the levels.
    pub effects: Vec<f32>,
    /// One for each monitored parameter.
    pub monitored: Vec<f32>,
}

/// One likelihood's share of a draw.
pub struct PartDraw {
    parameters: ByKind<f64>,
    by_cell: Vec<f32>,
    levels: Vec<f64>,
    /// One for each monitored parameter.
    pub monitored: Vec<f32>,
}

/// One likelihood's parameters: the coefficients, ξ, the process's, and the terms' variances. A run
/// reports them kind by kind.
pub type ByKind<T> = [Vec<T>; 4];

/// One likelihood's, as they are reported. Each conversion's slots are places in θ.
pub struct Coefficients(pub Vec<(SubModel, Conversion)>);

impl Coefficients {
    pub fn new(model: &Model) -> Self {
        let mut all = Vec::new();
        for &sub_model in model.likelihood.family.sub_models() {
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

/// A forecast needs the field as its prior has it, so a model with periods reports what centring took off.
fn reports_field_mean(model: &Model) -> bool {
    model.problem.spec.time().is_some() && model.likelihood.mean_predictor().intercept().is_some()
}

/// `inclusions` has one entry for each indicator.
pub fn reported(
    model: &Model,
    coefficients: &Coefficients,
    inclusions: &[f64],
) -> ByKind<Reported> {
    let prior = &model.prior;
    let coefficient = |(sub_model, conversion): &(SubModel, Conversion)| {
        let own = conversion.slot - model.likelihood.slots(*sub_model).start;
        let is_kept = model.problem.layout.predictor(*sub_model).coefficients[own].kept;
        let has_slab = prior.selection.prior == SelectionPrior::SpikeAndSlab;
        let role = match prior.candidate_of(conversion.slot) {
            _ if model.problem.spec.selection.is_none() => Role::Estimated,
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
    let index = Reported {
        id: ParameterId::Index,
        role: match model.likelihood.index.is_free() {
            true => Role::Estimated,
            false => Role::Fixed,
        },
    };
    let of_process = model.field.hyperprior().into_iter().flat_map(|hyperprior| {
        hyperprior.reported().map(|which| Reported {
            id: ParameterId::Process(model.likelihood.sub_model(), which),
            role: match hyperprior.estimated.contains(&which) {
                true => Role::Estimated,
                false => Role::Fixed,
            },
        })
    });
    let of_process = of_process.chain(reports_field_mean(model).then(|| Reported {
        id: ParameterId::FieldMean(model.likelihood.sub_model()),
        role: Role::Estimated,
    }));
    let variance = |(sub_model, term): (SubModel, Option<usize>)| Reported {
        id: term.map_or(ParameterId::TermScale(sub_model), |k| {
            ParameterId::TermSd(sub_model, prior.learned[k].label.clone())
        }),
        role: Role::Estimated,
    };
    [
        coefficients.0.iter().map(coefficient).collect(),
        Vec::from_iter(has_index(model).then_some(index)),
        of_process.collect(),
        variances(model).map(variance).collect(),
    ]
}

fn has_index(model: &Model) -> bool {
    model.likelihood.family != Family::Frequency
}

/// Each sub-model's learned terms, and then `None` for its scale if it has any.
fn variances<'a>(model: &'a Model) -> impl Iterator<Item = (SubModel, Option<usize>)> + 'a {
    let terms = &model.prior.learned;
    terms.iter().enumerate().flat_map(|(k, term)| {
        let is_last = terms
            .get(k + 1)
            .is_none_or(|next| next.sub_model != term.sub_model);
        [Some(k)]
            .into_iter()
            .chain(is_last.then_some(None))
            .map(|k| (term.sub_model, k))
    })
}

fn join<T>(parts: Vec<ByKind<T>>) -> Vec<T> {
    let mut all = ByKind::default();
    for part in parts {
        all.iter_mut()
            .zip(part)
            .for_each(|(all, own)| all.extend(own));
    }
    all.into_iter().flatten().collect()
}

pub fn join_reported(mut parts: Vec<ByKind<Reported>>) -> Vec<Reported> {
    let mut before = 0;
    for [coefficients, ..] in &mut parts {
        for reported in coefficients.iter_mut() {
            if let Role::Selectable { standardised, .. } = &mut reported.role {
                standardised
                    .iter_mut()
                    .for_each(|(parameter, _)| *parameter += before);
            }
        }
        before += coefficients.len();
    }
    join(parts)
}

/// `periods` is 1 without `spatial.time`.
pub fn join_draws(parts: Vec<PartDraw>, periods: usize) -> Draw {
    let mut by_cell = parts[parts.len() - 1].by_cell.clone();
    for frequency in &parts[..parts.len() - 1] {
        by_cell
            .iter_mut()
            .zip(&frequency.by_cell)
            .for_each(|(whole, own)| *whole += own);
        by_cell.extend(&frequency.by_cell);
    }
    let mean =
        |own: &[f32]| (own.iter().map(|&w| f64::from(w)).sum::<f64>() / periods as f64) as f32;
    let mut effects = Vec::from_iter(by_cell.chunks(periods).filter(|_| periods > 1).map(mean));
    effects.extend(by_cell);
    effects.extend(
        parts
            .iter()
            .flat_map(|part| &part.levels)
            .map(|&effect| effect as f32),
    );
    Draw {
        monitored: parts
            .iter()
            .flat_map(|part| part.monitored.clone())
            .collect(),
        effects,
        parameters: join(parts.into_iter().map(|part| part.parameters).collect()),
    }
}

/// Only the intercept plus w is identified, so the mean of w over the locations and the periods moves into the intercept.
pub fn draw(
    model: &Model,
    coefficients: &Coefficients,
    state: &ChainState,
    levels: &[f64],
) -> PartDraw {
    let likelihood = &model.likelihood;
    let nodes = &likelihood.shards.nodes;
    let mut theta = state.theta.clone();
    let index = likelihood.index_at(&theta);
    let log_loading = likelihood.weighting().loading.ln();
    let field = likelihood.weighting().whole_field(state.field.clone());
    let by_cell = || nodes.iter().map(|&node| field[node]);
    let level = likelihood.mean_predictor().intercept().map_or(0.0, |slot| {
        // About the first, so that locations at one point get exactly 0.
        let first = by_cell().next().unwrap_or(0.0);
        let level = first + by_cell().map(|w| w - first).sum::<f64>() / nodes.len().max(1) as f64;
        theta[slot] += level + log_loading;
        level
    });
    // A loading scales every loss, and leaves the chance of one.
    if let Some(slot) = model.problem.layout.dispersion.intercept() {
        theta[likelihood.dispersion.start + slot] += (2.0 - index) * log_loading;
    }
    let coefficient = |(_, conversion): &(SubModel, Conversion)| {
        let parts = conversion.from_slots.iter();
        parts.map(|&(slot, weight)| weight * theta[slot]).sum()
    };
    let of_process = model.field.hyperprior().into_iter().flat_map(|hyperprior| {
        (hyperprior.reported()).map(|which| hyperprior.value(&state.hyper, which))
    });
    // The tie's offsets are no part of the process.
    let own_mean = || nodes.iter().map(|&node| state.field[node]).sum::<f64>() / nodes.len() as f64;
    let of_process = of_process.chain(reports_field_mean(model).then(own_mean));
    let learned = &state.shrinkage.learned;
    let variance = |(sub_model, term): (SubModel, Option<usize>)| {
        term.map_or(learned.log_scales[sub_model.place()], |k| {
            learned.log_sds[k]
        })
        .exp()
    };
    let parameters = [
        coefficients.0.iter().map(coefficient).collect(),
        Vec::from_iter(has_index(model).then_some(index)),
        of_process.collect(),
        variances(model).map(variance).collect(),
    ];
    PartDraw {
        parameters,
        by_cell: by_cell().map(|w| (w - level) as f32).collect(),
        levels: likelihood.all_levels(&state.theta, levels),
        monitored: Vec::new(),
    }
}
