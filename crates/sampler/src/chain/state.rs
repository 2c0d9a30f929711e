//! A chain's state, which is plain data.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::tuning::{Tuning, Update};
use crate::expansion::quadratic::Centre;
use crate::model::coefficient_prior::Shrinkage;
use crate::model::coefficient_prior::TermKind;
use crate::model::posterior::Model;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChainState {
    pub theta: Vec<f64>,
    pub shrinkage: Shrinkage,
    pub field: Vec<f64>,
    pub hyper: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<f64>,
    pub rng: Xoshiro256PlusPlus,
    pub tuning: Tuning,
    /// For each indicator, the number of draws in which it was in the slab.
    pub slab_counts: Vec<u64>,
    /// Since warm-up ended.
    pub passes: u64,
}

impl ChainState {
    /// At the centre, under the widest prior.
    pub fn at(model: &Model, centre: &Centre, rng: Xoshiro256PlusPlus) -> Self {
        let prior = &model.prior;
        let mut shrinkage = prior.widest();
        for (term, log_sd) in prior.terms_of(TermKind::Levels).zip(&centre.level_log_sds) {
            shrinkage.learned.log_sds[term] = *log_sd;
        }
        Self {
            theta: centre.theta.clone(),
            field: centre.field.clone(),
            hyper: centre.hyper.clone(),
            levels: centre.levels.clone(),
            rng,
            tuning: Tuning::new(prior.candidates.len() + prior.terms_of(TermKind::Normal).count()),
            slab_counts: vec![0; shrinkage.in_slab().len()],
            shrinkage,
            passes: 0,
        }
    }

    /// θ and then the levels.
    pub fn point(&self) -> Vec<f64> {
        [&self.theta[..], &self.levels].concat()
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count)
            .map(|_| self.rng.sample(StandardNormal))
            .collect()
    }

    /// The Metropolis–Hastings decision. A ratio that is not a number is a counted rejection.
    pub fn accept(&mut self, update: Update, log_ratio: f64) -> bool {
        let probability = self.tuning.record(update, log_ratio);
        self.rng.random::<f64>() < probability
    }
}
