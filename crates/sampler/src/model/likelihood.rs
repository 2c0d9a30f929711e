//! One likelihood: what θ means to it, the passes that evaluate it, and its gradient.
//!
//! A pass is taken at a *point*: θ, and then the credibility levels' effects, which are 0 if it ends with θ.

use std::ops::Range;
use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_common::layout::Predictor;
use tweedfield_common::likelihood::{Law, Order, Parameters, Question};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::spec::Spec;
use tweedfield_numerics::vector;

use super::claims::Claims;
use super::levels::LevelTerm;
use super::pass::{NodeMeans, NodeSums, Pass};
use super::shards::Shards;
use super::support::{Support, logit_log_prior, logit_log_prior_slope};
use super::weighting::Weighting;
use crate::matrix::times;

/// Given the claim counts, the frequency and the severity are independent, and each is sampled by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Tweedie,
    Frequency,
    Severity,
}

impl Family {
    pub fn all_of(spec: &Spec) -> &'static [Self] {
        match spec.model.is_frequency_severity() {
            true => &[Self::Frequency, Self::Severity],
            false => &[Self::Tweedie],
        }
    }

    /// The first is that of its mean.
    pub fn sub_models(self) -> &'static [SubModel] {
        match self {
            Self::Tweedie => &SubModel::TWEEDIE,
            Self::Frequency => &[SubModel::Frequency],
            Self::Severity => &[SubModel::Severity],
        }
    }
}

/// Where a pass is to be taken.
pub struct Position {
    pub point: Vec<f64>,
    pub reference: Vec<f64>,
}

pub struct PartLikelihood<'a> {
    pub shards: Shards<'a>,
    pub family: Family,
    /// Where the mean's coefficients stand in θ.
    pub mean: Range<usize>,
    /// Where γ stands in θ. Empty unless the family is Tweedie's.
    pub dispersion: Range<usize>,
    /// ξ's. Unless it is fixed, ξ is the last entry of θ. The frequency has none.
    pub index: Support,
    pub level_terms: Vec<LevelTerm>,
    weighting: Weighting,
    /// Σ y/m̂, for a severity with a frozen mean.
    frozen_total: f64,
    /// The data's own, or else typical ones for the anchor, while each chain draws its own.
    pub claims: Option<Arc<Claims>>,
}

impl<'a> PartLikelihood<'a> {
    /// It has no claims yet.
    pub fn new(shards: Shards<'a>, family: Family) -> Self {
        let problem = shards.problem;
        let count = |sub_model: &SubModel| problem.layout.predictor(*sub_model).coefficients.len();
        let mean = 0..count(&family.sub_models()[0]);
        Self {
            shards,
            family,
            dispersion: mean.end..mean.end + family.sub_models().get(1).map_or(0, count),
            mean,
            index: match family {
                Family::Frequency => Support::Fixed(1.0),
                _ => problem.spec.model.index.into(),
            },
            level_terms: LevelTerm::all(&problem.layout, family.sub_models()),
            weighting: Weighting::default(),
            frozen_total: 0.0,
            claims: None,
        }
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.dispersion.end + usize::from(self.index.is_free())
    }

    /// The number of its credibility terms' effects.
    pub fn level_count(&self) -> usize {
        self.level_terms.last().map_or(0, |term| term.effects.end)
    }

    /// ∂ℓ/∂u for all of them, at the pass's own reference.
    pub fn level_score(&self, pass: &Pass) -> Vec<f64> {
        let scores = self.level_terms.iter().map(|term| pass.level_score(term));
        scores.collect::<Vec<_>>().concat()
    }

    /// That of its mean.
    pub fn sub_model(&self) -> SubModel {
        self.family.sub_models()[0]
    }

