//! The Tweedie likelihood: what θ means to it, the passes that evaluate it, and its gradient.

use std::ops::Range;

use tweedfield_common::layout::Predictor;
use tweedfield_common::likelihood::{Likelihood, Order, Parameters, Request, Sums};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::problem::Problem;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::vector;

use super::pass::{NodeMeans, NodeSums, Pair, Pass};
use super::support::{Support, logit_log_prior, logit_log_prior_slope};
use crate::matrix::times;

pub struct TweedieLikelihood<'a> {
    problem: &'a Problem,
    shards: &'a dyn Likelihood,
    /// Where β stands in θ.
    pub mean: Range<usize>,
    /// Where γ stands in θ.
    pub dispersion: Range<usize>,
    /// ξ's. Unless it is fixed, ξ is the last entry of θ.
    pub index: Support,
    /// Where each location's effect on log μ stands in the field. Empty without a spatial effect.
    pub nodes: Vec<usize>,
}

impl<'a> TweedieLikelihood<'a> {
    pub fn new(problem: &'a Problem, shards: &'a dyn Likelihood, nodes: Vec<usize>) -> Self {
        let mean = 0..problem.layout.mean.coefficients.len();
        Self {
            problem,
            shards,
            dispersion: mean.end..mean.end + problem.layout.dispersion.coefficients.len(),
            mean,
            index: problem.spec.model.index.into(),
            nodes,
        }
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.dispersion.end + usize::from(self.index.is_free())
    }

