//! One likelihood: what θ means to it, the passes that evaluate it, and its gradient.
//!
//! A pass is taken at a *point*: θ, and then the credibility levels' effects, which are 0 if it ends with θ.

use std::ops::Range;
use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_common::layout::Predictor;
use tweedfield_common::likelihood::{Order, Parameters, Predictors, Query};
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

/// A column of the design, in one of the linear predictors.
#[derive(Clone, Copy)]
pub struct Column {
    /// Its place among a query's slopes.
    pub slope: usize,
    pub is_dispersion: bool,
}

impl Column {
    pub fn all(
        sub_model: SubModel,
        slopes: impl Iterator<Item = usize>,
    ) -> impl Iterator<Item = Self> {
        let is_dispersion = sub_model == SubModel::Dispersion;
        slopes.map(move |slope| Self {
            slope,
            is_dispersion,
        })
    }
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
    /// What each entry of θ but ξ multiplies: the coefficients, and then the levels of `joined_terms`.
    pub columns: Vec<Column>,
    /// The credibility terms whose levels stand in θ.
    pub joined_terms: Vec<LevelTerm>,
    /// The other credibility terms.
    pub level_terms: Vec<LevelTerm>,
    weighting: Weighting,
    /// Σ y/m̂, for a severity with a frozen mean.
    frozen_total: f64,
    /// The data's own, or else typical ones for the centre, while each chain draws its own.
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
            columns: (family.sub_models().iter())
                .flat_map(|&own| Column::all(own, features(problem.layout.predictor(own))))
                .collect(),
            joined_terms: Vec::new(),
            level_terms: LevelTerm::all(&problem.layout, family.sub_models(), 0, |_| true),
            weighting: Weighting::default(),
            frozen_total: 0.0,
            claims: None,
        }
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.columns.len() + usize::from(self.index.is_free())
    }

    /// Moves these credibility terms, by their places in the layout, into θ.
    pub(super) fn join(&mut self, terms: &[usize]) {
        let (layout, sub_models) = (&self.shards.problem.layout, self.family.sub_models());
        self.joined_terms = LevelTerm::all(layout, sub_models, self.columns.len(), |own| {
            terms.contains(&own)
        });
        self.level_terms = LevelTerm::all(layout, sub_models, 0, |own| !terms.contains(&own));
        for term in &self.joined_terms {
            self.columns
                .extend(Column::all(term.sub_model, term.slopes.clone()));
        }
    }

    /// Those of all its credibility terms, in the order of a draw. The arguments have an entry for each of θ and of the levels.
    pub fn all_levels(&self, theta: &[f64], levels: &[f64]) -> Vec<f64> {
        let mut all = Vec::new();
        for key in self.shards.problem.layout.credibility_terms() {
            for (terms, values) in [(&self.joined_terms, theta), (&self.level_terms, levels)] {
                let own = terms
                    .iter()
                    .find(|term| (term.sub_model, term.in_layout) == key);
                all.extend(own.map_or(&[][..], |term| &values[term.effects.clone()]));
            }
        }
        all
    }

    /// The number of the levels that stand apart from θ.
    pub fn level_count(&self) -> usize {
        self.level_terms.last().map_or(0, |term| term.effects.end)
    }

    /// ∂ℓ/∂u for all of them, at the pass's own reference.
    pub fn level_score(&self, pass: &Pass) -> Vec<f64> {
        let scores = self.level_terms.iter().map(|term| pass.level_score(term));
        scores.collect::<Vec<_>>().concat()
    }

    /// ∂ℓ/∂w and then ∂ℓ/∂u, at the pass's own reference.
    pub fn effect_score(&self, pass: &Pass) -> Vec<f64> {
        [pass.field_score(&pass.by_node), self.level_score(pass)].concat()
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
        self.index.is_free().then_some(self.columns.len())
    }

    /// ξ's entry of θ, or 0 if it has none.
    pub fn index_logit(&self, theta: &[f64]) -> f64 {
        self.index_slot().map_or(0.0, |slot| theta[slot])
    }

    /// ξ
    pub fn index_at(&self, theta: &[f64]) -> f64 {
        self.index.value(self.index_logit(theta))
    }

    /// Those of the mean, in each of its exponential sums.
    pub fn powers_at(&self, theta: &[f64]) -> Vec<f64> {
        match self.family {
            Family::Tweedie => vec![2.0 - self.index_at(theta), 1.0 - self.index_at(theta)],
            Family::Frequency => vec![1.0],
            Family::Severity => vec![-1.0],
        }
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
            let claims = self.with_query(&theta, |query| {
                self.shards.claims(&query, &vec![0.0; nodes])
            })?;
            self.claims = Some(Arc::new(claims));
        }
        if let (Family::Severity, Some(frozen)) = (self.family, &self.weighting.frozen) {
            let query = self.limited(Predictors::Severity(&frozen.slopes));
            let unanswered = self.shards.prepare(&query, 0.0, 1.0, frozen.field.clone());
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
        for (terms, values) in [(&self.joined_terms, theta), (&self.level_terms, levels)] {
            for term in terms
                .iter()
                .filter(|term| term.sub_model == sub_model && !values.is_empty())
            {
                slopes[term.slopes.clone()].copy_from_slice(&values[term.effects.clone()]);
            }
        }
        slopes
    }

    fn limited<'q>(&self, predictors: Predictors<'q>) -> Query<'q> {
        Query {
            limits: self.weighting.limits.iter().map(|limit| limit.0).collect(),
            ..predictors.into()
        }
    }

    /// Calls `ask` with the query about this point.
    pub fn with_query<T>(&self, point: &[f64], ask: impl FnOnce(Query) -> T) -> T {
        let mean = &self.slopes(self.sub_model(), point);
        match self.family {
            Family::Tweedie => ask(self.limited(Predictors::Tweedie(Parameters {
                index: self.index_at(point),
                mean,
                dispersion: &self.slopes(SubModel::Dispersion, point),
            }))),
            Family::Frequency => ask(self.limited(Predictors::Frequency(mean))),
            Family::Severity => ask(self.limited(Predictors::Severity(mean))),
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
            self.with_query(&point, |query| {
                own.push(self.shards.prepare(&query, logit, scale, reference));
                if let (Predictors::Tweedie(parameters), Some(frozen)) =
                    (query.predictors, &self.weighting.frozen)
                {
                    let query = self.limited(Predictors::Tweedie(Parameters {
                        mean: &frozen.slopes,
                        ..parameters
                    }));
                    of_frozen.push(self.shards.prepare(
                        &query,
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
        let of_column = |&Column {
                             slope,
                             is_dispersion,
                         }: &Column| {
            let sums = pass
                .powers
                .iter()
                .zip(moments)
                .map(|(power, all)| (power, all[slope]));
            match is_dispersion {
                true => sums.map(|own| own.1).sum::<f64>() - pass.series.moments[slope],
                false => {
                    let linear = pass
                        .linear()
                        .map_or(0.0, |(c, claims)| c * claims.moments[slope]);
                    linear - sums.map(|(power, sum)| power * sum).sum::<f64>()
                }
            }
        };
        let mut score: Vec<f64> = self.columns.iter().map(of_column).collect();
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

/// The shape a of the gamma claims that a Tweedie family of this index is a sum of.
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
