//! Step sizes, how they adapt in warm-up, and how often each update runs.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use crate::model::Model;

/// Each kind of Metropolis–Hastings step. The names are the keys of `acceptance` in `run.json`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Update {
    Coefficients,
    CoefficientsWithIndicators,
    Field,
    HyperWalk,
    HyperIndependent,
    DenseCorrection,
    MeanAndField,
    Dispersion,
    Index,
    Variance,
    Nugget,
    Decay,
    Smoothness,
}

/// How one kind of step is tuned.
struct Rule {
    name: &'static str,
    /// The acceptance probability to aim for.
    target: f64,
    /// The least, the first and the greatest step size.
    sizes: [f64; 3],
}

impl Update {
    fn rule(self, candidates: usize) -> Rule {
        let rule = |name, target, sizes| Rule {
            name,
            target,
            sizes,
        };
        let walk = |name| rule(name, 0.33, [1e-6, 1.0, 1e3]);
        // The size counts attempts to flip an indicator.
        let flips = 8.0 * candidates.max(1) as f64;
        match self {
            // h is cut to 1 after its jitter, so a size of 2 always gives a whole step.
            Self::Coefficients => rule("coefficients", 0.58, [1e-6, 1.0, 2.0]),
            Self::CoefficientsWithIndicators => {
                rule("coefficients_with_indicators", 0.3, [1.0, flips, flips])
            }
            Self::Field => rule("field", 0.8, [1e-3, 0.5, 1.25 * FRAC_PI_2]),
            Self::HyperWalk => rule("hyper_walk", 0.3, [1e-3, 1.5, 10.0]),
            Self::HyperIndependent => rule("hyper_independent", 0.0, [1.0; 3]),
            Self::DenseCorrection => rule("dense_correction", 0.0, [1.0; 3]),
            Self::MeanAndField => rule("mean_and_field", 0.58, [1e-6, 0.3, 2.0]),
            Self::Dispersion => rule("dispersion", 0.58, [1e-6, 1.0, 2.0]),
            Self::Index => walk("index"),
            Self::Variance => walk("variance"),
            Self::Nugget => walk("nugget"),
            Self::Decay => walk("decay"),
            Self::Smoothness => walk("smoothness"),
        }
    }

    pub fn name(self) -> &'static str {
        self.rule(0).name
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub proposals: u64,
    /// The sum of their acceptance probabilities.
    pub accepted: f64,
    pub numerical_failures: u64,
}

impl Tally {
    pub fn rate(&self) -> f64 {
        self.accepted / self.proposals.max(1) as f64
    }
}

/// One chain's step sizes, and its tallies since the last reset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    candidates: usize,
    adapting: bool,
    sizes: BTreeMap<Update, f64>,
    tallies: BTreeMap<Update, Tally>,
}

impl Tuning {
    pub fn new(model: &Model) -> Self {
        Self {
            candidates: model.prior.candidates.len(),
            adapting: true,
            sizes: BTreeMap::new(),
            tallies: BTreeMap::new(),
        }
    }

    pub fn size(&self, update: Update) -> f64 {
        self.sizes
            .get(&update)
            .copied()
            .unwrap_or(update.rule(self.candidates).sizes[1])
    }

    /// Counts a proposal, adapts its step size in warm-up, and returns its acceptance probability.
    pub fn record(&mut self, update: Update, log_ratio: f64) -> f64 {
        let failed = log_ratio.is_nan() || log_ratio == f64::INFINITY;
        let probability = if failed {
            0.0
        } else {
            log_ratio.exp().min(1.0)
        };
        let tally = self.tallies.entry(update).or_default();
        tally.proposals += 1;
        tally.accepted += probability;
        tally.numerical_failures += u64::from(failed);
        if self.adapting {
            let (gain, rule) = (
                1.5 / (tally.proposals as f64 + 3.0).sqrt(),
                update.rule(self.candidates),
            );
            let size = self.size(update) * (gain * (probability - rule.target)).exp();
            self.sizes
                .insert(update, size.clamp(rule.sizes[0], rule.sizes[2]));
        }
        probability
    }

    /// The chains' mean step sizes and their summed tallies.
    pub fn pooled<'a>(chains: impl Iterator<Item = &'a Self>) -> Self {
        let chains: Vec<&Self> = chains.collect();
        let mut pooled = Self {
            sizes: BTreeMap::new(),
            tallies: BTreeMap::new(),
            ..chains[0].clone()
        };
        for &update in chains.iter().flat_map(|chain| chain.sizes.keys()) {
            let log_sizes = chains.iter().map(|chain| chain.size(update).ln());
            pooled
                .sizes
                .insert(update, (log_sizes.sum::<f64>() / chains.len() as f64).exp());
        }
        for (&update, tally) in chains.iter().flat_map(|chain| &chain.tallies) {
            let total = pooled.tallies.entry(update).or_default();
            total.proposals += tally.proposals;
            total.accepted += tally.accepted;
            total.numerical_failures += tally.numerical_failures;
        }
        pooled
    }

    /// The same step sizes with empty tallies, adapting or frozen.
    pub fn restarted(&self, adapting: bool) -> Self {
        Self {
            adapting,
            tallies: BTreeMap::new(),
            ..self.clone()
        }
    }

    pub fn tallies(&self) -> &BTreeMap<Update, Tally> {
        &self.tallies
    }

    fn rate(&self, update: Update) -> Option<f64> {
        self.tallies.get(&update).map(Tally::rate)
    }
}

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
        let (size, count) = (self.centre.len(), draws.len() as f64);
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

/// How the default kernel spends one iteration. All chains share it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    /// Langevin steps in θ alone, beside the one that moves the indicators too.
    pub coefficient_steps: usize,
    pub hyper_steps: usize,
    /// The chance that a step in the hyperparameters is independent, and not a random walk.
    pub independent_share: f64,
    pub hyper_proposal: HyperProposal,
}

impl Plan {
    pub fn first(hyper_proposal: HyperProposal) -> Self {
        Self {
            coefficient_steps: 1,
            hyper_steps: 1,
            independent_share: 0.5,
            hyper_proposal,
        }
    }

    /// Suits the plan to how the steps fared. In warm-up every kind of step keeps running, to be tuned.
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
        let [sparse, dense] = model.process.factor_costs();
        let rest = dense + model.pass_cost() * self.coefficient_steps.max(1) as f64;
        self.hyper_steps = ((1.2 * (rest / sparse.max(1.0)).sqrt()).round() as usize).clamp(1, 4);
        if let Some(rate) = tuning.rate(Update::HyperIndependent) {
            self.independent_share = (2.0 * rate).clamp(0.3, 0.9);
        }
    }
}
