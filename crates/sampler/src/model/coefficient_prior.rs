//! The coefficients' prior: normal, spike-and-slab, the regularised horseshoe, the lasso, or a learned variance for
//! each term. Given its own parameters, the *shrinkage*, each is normal with a diagonal precision D.
//!
//! Smooths and credibility terms learn their variances under any of these.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::{Coefficient, Penalty};
use tweedfield_common::parameter::{SubModel, bends_label};
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::{Selection, SelectionPrior, Spec};

use super::levels::LevelTerm;

const INTERCEPT_SD: f64 = 1000.0;
/// The prior mean of the terms' shared scale, as a share of `prior_sd`.
const SCALE_SHARE: f64 = 0.1;
/// Conditioning on a coefficient is the limit of a prior precision that grows without bound. At this one, a step of the
/// coefficient is 1e-50, far below its rounding error, and the factor of the others is their conditional one to the last bit.
const HOLDING_PRECISION: f64 = 1e100;

/// What is selected or dropped as one: a coefficient, or all of a term's.
pub struct Candidate {
    /// Where its coefficients stand in θ.
    pub slots: Range<usize>,
    /// Each has its own α, or its own τ and c.
    pub sub_model: SubModel,
}

/// What shares one learned standard deviation.
pub struct LearnedTerm {
    /// Where its coefficients stand in θ.
    pub slots: Range<usize>,
    pub sub_model: SubModel,
    pub kind: TermKind,
    pub label: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TermKind {
    Normal,
    /// Its coefficients are at least 0.
    Monotone,
    /// A credibility term whose levels stand apart from θ. It has no slots.
    Levels,
}

pub struct CoefficientPrior {
    /// Of each coefficient, were it neither under selection nor in a learned term.
    plain_precisions: Vec<f64>,
    pub candidates: Vec<Candidate>,
    pub selection: Selection,
    /// By sub-model.
    pub learned: Vec<LearnedTerm>,
    /// The prior mean of the learned terms' shared scale.
    pub mean_scale: f64,
    learns_all: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shrinkage {
    /// `None` under `model.shrinkage`.
    #[serde(flatten)]
    pub selected: Option<Selected>,
    #[serde(default, skip_serializing_if = "Learned::is_empty")]
    pub learned: Learned,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selected {
    SpikeAndSlab(SpikeAndSlab),
    Horseshoe(Horseshoe),
    Lasso(Scales),
}

/// A term's coefficients are N(0, σ²). Each σ is exponential, and their mean is a sub-model's *scale*.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Learned {
    /// log σ, for each learned term.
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

/// A global scale τ, and a local one λ for each candidate.
///
/// In the lasso β_u is N(0, τ²λ²), and λ² is χ² with one more degree of freedom than the candidate has coefficients.
/// The candidate's density is then proportional to exp(−‖β‖ / τ) (Park and Casella 2008; Kyung et al. 2010).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scales {
    /// log τλ, for each candidate. With the product as coordinate, τ moves without moving D.
    pub log_scales: Vec<f64>,
    /// log τ, for each sub-model.
    pub log_global: [f64; 2],
}

/// β_u has precision 1/(τλ)² + 1/c² (Piironen and Vehtari 2017).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Horseshoe {
    #[serde(flatten)]
    pub scales: Scales,
    /// log c², for each sub-model.
    pub log_slab: [f64; 2],
}

impl CoefficientPrior {
    /// `joined` are the credibility terms whose levels stand in θ.
    pub fn new(problem: &Problem, sub_models: &[SubModel], joined: &[LevelTerm]) -> Self {
        let spec = &problem.spec;
        let layout = &problem.layout;
        let selection = spec.selection.clone().unwrap_or_default();
        let mut plain_precisions = Vec::new();
        let mut candidates = Vec::new();
        let mut learned = Vec::new();
        let learns = spec.has_shrinkage();
        let are_one_unit = |a: &Coefficient, b: &Coefficient| {
            (selection.groups || learns || a.penalty.is_some())
                && a.term == b.term
                && a.penalty == b.penalty
        };
        for &sub_model in sub_models {
            let predictor = layout.predictor(sub_model);
            for unit in predictor.coefficients.chunk_by(are_one_unit) {
                let first = &unit[0];
                let slots = plain_precisions.len()..plain_precisions.len() + unit.len();
                plain_precisions.extend(unit.iter().map(|c| {
                    if c.is_intercept {
                        INTERCEPT_SD
                    } else {
                        spec.model.prior_sd
                    }
                    .powi(-2)
                }));
                let (kind, label) = match first.penalty {
                    Some(Penalty::Wiggle) => (TermKind::Normal, bends_label(&first.term)),
                    Some(Penalty::Monotone) => (TermKind::Monotone, bends_label(&first.term)),
                    Some(Penalty::Lattice) => (TermKind::Normal, first.term.clone()),
                    None if first.is_intercept || first.kept => continue,
                    None if learns => (TermKind::Normal, first.term.clone()),
                    None => {
                        candidates.extend(
                            spec.selection
                                .is_some()
                                .then_some(Candidate { slots, sub_model }),
                        );
                        continue;
                    }
                };
                learned.push(LearnedTerm {
                    slots,
                    sub_model,
                    kind,
                    label,
                });
            }
            learned.extend(predictor.credibility.iter().map(|&term| {
                let own = joined
                    .iter()
                    .find(|own| (own.sub_model, own.in_layout) == (sub_model, term));
                LearnedTerm {
                    slots: own.map_or(0..0, |own| own.effects.clone()),
                    sub_model,
                    kind: own.map_or(TermKind::Levels, |_| TermKind::Normal),
                    label: layout.credibility[term].label.clone(),
                }
            }));
        }
        // Their learned variances always take the place of these.
        plain_precisions.extend(
            joined
                .iter()
                .flat_map(|term| term.effects.clone().map(|_| 1.0)),
        );
        Self {
            plain_precisions,
            candidates,
            selection,
            learned,
            mean_scale: SCALE_SHARE * spec.model.prior_sd,
            learns_all: learns,
        }
    }

