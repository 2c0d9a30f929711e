//! The coefficients' prior: normal, spike-and-slab, the regularised horseshoe, or a learned variance for
//! each term. Given its own parameters, the *shrinkage*, each is normal with a diagonal precision D.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::{Selection, SelectionPrior};

const INTERCEPT_SD: f64 = 1000.0;
/// The prior mean of the terms' shared scale, as a share of `prior_sd`.
const SCALE_SHARE: f64 = 0.1;

/// What is selected or dropped as one: a coefficient, or all of a term's.
pub struct Candidate {
    /// Where its coefficients stand in θ.
    pub slots: Range<usize>,
    /// Each has its own α, or its own τ and c.
    pub sub_model: SubModel,
}

pub struct CoefficientPrior {
    /// Of each coefficient, were it not under selection.
    plain_precisions: Vec<f64>,
    pub candidates: Vec<Candidate>,
    pub selection: Selection,
    /// The prior mean of the terms' shared scale, if each term learns its variance.
    pub mean_scale: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Shrinkage {
    SpikeAndSlab(SpikeAndSlab),
    Horseshoe(Horseshoe),
    Learned(Learned),
}

/// A term's coefficients are N(0, σ²). Each σ is exponential, and their mean is a sub-model's *scale*.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Learned {
    /// log σ, for each candidate.
    pub log_sds: Vec<f64>,
    /// For each sub-model.
    pub log_scales: [f64; 2],
}

/// β_u ~ N(0, ζσ_u²). α is integrated out or drawn afresh, so no state holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SpikeAndSlab {
    /// For each candidate, whether ζ is 1 and not ν₀.
    pub in_slab: Vec<bool>,
    /// σ_u², for each coefficient.
    pub variances: Vec<f64>,
}

/// β_u has precision 1/(τλ)² + 1/c² (Piironen and Vehtari 2017).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Horseshoe {
    /// log τλ, for each candidate. With the product as coordinate, τ moves without moving D.
    pub log_scales: Vec<f64>,
    /// log τ, for each sub-model.
    pub log_global: [f64; 2],
    /// log c², for each sub-model.
    pub log_slab: [f64; 2],
}

impl CoefficientPrior {
    pub fn new(problem: &Problem, sub_models: &[SubModel]) -> Self {
        let spec = &problem.spec;
        let layout = &problem.layout;
        let selection = spec.selection.clone().unwrap_or_default();
        let mut plain_precisions = Vec::new();
        let mut candidates = Vec::new();
        let learns = spec.has_shrinkage();
        for &sub_model in sub_models {
            let predictor = layout.predictor(sub_model);
            for unit in predictor
                .coefficients
                .chunk_by(|a, b| (selection.groups || learns) && a.term == b.term)
            {
                let slots = plain_precisions.len()..plain_precisions.len() + unit.len();
                plain_precisions.extend(unit.iter().map(|c| {
                    if c.is_intercept {
                        INTERCEPT_SD
                    } else {
                        spec.model.prior_sd
                    }
                    .powi(-2)
                }));
                if (spec.selection.is_some() || learns) && !unit[0].is_intercept && !unit[0].kept {
                    candidates.push(Candidate { slots, sub_model });
                }
            }
        }
        Self {
            plain_precisions,
            candidates,
            selection,
            mean_scale: learns.then_some(SCALE_SHARE * spec.model.prior_sd),
        }
    }

    /// Every candidate in a slab of typical width.
    pub fn widest(&self) -> Shrinkage {
        let count = self.candidates.len();
        if let Some(scale) = self.mean_scale {
            return Shrinkage::Learned(Learned {
                log_sds: vec![scale.ln(); count],
                log_scales: [scale.ln(); 2],
            });
        }
        let slab = self.selection.slab_prior.rate / self.selection.slab_prior.shape;
        match self.selection.prior {
            SelectionPrior::SpikeAndSlab => Shrinkage::SpikeAndSlab(SpikeAndSlab {
                in_slab: vec![true; count],
                variances: vec![slab; self.plain_precisions.len()],
            }),
            SelectionPrior::Horseshoe => Shrinkage::Horseshoe(Horseshoe {
                log_scales: vec![0.5 * slab.ln() + 1.0; count],
                log_global: [self.selection.global_scale.ln(); 2],
                log_slab: [slab.ln(); 2],
            }),
        }
    }

