//! How often each update runs, and the proposal for the hyperparameters. All chains share them.

use serde::{Deserialize, Serialize};

use super::hyper_proposal::HyperProposal;
use super::tuning::{Tuning, Update};
use crate::model::likelihood::Family;
use crate::model::posterior::Model;
use crate::model::process::FactorCosts;

/// How the default kernel spends one iteration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    /// Langevin steps in θ alone, beside the one that moves the indicators too.
    pub coefficient_steps: usize,
    pub hyper_steps: usize,
    /// The chance that a step in the hyperparameters is independent, and not a random walk.
    pub independent_share: f64,
    pub hyper_proposal: HyperProposal,
    /// Whether the intercept moves with the hyperparameters, at the cost of one more pass.
    #[serde(default)]
    pub moves_intercept: bool,
    /// Further Langevin steps that move the terms' variances too.
    #[serde(default)]
    pub more_variance_steps: usize,
}

impl Schedule {
    pub fn first(hyper_proposal: HyperProposal) -> Self {
        Self {
            coefficient_steps: 1,
            hyper_steps: 1,
            independent_share: 0.5,
            hyper_proposal,
            moves_intercept: false,
            more_variance_steps: 0,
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

        // A few huge claims make a severity far from normal, and its pass is cheap enough to repeat.
        if let (Family::Severity, Some(rate)) = (
            model.likelihood.family,
            tuning.rate(Update::CoefficientsWithIndicators),
        ) && model.problem.layout.has_learned_terms()
        {
            self.more_variance_steps = if rate < 0.8 { 2 } else { 1 };
            self.coefficient_steps = self
                .coefficient_steps
                .saturating_sub(usize::from(!in_warmup));
        }

        // The hyperparameters mix the most slowly, so they get more steps where the rest costs more.
        let FactorCosts {
            sparse,
            dense,
            field,
        } = model.terms.factor_costs();
        let passes = model.likelihood.all_passes_cost();
        let rest = dense + field + passes * self.coefficient_steps.max(1) as f64;
        self.hyper_steps = ((1.2 * (rest / sparse.max(1.0)).sqrt()).round() as usize).clamp(1, 4);
        // It matters most for a variance that reaches 0.
        self.moves_intercept = !model.problem.spec.is_papers_model()
            && model.likelihood.pass_cost() < 2.0 * (self.hyper_steps as f64 * sparse + dense);
        if let Some(rate) = tuning.rate(Update::HyperIndependent) {
            self.independent_share = (2.0 * rate).clamp(0.3, 0.9);
        }
    }
}