    /// Makes the prior of the learned terms' scale this share of what the spec gives.
    pub fn narrow(&mut self, spec: &Spec, share: f64) {
        self.mean_scale = share * SCALE_SHARE * spec.model.prior_sd;
    }

    /// The indices of the learned terms of this kind.
    pub fn terms_of(&self, kind: TermKind) -> impl Iterator<Item = usize> {
        (0..self.learned.len()).filter(move |&k| self.learned[k].kind == kind)
    }

    /// The slots of the monotone smooths, which only their own step moves.
    pub fn held_slots(&self) -> impl Iterator<Item = usize> {
        self.terms_of(TermKind::Monotone)
            .flat_map(|k| self.learned[k].slots.clone())
    }

    /// Makes `precisions` so high in those slots that a Gaussian step cannot move them.
    pub fn holding(&self, precisions: &[f64]) -> Vec<f64> {
        let mut precisions = precisions.to_vec();
        self.held_slots()
            .for_each(|slot| precisions[slot] = HOLDING_PRECISION);
        precisions
    }

    /// log σ, for each credibility term.
    pub fn level_log_sds(&self, shrinkage: &Shrinkage) -> Vec<f64> {
        self.terms_of(TermKind::Levels)
            .map(|k| shrinkage.learned.log_sds[k])
            .collect()
    }

    /// Every candidate in a slab of typical width, and every learned term at the prior's scale.
    pub fn widest(&self) -> Shrinkage {
        let count = self.candidates.len();
        let slab = self.selection.slab_prior.rate / self.selection.slab_prior.shape;
        let selected = match self.selection.prior {
            SelectionPrior::SpikeAndSlab => Selected::SpikeAndSlab(SpikeAndSlab {
                in_slab: vec![true; count],
                variances: vec![slab; self.plain_precisions.len()],
            }),
            SelectionPrior::Horseshoe => Selected::Horseshoe(Horseshoe {
                scales: Scales {
                    log_scales: vec![0.5 * slab.ln() + 1.0; count],
                    log_global: [self.selection.global_scale.ln(); 2],
                },
                log_slab: [slab.ln(); 2],
            }),
            // τ is as wide as the scales, since λ has a light tail and would otherwise pull them in at once.
            SelectionPrior::Lasso => Selected::Lasso(Scales {
                log_scales: vec![0.5 * slab.ln(); count],
                log_global: [0.5 * slab.ln(); 2],
            }),
        };
        let learned = Learned {
            log_sds: vec![self.mean_scale.ln(); self.learned.len()],
            log_scales: [self.mean_scale.ln(); 2],
        };
        Shrinkage {
            selected: (!self.learns_all).then_some(selected),
            learned: if learned.is_empty() {
                Learned::default()
            } else {
                learned
            },
        }
    }

