//! Step sizes, and how they adapt in warm-up.

use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

use serde::{Deserialize, Serialize};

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
    Levels,
    LevelVariance,
    Monotone,
    Regions,
    /// No step, and only tallied in warm-up: how well the surrogate foretold a Langevin step's change in density.
    SurrogateFit,
    /// The same for the surrogate under the centre's own variances.
    #[serde(rename = "anchor_fit")]
    CentreFit,
}

/// How one kind of step is tuned.
struct Rule {
    name: &'static str,
    /// The acceptance probability to aim for.
    target: f64,
    min_size: f64,
    first_size: f64,
    max_size: f64,
}

impl Update {
    fn rule(self, candidates: usize) -> Rule {
        let rule = |name, target, [min_size, first_size, max_size]: [f64; 3]| Rule {
            name,
            target,
            min_size,
            first_size,
            max_size,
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
            Self::Levels => rule("levels", 0.0, [1.0; 3]),
            Self::Regions => rule("regions", 0.0, [1.0; 3]),
            Self::SurrogateFit => rule("surrogate_fit", 0.0, [1.0; 3]),
            Self::CentreFit => rule("anchor_fit", 0.0, [1.0; 3]),
            Self::LevelVariance => rule("level_variance", 0.4, [0.05, 2.4, 10.0]),
            // The size is the length of a path, in quarter turns.
            Self::Monotone => rule("monotone", 0.6, [1e-4, 1.0, 2.0]),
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
    pub fn new(candidates: usize) -> Self {
        Self {
            candidates,
            adapting: true,
            sizes: BTreeMap::new(),
            tallies: BTreeMap::new(),
        }
    }

    pub fn size(&self, update: Update) -> f64 {
        self.sizes
            .get(&update)
            .copied()
            .unwrap_or(update.rule(self.candidates).first_size)
    }

    /// Its size, as a share of the largest that it may have.
    pub fn share_of_most(&self, update: Update) -> f64 {
        (self.size(update) / update.rule(self.candidates).max_size).min(1.0)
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
            let gain = 1.5 / (tally.proposals as f64 + 3.0).sqrt();
            let rule = update.rule(self.candidates);
            let size = self.size(update) * (gain * (probability - rule.target)).exp();
            self.sizes
                .insert(update, size.clamp(rule.min_size, rule.max_size));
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

    pub fn is_adapting(&self) -> bool {
        self.adapting
    }

    pub fn tallies(&self) -> &BTreeMap<Update, Tally> {
        &self.tallies
    }

    pub fn rate(&self, update: Update) -> Option<f64> {
        self.tallies.get(&update).map(Tally::rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_adapts_to_its_target_and_then_stays() {
        let mut tuning = Tuning::new(0);
        for _ in 0..500 {
            tuning.record(Update::Index, -tuning.size(Update::Index) / 10.0);
        }
        let size = tuning.size(Update::Index);
        assert!(((-size / 10.0).exp() - 0.33).abs() < 1e-3, "{size}");
        let mut frozen = tuning.restarted(false);
        assert_eq!(frozen.record(Update::Index, f64::NAN), 0.0);
        assert_eq!(frozen.tallies()[&Update::Index].numerical_failures, 1);
        assert_eq!(frozen.size(Update::Index), size);
    }
}