    pub fn mean_predictor(&self) -> &'a Predictor {
        self.shards.problem.layout.predictor(self.sub_model())
    }

    /// Where one of its sub-models' coefficients stand in θ.
    pub fn slots(&self, sub_model: SubModel) -> Range<usize> {
        match sub_model {
            SubModel::Dispersion => self.dispersion.clone(),
            _ => self.mean.clone(),
        }
    }

    /// Where ξ stands in θ, unless it is fixed.
    pub fn index_slot(&self) -> Option<usize> {
        self.index.is_free().then_some(self.dispersion.end)
    }

    /// ξ's entry of θ, or 0 if it has none.
    pub fn index_logit(&self, theta: &[f64]) -> f64 {
        self.index_slot().map_or(0.0, |slot| theta[slot])
    }

    /// ξ
    pub fn index_at(&self, theta: &[f64]) -> f64 {
        self.index.value(self.index_logit(theta))
    }

    /// A rough cost of one pass, in nanoseconds. Choices that trade time for mixing go by such
    /// estimates and never by a clock, so that the draws are the same on any machine.
    pub fn pass_cost(&self) -> f64 {
        self.cost_of_share(match self.family {
            Family::Tweedie => 1.0,
            Family::Frequency => 0.7,
            Family::Severity => 0.1,
        })
    }

    /// The same for one pass of each of the run's likelihoods.
    pub fn all_passes_cost(&self) -> f64 {
        self.cost_of_share(1.0)
    }

    fn cost_of_share(&self, share: f64) -> f64 {
        let shards = self.shards.problem.shards.iter();
        shards.map(|shard| 5e3 + share * shard.work as f64).sum()
    }

    pub fn weighting(&self) -> &Weighting {
        &self.weighting
    }

    /// Also takes the data's own claims afresh, since a limit changes their sums. `nodes` is the field's length.
    pub fn set_weighting(&mut self, weighting: Weighting, nodes: usize) -> Result<()> {
        self.shards.offsets =
            (weighting.tie.as_ref()).map_or(Vec::new(), |tie| tie.offsets.clone());
        self.weighting = weighting;
        let theta = vec![0.0; self.size()];
        if self.family != Family::Tweedie && self.shards.problem.spec.data.claim_count.is_some() {
            let claims = self.with_question(&theta, |question| {
                self.shards.claims(&question, &vec![0.0; nodes])
            })?;
            self.claims = Some(Arc::new(claims));
        }
        if let (Family::Severity, Some(frozen)) = (self.family, &self.weighting.frozen) {
            let question = self.limited(Law::Severity(&frozen.slopes));
            let unanswered = self
                .shards
                .prepare(&question, 0.0, 1.0, frozen.field.clone());
            let pass = &self
                .shards
                .answer(Order::Value, vec![unanswered], &mut || {})?[0];
            self.frozen_total = pass.totals(&pass.by_node)[0];
        }
        Ok(())
    }

    pub fn slopes(&self, sub_model: SubModel, point: &[f64]) -> Vec<f64> {
        let layout = &self.shards.problem.layout;
        let (theta, levels) = point.split_at(self.size());
        let mut slopes = (layout.predictor(sub_model))
            .slopes(&theta[self.slots(sub_model)], layout.slope_count());
        for term in &self.level_terms {
            if term.sub_model == sub_model && !levels.is_empty() {
                slopes[term.slopes.clone()].copy_from_slice(&levels[term.effects.clone()]);
            }
        }
        slopes
    }

    fn limited<'q>(&self, law: Law<'q>) -> Question<'q> {
        Question {
            limits: self.weighting.limits.iter().map(|limit| limit.0).collect(),
            ..law.into()
        }
    }

    /// Calls `ask` with the question about this point.
    pub fn with_question<T>(&self, point: &[f64], ask: impl FnOnce(Question) -> T) -> T {
        let mean = &self.slopes(self.sub_model(), point);
        match self.family {
            Family::Tweedie => ask(self.limited(Law::Tweedie(Parameters {
                index: self.index_at(point),
                mean,
                dispersion: &self.slopes(SubModel::Dispersion, point),
            }))),
            Family::Frequency => ask(self.limited(Law::Frequency(mean))),
            Family::Severity => ask(self.limited(Law::Severity(mean))),
        }
    }

    /// One gradient pass.
    pub fn pass(&self, point: &[f64], reference: Vec<f64>) -> Result<Pass> {
        self.pass_of(Order::Gradient, point, reference)
    }

    pub fn pass_of(&self, order: Order, point: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let point = point.to_vec();
        let mut passes = self.passes(order, vec![Position { point, reference }], &mut || {})?;
        Ok(passes.remove(0))
    }

    /// Value or gradient passes, all at once. `meanwhile` runs while they are away.
    pub fn passes(
        &self,
        order: Order,
        positions: Vec<Position>,
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Pass>> {
        let count = positions.len();
        let (mut own, mut of_frozen) = (Vec::new(), Vec::new());
        for Position { point, reference } in positions {
            let logit = self.index_logit(&point);
            let scale = match self.family {
                Family::Severity => self.weighting.weight * gamma_shape(self.index.value(logit)),
                _ => self.weighting.weight,
            };
            self.with_question(&point, |question| {
                own.push(self.shards.prepare(&question, logit, scale, reference));
                if let (Law::Tweedie(parameters), Some(frozen)) =
                    (question.law, &self.weighting.frozen)
                {
                    let question = self.limited(Law::Tweedie(Parameters {
                        mean: &frozen.slopes,
                        ..parameters
                    }));
                    of_frozen.push(self.shards.prepare(
                        &question,
                        logit,
                        1.0 - scale,
                        frozen.field.clone(),
                    ));
                }
            });
        }
        own.append(&mut of_frozen);
        let mut passes = self.shards.answer(order, own, meanwhile)?;
        // The frozen mean's share depends on γ and ξ alone, as the series does, and so joins it.
        for (rest, pass) in passes.split_off(count).iter().zip(&mut passes) {
            pass.series.value -= rest.totals(&rest.by_node).iter().sum::<f64>();
            pass.series.d_index +=
                tweedie_d_index(rest, &rest.by_node, &rest.moments, &rest.reference);
            let sums = rest.weighted(&rest.moments, |_| 1.0);
            vector::add_scaled(&mut pass.series.moments, -1.0, &sums);
            vector::add_scaled(&mut pass.series.by_level, -1.0, &sums);
        }
        (passes.iter_mut()).for_each(|pass| pass.set_claims(self.claims.clone()));
        Ok(passes)
    }

    /// ℓ(θ, w) at the field of `sums`, plus ξ's log-prior.
    pub fn log_density(&self, pass: &Pass, sums: &NodeSums) -> f64 {
        let prior = self
            .index_slot()
            .map_or(0.0, |_| logit_log_prior(pass.index_logit));
        let constant = match (self.family, pass.linear()) {
            (Family::Severity, Some((_, claims))) => self.shape_part(pass, claims)[0],
            _ => pass.series.value,
        };
        add_mean_part(constant, pass, sums) + prior
    }

    /// What the severity's log-likelihood has beside [`add_mean_part`], and its derivative in the shape.
    fn shape_part(&self, pass: &Pass, claims: &Claims) -> [f64; 2] {
        let shape = gamma_shape(self.index.value(pass.index_logit));
        let frozen = self.weighting.frozen.as_ref().map_or(0.0, |frozen| {
            (1.0 - self.weighting.weight)
                * (self.frozen_total + claims.times(&frozen.slopes, &frozen.field))
        });
        let tied = (self.weighting.tie.as_ref())
            .map_or(0.0, |tie| vector::dot(&claims.by_node, &tie.offsets));
        let [value, slope] = claims.gamma_normaliser(shape);
        [value - shape * (frozen + tied), slope - frozen - tied]
    }

    /// The derivative of [`Self::log_density`] in θ, at the pass's own reference.
    pub fn score(&self, pass: &Pass) -> Vec<f64> {
        self.score_of(pass, &pass.by_node, &pass.moments, &pass.reference)
    }

    /// The same at another field, with no new pass. The change in each node's sums is spread over
    /// the features by `means`, which is exact at the θ where those were taken and close around it.
    /// A Langevin drift may be any function of the state, so the chain stays exact.
    pub fn score_at(
        &self,
        pass: &Pass,
        field: &[f64],
        sums: &NodeSums,
        means: &NodeMeans,
    ) -> Vec<f64> {
        let moved = |k: usize| {
            let change = vector::difference(&sums.exponentials[k], &pass.by_node.exponentials[k]);
            let mut moments = times(&means[k], &change);
            vector::add_scaled(&mut moments, 1.0, &pass.moments[k]);
            moments
        };
        let moments: Vec<_> = (0..means.len()).map(moved).collect();
        self.score_of(pass, sums, &moments, field)
    }

    fn score_of(
        &self,
        pass: &Pass,
        sums: &NodeSums,
        moments: &[Vec<f64>],
        field: &[f64],
    ) -> Vec<f64> {
        let count = self.shards.problem.layout.feature_count();
        let of_features: Vec<_> = moments.iter().map(|all| all[..count].to_vec()).collect();
        let mut by_feature = pass.weighted(&of_features, |power| -power);
        if let Some((c, claims)) = pass.linear() {
            vector::add_scaled(&mut by_feature, c, &claims.moments[..count]);
        }
        let mut score: Vec<f64> = features(self.mean_predictor())
            .map(|x| by_feature[x])
            .collect();
        if let [a, b] = moments {
            let dispersion = features(&self.shards.problem.layout.dispersion);
            score.extend(dispersion.map(|x| a[x] + b[x] - pass.series.moments[x]));
        }
        if self.index.is_free() {
            let logit = pass.index_logit;
            let d_index = match pass.linear() {
                None => pass.series.d_index + tweedie_d_index(pass, sums, moments, field),
                Some((_, claims)) => {
                    // The mean's part is in proportion to the shape, and ∂a/∂ξ = −1/q².
                    let index = self.index.value(logit);
                    let d_shape = self.shape_part(pass, claims)[1]
                        + add_mean_part(0.0, pass, sums) / gamma_shape(index);
                    -d_shape / (index - 1.0).powi(2)
                }
            };
            score.push(d_index * self.index.slope(logit) + logit_log_prior_slope(logit));
        }
        score
    }
}