    /// The candidate that the coefficient in this slot belongs to, if any.
    pub fn candidate_of(&self, slot: usize) -> Option<usize> {
        self.candidates
            .iter()
            .position(|candidate| candidate.slots.contains(&slot))
    }

    /// ζ
    pub fn indicator(&self, in_slab: bool) -> f64 {
        if in_slab { 1.0 } else { self.selection.spike }
    }

    /// The precision of one coefficient of candidate `k`.
    pub fn precision(&self, shrinkage: &Shrinkage, k: usize, slot: usize) -> f64 {
        match shrinkage {
            Shrinkage::SpikeAndSlab(state) => {
                (self.indicator(state.in_slab[k]) * state.variances[slot]).recip()
            }
            Shrinkage::Horseshoe(state) => Horseshoe::precision(
                state.log_scales[k],
                state.log_slab[self.candidates[k].sub_model.place()],
            ),
            Shrinkage::Learned(state) => (-2.0 * state.log_sds[k]).exp(),
        }
    }

    /// The diagonal of D. It has no entry for ξ.
    pub fn precisions(&self, shrinkage: &Shrinkage) -> Vec<f64> {
        let mut precisions = self.plain_precisions.clone();
        for (k, candidate) in self.candidates.iter().enumerate() {
            candidate
                .slots
                .clone()
                .for_each(|slot| precisions[slot] = self.precision(shrinkage, k, slot));
        }
        precisions
    }

    /// For each sub-model.
    pub fn counts(&self, in_slab: &[bool]) -> [Counts; 2] {
        let mut counts = [Counts::default(); 2];
        for (candidate, &in_slab) in self.candidates.iter().zip(in_slab) {
            *counts[candidate.sub_model.place()].of(in_slab) += 1.0;
        }
        counts
    }
}

/// How many candidates are in the spike, and how many in the slab.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub spike: f64,
    pub slab: f64,
}

impl Counts {
    pub fn of(&mut self, in_slab: bool) -> &mut f64 {
        if in_slab {
            &mut self.slab
        } else {
            &mut self.spike
        }
    }
}

impl Shrinkage {
    /// Empty for the priors that have no indicators.
    pub fn in_slab(&self) -> &[bool] {
        match self {
            Self::SpikeAndSlab(state) => &state.in_slab,
            Self::Horseshoe(_) | Self::Learned(_) => &[],
        }
    }
}

impl Horseshoe {
    pub fn precision(log_scale: f64, log_slab: f64) -> f64 {
        (-2.0 * log_scale).exp() + (-log_slab).exp()
    }

    /// The log-density of the log of a half-Cauchy variable, `offset` above the log of its scale.
    pub fn log_half_cauchy(offset: f64) -> f64 {
        -offset.cosh().ln()
    }
}

/// The log-density of the log of an exponential variable, `offset` above the log of its mean.
pub fn log_exponential(offset: f64) -> f64 {
    offset - offset.exp()
}

/// −½ θᵀDθ
pub fn log_prior(precisions: &[f64], theta: &[f64]) -> f64 {
    -0.5 * precisions
        .iter()
        .zip(theta)
        .map(|(d, x)| d * x * x)
        .sum::<f64>()
}

/// gradient −= Dθ
pub fn add_prior_gradient(gradient: &mut [f64], precisions: &[f64], theta: &[f64]) {
    for ((entry, d), x) in gradient.iter_mut().zip(precisions).zip(theta) {
        *entry -= d * x;
    }
}