    /// Whether a stored state is one of this prior.
    pub fn fits(&self, shrinkage: &Shrinkage) -> bool {
        let shape = |shrinkage: &Shrinkage| {
            let selected = shrinkage.selected.as_ref().map(|selected| {
                let lengths = match selected {
                    Selected::SpikeAndSlab(state) => [state.in_slab.len(), state.variances.len()],
                    Selected::Horseshoe(Horseshoe { scales, .. }) | Selected::Lasso(scales) => {
                        [scales.log_scales.len(), 0]
                    }
                };
                (std::mem::discriminant(selected), lengths)
            });
            (selected, shrinkage.learned.log_sds.len())
        };
        shape(shrinkage) == shape(&self.widest())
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
    pub fn precision(&self, selected: &Selected, k: usize, slot: usize) -> f64 {
        match selected {
            Selected::SpikeAndSlab(state) => {
                (self.indicator(state.in_slab[k]) * state.variances[slot]).recip()
            }
            Selected::Horseshoe(state) => Horseshoe::precision(
                state.scales.log_scales[k],
                state.log_slab[self.candidates[k].sub_model.place()],
            ),
            Selected::Lasso(scales) => (-2.0 * scales.log_scales[k]).exp(),
        }
    }

    /// The log-density of a candidate's log λ.
    pub fn log_local(&self, candidate: &Candidate, log_local: f64) -> f64 {
        match self.selection.prior {
            SelectionPrior::Lasso => {
                (candidate.slots.len() + 1) as f64 * log_local - 0.5 * (2.0 * log_local).exp()
            }
            _ => log_half_cauchy(log_local),
        }
    }

    /// That of log τ. The lasso has no slab to hold large effects back, so its τ has a light tail.
    pub fn log_global(&self, log_global: f64) -> f64 {
        let offset = log_global - self.selection.global_scale.ln();
        match self.selection.prior {
            SelectionPrior::Lasso => log_exponential(offset),
            _ => log_half_cauchy(offset),
        }
    }

    /// The diagonal of D. It has no entry for ξ.
    pub fn precisions(&self, shrinkage: &Shrinkage) -> Vec<f64> {
        let mut precisions = self.plain_precisions.clone();
        if let Some(selected) = &shrinkage.selected {
            for (k, candidate) in self.candidates.iter().enumerate() {
                let slots = candidate.slots.clone();
                slots.for_each(|slot| precisions[slot] = self.precision(selected, k, slot));
            }
        }
        self.with_learned(precisions, &shrinkage.learned)
    }

    /// `precisions`, with those of the learned terms replaced.
    pub fn with_learned(&self, mut precisions: Vec<f64>, learned: &Learned) -> Vec<f64> {
        for (term, log_sd) in self.learned.iter().zip(&learned.log_sds) {
            precisions[term.slots.clone()].fill((-2.0 * log_sd).exp());
        }
        precisions
    }

    /// Of the logs of the learned standard deviations and of their scales.
    pub fn learned_log_density(
        &self,
        Learned {
            log_sds,
            log_scales,
        }: &Learned,
    ) -> f64 {
        let terms = self
            .learned
            .iter()
            .zip(log_sds)
            .map(|(term, log_sd)| log_sd - log_scales[term.sub_model.place()]);
        terms
            .chain(log_scales.map(|own| own - self.mean_scale.ln()))
            .map(log_exponential)
            .sum()
    }

    /// For `size` coefficients of a mean, of which these runs are learned terms.
    #[cfg(test)]
    pub fn of_terms(size: usize, terms: &[(Range<usize>, TermKind)]) -> Self {
        let term = |(slots, kind): &(Range<usize>, TermKind)| LearnedTerm {
            slots: slots.clone(),
            sub_model: SubModel::Mean,
            kind: *kind,
            label: String::new(),
        };
        Self {
            plain_precisions: vec![1e-2; size],
            candidates: Vec::new(),
            selection: Selection::default(),
            learned: terms.iter().map(term).collect(),
            mean_scale: 0.25,
            learns_all: true,
        }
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
    pub fn in_slab(&self) -> &[bool] {
        self.selected.as_ref().map_or(&[], Selected::in_slab)
    }
}

impl Selected {
    /// Empty for the horseshoe and the lasso, which have no indicators.
    pub fn in_slab(&self) -> &[bool] {
        match self {
            Self::SpikeAndSlab(state) => &state.in_slab,
            Self::Horseshoe(_) | Self::Lasso(_) => &[],
        }
    }

    /// `None` for spike-and-slab.
    pub fn scales_mut(&mut self) -> Option<&mut Scales> {
        match self {
            Self::SpikeAndSlab(_) => None,
            Self::Horseshoe(Horseshoe { scales, .. }) | Self::Lasso(scales) => Some(scales),
        }
    }
}

impl Learned {
    fn is_empty(&self) -> bool {
        self.log_sds.is_empty()
    }
}

impl Horseshoe {
    pub fn precision(log_scale: f64, log_slab: f64) -> f64 {
        (-2.0 * log_scale).exp() + (-log_slab).exp()
    }
}

/// The log-density of the log of a half-Cauchy variable, `offset` above the log of its scale.
fn log_half_cauchy(offset: f64) -> f64 {
    -offset.cosh().ln()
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