    /// Where a sub-model's coefficients stand in θ.
    pub fn slots(&self, sub_model: SubModel) -> Range<usize> {
        match sub_model {
            SubModel::Mean => self.mean.clone(),
            SubModel::Dispersion => self.dispersion.clone(),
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

    /// A rough cost of one pass, in nanoseconds. Choices that trade time for mixing go by such
    /// estimates and never by a clock, so that the draws are the same on any machine.
    pub fn pass_cost(&self) -> f64 {
        let shards = self.problem.shards.iter();
        shards.map(|shard| 5e3 + shard.work as f64).sum()
    }

    fn slopes(&self, sub_model: SubModel, theta: &[f64]) -> Vec<f64> {
        let layout = &self.problem.layout;
        (layout.predictor(sub_model)).slopes(&theta[self.slots(sub_model)], layout.feature_count())
    }

    /// The replies of some shards.
    pub fn request(
        &self,
        order: Order,
        theta: &[f64],
        field: &[f64],
        shards: Range<usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let parameters = Parameters {
            index: self.index.value(self.index_logit(theta)),
            mean: &self.slopes(SubModel::Mean, theta),
            dispersion: &self.slopes(SubModel::Dispersion, theta),
        };
        let mut by_location: Vec<f64> = self.nodes.iter().map(|&node| field[node]).collect();
        by_location.resize(self.problem.field_len(), 0.0);
        let count = shards.len();
        let replies = self.shards.evaluate(&Request {
            order,
            parameters: &parameters.encode(),
            field: &by_location,
            shards,
        })?;
        if replies.len() == count {
            Ok(replies)
        } else {
            Err(foreign_reply())
        }
    }

    pub fn pass(&self, theta: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let shards = &self.problem.shards;
        let features = self.problem.layout.feature_count();
        let replies = self.request(Order::Gradient, theta, &reference, 0..shards.len())?;
        let index_logit = self.index_logit(theta);
        let index = self.index.value(index_logit);
        let zeros = |length: usize| Pair::of(|| vec![0.0; length]);
        let mut pass = Pass {
            p: 2.0 - index,
            q: index - 1.0,
            index_logit,
            mean_slopes: self.slopes(SubModel::Mean, theta),
            series: 0.0,
            series_d_index: 0.0,
            moments: zeros(features),
            series_moments: vec![0.0; features],
            by_node: zeros(reference.len()),
            unplaced: Pair::default(),
            reference,
        };
        for (shard, reply) in shards.iter().zip(&replies) {
            let sums =
                Sums::decode(reply, features, shard.locations.len()).ok_or_else(foreign_reply)?;
            pass.series += sums.series;
            pass.series_d_index += sums.series_d_index;
            vector::add_scaled(&mut pass.moments.a, 1.0, sums.a_moments);
            vector::add_scaled(&mut pass.moments.b, 1.0, sums.b_moments);
            vector::add_scaled(&mut pass.series_moments, 1.0, sums.series_moments);
            let Some(nodes) = self.nodes.get(shard.locations.clone()) else {
                pass.unplaced.a += vector::sum(sums.a_totals);
                pass.unplaced.b += vector::sum(sums.b_totals);
                continue;
            };
            for ((&node, a), b) in nodes.iter().zip(sums.a_totals).zip(sums.b_totals) {
                pass.by_node.a[node] += a;
                pass.by_node.b[node] += b;
            }
        }
        Ok(pass)
    }

    /// ℓ(θ, w) at the field of `sums`, plus ξ's log-prior.
    pub fn log_density(&self, pass: &Pass, sums: &NodeSums) -> f64 {
        let prior = self
            .index_slot()
            .map_or(0.0, |_| logit_log_prior(pass.index_logit));
        pass.series - pass.unplaced.a - pass.unplaced.b - sums.total() + prior
    }

    /// The derivative of [`Self::log_density`] in θ, at the pass's own reference.
    pub fn score(&self, pass: &Pass) -> Vec<f64> {
        self.score_of(pass, &pass.by_node, &pass.moments, &pass.reference)
    }

    /// The same at another field, with no new pass. The change in each node's A and B is spread over
    /// the features by `means`, which is exact at the θ where those were taken and close around it.
    /// A Langevin drift may be any function of the state, so the chain stays exact.
    pub fn score_at(
        &self,
        pass: &Pass,
        field: &[f64],
        sums: &NodeSums,
        means: &NodeMeans,
    ) -> Vec<f64> {
        let mut moments = Pair {
            a: times(&means.a, &vector::difference(&sums.a, &pass.by_node.a)),
            b: times(&means.b, &vector::difference(&sums.b, &pass.by_node.b)),
        };
        vector::add_scaled(&mut moments.a, 1.0, &pass.moments.a);
        vector::add_scaled(&mut moments.b, 1.0, &pass.moments.b);
        self.score_of(pass, sums, &moments, field)
    }

    fn score_of(
        &self,
        pass: &Pass,
        sums: &NodeSums,
        moments: &Pair<Vec<f64>>,
        field: &[f64],
    ) -> Vec<f64> {
        let layout = &self.problem.layout;
        let Pass { p, q, .. } = *pass;
        let Pair { a, b } = moments;
        let mut score: Vec<f64> = features(&layout.mean)
            .map(|x| -p * a[x] + q * b[x])
            .collect();
        score.extend(features(&layout.dispersion).map(|x| a[x] + b[x] - pass.series_moments[x]));
        if self.index.is_free() {
            // A is ∝ μᵖ/p and B is ∝ μ^(−q)/q, and both powers fall as ξ rises.
            let by_log_mean = |moments: &[f64], sums: &[f64]| {
                vector::dot(&pass.mean_slopes, moments) + vector::dot(field, sums)
            };
            let totals = pass.totals(sums);
            let of_a = by_log_mean(a, &sums.a) - totals.a / p;
            let of_b = by_log_mean(b, &sums.b) + totals.b / q;
            let d_index = pass.series_d_index + (of_a + of_b);
            let logit = pass.index_logit;
            score.push(d_index * self.index.slope(logit) + logit_log_prior_slope(logit));
        }
        score
    }
}

pub fn features(predictor: &Predictor) -> impl Iterator<Item = usize> {
    predictor
        .coefficients
        .iter()
        .map(|coefficient| coefficient.feature as usize)
}

pub fn foreign_reply() -> Error {
    Error::Damaged(
        "a shard's reply does not fit the model: the shards belong to another run".into(),
    )
}
