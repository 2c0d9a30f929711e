//! A pass over the data, and the likelihood that it gives for any field.

use ndarray::Array2;
use tweedfield_common::likelihood::{Order, Parameters, Request, Sums};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::vector;

use super::Model;
use super::support::{logit_log_prior, logit_log_prior_slope};
use crate::matrix::times;

/// The sums of all shards at one θ and one field, the *reference*. In the notation of [`Sums`],
/// the log-likelihood at another field w, with δ = w − reference, is
///
/// ```text
/// ℓ(θ, w) = C − Σ_l A_l exp(p δ_l) − Σ_l B_l exp(−q δ_l)
/// ```
pub struct Pass {
    pub reference: Vec<f64>,
    /// p = 2 − ξ and −q = 1 − ξ: the powers of μ in A and in B.
    pub powers: [f64; 2],
    /// ξ's entry of θ.
    logit: f64,
    mean_slopes: Vec<f64>,
    series: f64,
    series_d_index: f64,
    moments: [Vec<f64>; 3],
    /// A and B of each node.
    pub by_node: [Vec<f64>; 2],
    /// A and B of the rows that have no node: all of them, without a spatial effect.
    unplaced: [f64; 2],
}

/// A and B of each node, at some field.
pub struct Terms(pub [Vec<f64>; 2]);

/// For A and for B, the weighted mean of each feature (row) within each node (column).
pub type NodeMeans = [Array2<f64>; 2];

impl Model<'_> {
    /// The replies of some shards.
    pub(crate) fn request(
        &self,
        order: Order,
        theta: &[f64],
        field: &[f64],
        shards: std::ops::Range<usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let (layout, features) = (&self.problem.layout, self.problem.layout.feature_count());
        let parameters = Parameters {
            index: self.index.value(self.index_logit(theta)),
            mean: &layout.mean.slopes(&theta[self.mean.clone()], features),
            dispersion: &layout
                .dispersion
                .slopes(&theta[self.dispersion.clone()], features),
        };
        let mut by_location: Vec<f64> =
            self.process.nodes.iter().map(|&node| field[node]).collect();
        by_location.resize(self.problem.field_len(), 0.0);
        let count = shards.len();
        let replies = self.likelihood.evaluate(&Request {
            order,
            parameters: &parameters.encode(),
            field: &by_location,
            shards,
        })?;
        if replies.len() == count {
            Ok(replies)
        } else {
            Err(misfit())
        }
    }

    pub fn pass(&self, theta: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let (shards, features) = (&self.problem.shards, self.problem.layout.feature_count());
        let replies = self.request(Order::Gradient, theta, &reference, 0..shards.len())?;
        let logit = self.index_logit(theta);
        let index = self.index.value(logit);
        let mut pass = Pass {
            powers: [2.0 - index, 1.0 - index],
            logit,
            mean_slopes: self
                .problem
                .layout
                .mean
                .slopes(&theta[self.mean.clone()], features),
            series: 0.0,
            series_d_index: 0.0,
            moments: std::array::from_fn(|_| vec![0.0; features]),
            by_node: std::array::from_fn(|_| vec![0.0; reference.len()]),
            unplaced: [0.0; 2],
            reference,
        };
        for (shard, reply) in shards.iter().zip(&replies) {
            let sums = Sums::decode(reply, features, shard.locations.len()).ok_or_else(misfit)?;
            pass.series += sums.series;
            pass.series_d_index += sums.series_d_index;
            for (total, part) in pass.moments.iter_mut().zip(sums.moments) {
                vector::add_scaled(total, 1.0, part);
            }
            for (term, totals) in sums.totals.into_iter().enumerate() {
                match self.process.nodes.get(shard.locations.clone()) {
                    Some(nodes) => nodes
                        .iter()
                        .zip(totals)
                        .for_each(|(&node, total)| pass.by_node[term][node] += total),
                    None => pass.unplaced[term] += vector::sum(totals),
                }
            }
        }
        Ok(pass)
    }

    /// ℓ(θ, w) at the field of `terms`, plus ξ's log-prior.
    pub fn log_likelihood(&self, pass: &Pass, terms: &Terms) -> f64 {
        let prior = self
            .index_slot()
            .map_or(0.0, |_| logit_log_prior(pass.logit));
        pass.series - pass.unplaced[0] - pass.unplaced[1] - terms.total() + prior
    }

    /// The derivative of [`Self::log_likelihood`] in θ, at the pass's own reference.
    pub fn score(&self, pass: &Pass) -> Vec<f64> {
        self.score_of(
            pass,
            &pass.by_node,
            [&pass.moments[0], &pass.moments[1]],
            &pass.reference,
        )
    }

    /// The same at another field, with no new pass. The change in each node's A and B is spread over
    /// the features by `means`, which is exact at the θ where those were taken and close around it.
    /// A Langevin drift may be any function of the state, so the chain stays exact.
    pub fn score_at(
        &self,
        pass: &Pass,
        field: &[f64],
        terms: &Terms,
        means: &NodeMeans,
    ) -> Vec<f64> {
        let moments: [Vec<f64>; 2] = std::array::from_fn(|term| {
            let change = vector::difference(&terms.0[term], &pass.by_node[term]);
            let mut moments = times(&means[term], &change);
            vector::add_scaled(&mut moments, 1.0, &pass.moments[term]);
            moments
        });
        self.score_of(pass, &terms.0, [&moments[0], &moments[1]], field)
    }

    fn score_of(
        &self,
        pass: &Pass,
        by_node: &[Vec<f64>; 2],
        [a, b]: [&[f64]; 2],
        field: &[f64],
    ) -> Vec<f64> {
        let (layout, [rise, fall]) = (&self.problem.layout, pass.powers);
        let features = |predictor: &tweedfield_common::layout::Predictor| {
            predictor
                .coefficients
                .iter()
                .map(|c| c.feature as usize)
                .collect::<Vec<_>>()
                .into_iter()
        };
        let mut score: Vec<f64> = features(&layout.mean)
            .map(|f| -rise * a[f] - fall * b[f])
            .collect();
        score.extend(features(&layout.dispersion).map(|f| a[f] + b[f] - pass.moments[2][f]));
        if self.index.is_free() {
            // A and B are each ∝ μ^power / |power|, and both powers fall as ξ rises.
            let term = |(k, moments): (usize, &[f64])| {
                let by_log_mean =
                    vector::dot(&pass.mean_slopes, moments) + vector::dot(field, &by_node[k]);
                by_log_mean - (pass.unplaced[k] + vector::sum(&by_node[k])) / pass.powers[k]
            };
            let d_index =
                pass.series_d_index + [a, b].into_iter().enumerate().map(term).sum::<f64>();
            score.push(d_index * self.index.slope(pass.logit) + logit_log_prior_slope(pass.logit));
        }
        score
    }
}

