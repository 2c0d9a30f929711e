//! How often each update runs, and the proposal for the hyperparameters. All chains share them.

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::tuning::{Tuning, Update};
use crate::model::posterior::Model;
use crate::model::process::FactorCosts;

/// A location and a scale for proposals of the hyperparameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HyperProposal {
    pub centre: Vec<f64>,
    /// Positive definite.
    covariance: Array2<f64>,
}

impl HyperProposal {
    /// `None` unless `covariance` is positive definite.
    pub fn new(centre: Vec<f64>, covariance: Array2<f64>) -> Option<Self> {
        Cholesky::new(&covariance, &[]).map(|_| Self { centre, covariance })
    }

    /// The mean and covariance of `draws`, the latter shrunk a little towards this proposal's.
    pub fn refitted(&self, draws: &[&[f64]]) -> Option<Self> {
        const PRIOR_DRAWS: f64 = 10.0;
        let size = self.centre.len();
        let count = draws.len() as f64;
        let centre: Vec<f64> = (0..size)
            .map(|k| draws.iter().map(|draw| draw[k]).sum::<f64>() / count)
            .collect();
        let entry = |(i, j): (usize, usize)| {
            let products = draws
                .iter()
                .map(|draw| (draw[i] - centre[i]) * (draw[j] - centre[j]));
            (products.sum::<f64>() + PRIOR_DRAWS * self.covariance[(i, j)]) / (count + PRIOR_DRAWS)
        };
        Self::new(centre.clone(), Array2::from_shape_fn((size, size), entry))
    }

    /// Turns standard normals into a draw with mean 0 and this covariance.
    pub fn shape(&self, mut normals: Vec<f64>) -> Vec<f64> {
        if let Some(factor) = Cholesky::new(&self.covariance, &[]) {
            factor.multiply_lower(&mut normals);
        }
        normals
    }

    /// The squared Mahalanobis distance from the centre.
    pub fn distance(&self, hyper: &[f64]) -> f64 {
        let mut offset = vector::difference(hyper, &self.centre);
        if let Some(factor) = Cholesky::new(&self.covariance, &[]) {
            factor.solve_lower(&mut offset);
        }
        vector::squared_norm(&offset)
    }
}

/// How the default kernel spends one iteration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// Langevin steps in θ alone, beside the one that moves the indicators too.
    pub coefficient_steps: usize,
    pub hyper_steps: usize,
    /// The chance that a step in the hyperparameters is independent, and not a random walk.
    pub independent_share: f64,
    pub hyper_proposal: HyperProposal,
}

impl Schedule {
    pub fn first(hyper_proposal: HyperProposal) -> Self {
        Self {
            coefficient_steps: 1,
            hyper_steps: 1,
            independent_share: 0.5,
            hyper_proposal,
        }
    }

    /// Suits the schedule to how the steps fared. In warm-up every kind of step keeps running, to be tuned.
    pub fn revise(&mut self, model: &Model, tuning: &Tuning, in_warmup: bool) {
        // Short steps diffuse, and take about 1/h of them to cross the posterior.
        let size = tuning.size(Update::Coefficients);
        let joint_suffices = tuning
            .rate(Update::CoefficientsWithIndicators)
            .is_some_and(|rate| rate > 0.5 && size > 0.7);
        self.coefficient_steps = if joint_suffices && !in_warmup {
            0
        } else {
            ((0.7 / size).ceil() as usize).min(10)
        };

        // The hyperparameters mix the most slowly, so they get more steps where the rest costs more.
        let FactorCosts { sparse, dense } = model.terms.factor_costs();
        let rest = dense + model.likelihood.pass_cost() * self.coefficient_steps.max(1) as f64;
        self.hyper_steps = ((1.2 * (rest / sparse.max(1.0)).sqrt()).round() as usize).clamp(1, 4);
        if let Some(rate) = tuning.rate(Update::HyperIndependent) {
            self.independent_share = (2.0 * rate).clamp(0.3, 0.9);
        }
    }
}