/// The shape a of the gamma claims that a Tweedie law of this index is a sum of.
pub fn gamma_shape(index: f64) -> f64 {
    (2.0 - index) / (index - 1.0)
}

/// `value` plus all of the log-likelihood that depends on the mean.
fn add_mean_part(value: f64, pass: &Pass, sums: &NodeSums) -> f64 {
    let linear = pass.linear().map_or(0.0, |(c, claims)| {
        c * vector::dot(&claims.moments, &pass.mean_slopes)
    });
    pass.unplaced
        .iter()
        .fold(value + linear, |value, sum| value - sum)
        - sums.total()
}

/// −∂(A + B)/∂ξ. A is ∝ μᵖ/p and B is ∝ μ^(−q)/q, and both powers fall as ξ rises.
fn tweedie_d_index(pass: &Pass, sums: &NodeSums, moments: &[Vec<f64>], field: &[f64]) -> f64 {
    let totals = pass.totals(sums);
    let of_sum = |k: usize| {
        let by_log_mean =
            vector::dot(&pass.mean_slopes, &moments[k]) + vector::dot(field, &sums.exponentials[k]);
        by_log_mean - totals[k] / pass.powers[k]
    };
    of_sum(0) + of_sum(1)
}

pub fn features(predictor: &Predictor) -> impl Iterator<Item = usize> {
    predictor
        .coefficients
        .iter()
        .map(|coefficient| coefficient.feature as usize)
}