impl Pass {
    pub fn terms(&self, field: &[f64]) -> Terms {
        let shift = vector::difference(field, &self.reference);
        Terms(std::array::from_fn(|term| {
            let mut values = shift.clone();
            vector::exponentiate_weighted(&mut values, self.powers[term], &self.by_node[term]);
            values
        }))
    }

    /// Σ Aᵢxᵢ for one feature.
    pub fn exposure_term(&self, feature: usize) -> f64 {
        self.moments[0][feature]
    }

    /// For a 0/1 feature. Each loss adds at least ½ to this moment, whatever the parameters.
    pub fn has_no_loss(&self, feature: usize) -> bool {
        self.moments[2][feature] == 0.0
    }

    pub fn own_terms(&self) -> Terms {
        Terms(self.by_node.clone())
    }

    /// Σ A and Σ B over all rows, at the reference.
    pub fn totals(&self) -> [f64; 2] {
        [0, 1].map(|term| self.unplaced[term] + vector::sum(&self.by_node[term]))
    }

    /// ∂ℓ/∂w
    pub fn field_score(&self, Terms([a, b]): &Terms) -> Vec<f64> {
        a.iter()
            .zip(b)
            .map(|(a, b)| -self.powers[0] * a - self.powers[1] * b)
            .collect()
    }

    /// −∂²ℓ/∂w², which is diagonal and positive.
    pub fn field_curvature(&self, Terms([a, b]): &Terms) -> Vec<f64> {
        let [rise, fall] = self.powers.map(|power| power * power);
        a.iter().zip(b).map(|(a, b)| rise * a + fall * b).collect()
    }
}

impl Terms {
    /// −ℓ, up to what the field does not change.
    pub fn total(&self) -> f64 {
        vector::sum(&self.0[0]) + vector::sum(&self.0[1])
    }
}

pub(crate) fn misfit() -> Error {
    Error::Input("a shard's reply does not fit the model: the shards belong to another run".into())
}
