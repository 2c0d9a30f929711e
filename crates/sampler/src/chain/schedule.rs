//! How often each update runs, and the proposal for the hyperparameters. All chains share them.

use serde::{Deserialize, Serialize};

use super::hyper_proposal::HyperProposal;
use super::tuning::{Tally, Tuning, Update};
use crate::model::coefficient_prior::TermKind;
use crate::model::likelihood::Family;
use crate::model::posterior::Model;
use crate::model::process::FactorCosts;

/// From this fit of the surrogate, a step with no drift is accepted about seven times in ten.
const MIN_FIT: f64 = 0.6;
/// Below this acceptance such steps are given up again.
const MIN_ACCEPTANCE: f64 = 0.55;
/// Fewer steps say too little of either.
const MIN_STEPS: u64 = 40;
/// What a chain's share of a value pass costs, against a gradient pass of its own.
const VALUE_COST: f64 = 0.2;
/// With periods, a lower acceptance of the hyperparameters' independent step shows that the field's map holds them back.
const MIN_INDEPENDENT_ACCEPTANCE: f64 = 0.15;

/// A severity's step in θ and the variances is taken once more for each of these that its acceptance is below.
const REPEAT_BELOW: [f64; 2] = [0.7, 0.5];
/// A step size h from here up moves θ most of the way to an independent draw. A shorter step is repeated until they add up to it.
const LONG_STEP: f64 = 0.7;
const MAX_COEFFICIENT_STEPS: usize = 10;
/// From this size, the jitter seldom makes h less than 1, so there is nothing left to tune.
const SETTLED_STEP: f64 = 1.2;
/// The step that moves the prior too needs no help if it is long, and accepted this often.
const MIN_JOINT_ACCEPTANCE: f64 = 0.5;
/// Below this acceptance a step with no drift is repeated, if its pass costs less than the share below of the field's steps.
const OFTEN_REJECTED: f64 = 0.8;
const CHEAP_PASS_SHARE: f64 = 0.3;
/// With k steps that each cost c, and other work that costs r, the time for an effective draw is least near k = √(r/c). That is
/// multiplied by this factor, within the limit below.
const HYPER_STEPS_FACTOR: f64 = 1.2;
const MAX_HYPER_STEPS: usize = 4;
/// The intercept moves with the hyperparameters if a pass costs less than this many times their steps, or is a value pass, which need
/// not be taken again.
const INTERCEPT_PASS_COST: f64 = 2.0;
/// The share of independent steps is twice their acceptance, within these bounds.
const INDEPENDENT_SHARES: [f64; 2] = [0.3, 0.9];
/// From each of these acceptances of the independent step, the hyperparameters take half as many steps.
const AMPLE_INDEPENDENT_ACCEPTANCE: [f64; 2] = [0.4, 0.6];
/// A step is proposed ahead if the centre's own surrogate has this share of the fit of the chain's.
const MIN_AHEAD_SHARE: f64 = 0.9;

/// How θ is proposed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stepping {
    /// With a drift along what the surrogate's gradient misses.
    #[default]
    Langevin,
    /// From the surrogate alone, so that a pass needs no gradient.
    ValueOnly,
    /// From the surrogate under the centre's variances. That ignores the field, which can move while the pass is away.
    Ahead,
}

/// What follows a revision of the schedule.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// A window whose gradients place the next centre.
    Recentring,
    /// A window that only tunes.
    Tuning,
    Sampling,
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
    /// Whether the intercept moves with the hyperparameters, at the cost of one more pass.
    #[serde(default)]
    pub moves_intercept: bool,
    /// Further Langevin steps that move the terms' variances too.
    #[serde(default)]
    pub more_variance_steps: usize,
    #[serde(default)]
    pub stepping: Stepping,
    /// Further rounds of the steps in the hyperparameters and the field.
    #[serde(default)]
    pub more_field_rounds: usize,
    /// The chance that an iteration leaves the hyperparameters as they are.
    #[serde(default)]
    pub hyper_rest: f64,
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
            stepping: Stepping::Langevin,
            more_field_rounds: 0,
            hyper_rest: 0.0,
        }
    }

    /// Suits the schedule to how the steps fared. `may_go_ahead` says that no pass depends on the field.
    pub fn revise(&mut self, model: &Model, tuning: &Tuning, stage: Stage, may_go_ahead: bool) {
        let in_warmup = stage != Stage::Sampling;
        // Short steps diffuse, and take about 1/h of them to cross the posterior.
        let size = tuning.size(Update::Coefficients);
        let joint_suffices = tuning
            .rate(Update::CoefficientsWithIndicators)
            .is_some_and(|rate| rate > MIN_JOINT_ACCEPTANCE && size > LONG_STEP);
        // Only the steps in θ alone tune the size, so they go on in warm-up until it is settled.
        self.coefficient_steps = if joint_suffices && (!in_warmup || size > SETTLED_STEP) {
            0
        } else {
            ((LONG_STEP / size).ceil() as usize).min(MAX_COEFFICIENT_STEPS)
        };

        // A few huge claims make a severity far from normal, and its pass is cheap enough to repeat.
        if let (Family::Severity, Some(rate)) = (
            model.likelihood.family,
            tuning.rate(Update::CoefficientsWithIndicators),
        ) && model.problem.layout.has_learned_terms()
        {
            self.more_variance_steps = REPEAT_BELOW.iter().filter(|&&limit| rate < limit).count();
            self.coefficient_steps = self
                .coefficient_steps
                .saturating_sub(usize::from(!in_warmup));
        }

        // The hyperparameters mix the most slowly, so they get more steps where the rest costs more.
        let FactorCosts {
            sparse,
            dense,
            field,
        } = model.field.factor_costs();
        self.stepping = self.next_stepping(model, tuning, stage);
        let passes = model.likelihood.all_passes_cost()
            * if self.stepping == Stepping::Langevin {
                1.0
            } else {
                VALUE_COST
            };
        // A second step costs less than the further iterations that a rejected one would.
        let is_often_rejected = step_rate(tuning).is_some_and(|rate| rate < OFTEN_REJECTED);
        if self.stepping != Stepping::Langevin
            && is_often_rejected
            && passes < CHEAP_PASS_SHARE * (sparse + dense + field)
        {
            self.coefficient_steps += 1;
        }
        let rest = dense + field + passes * self.coefficient_steps.max(1) as f64;
        self.hyper_steps = ((HYPER_STEPS_FACTOR * (rest / sparse.max(1.0)).sqrt()).round()
            as usize)
            .clamp(1, MAX_HYPER_STEPS);
        // It matters most for a variance that reaches 0.
        self.moves_intercept = !model.problem.spec.is_papers_model()
            && (self.stepping != Stepping::Langevin
                || model.likelihood.pass_cost()
                    < INTERCEPT_PASS_COST * (self.hyper_steps as f64 * sparse + dense));
        if let Some(rate) = tuning.rate(Update::HyperIndependent) {
            self.independent_share =
                (2.0 * rate).clamp(INDEPENDENT_SHARES[0], INDEPENDENT_SHARES[1]);
            self.more_field_rounds = 0;
            // Outside the paper's models the hyperparameters need fewer effective draws than the rest.
            let [halves, rests] = AMPLE_INDEPENDENT_ACCEPTANCE
                .map(|limit| rate >= limit && !model.problem.spec.is_papers_model());
            if halves {
                self.hyper_steps = self.hyper_steps.div_ceil(2);
            }
            self.hyper_rest = if rests && !in_warmup && self.hyper_steps == 1 {
                0.5
            } else {
                0.0
            };
            // That happens where most cells are empty and the others are informative. They can then only walk.
            if model.problem.spec.time().is_some() && rate < MIN_INDEPENDENT_ACCEPTANCE {
                self.independent_share = 0.1;
                self.hyper_steps = 3;
                self.more_field_rounds = 3;
            }
        }
        if self.stepping == Stepping::Ahead && (self.moves_intercept || !may_go_ahead) {
            self.stepping = Stepping::ValueOnly;
        }
    }

    fn next_stepping(&self, model: &Model, tuning: &Tuning, stage: Stage) -> Stepping {
        // Levels with no loss are far from Gaussian, and a credibility term's step reads the pass's moments.
        let needs_gradients = stage == Stage::Recentring
            || !model.empty_levels.is_empty()
            || (model.prior.learned.iter()).any(|term| term.kind == TermKind::Levels);
        let fit = |update| {
            let tally = tuning.tallies().get(&update);
            tally
                .filter(|tally| tally.proposals >= MIN_STEPS)
                .map_or(0.0, Tally::rate)
        };
        let [surrogate, centre] = [Update::SurrogateFit, Update::CentreFit].map(fit);
        let is_accepted = step_rate(tuning).is_none_or(|rate| rate >= MIN_ACCEPTANCE);
        match self.stepping {
            _ if needs_gradients => Stepping::Langevin,
            Stepping::Langevin
                if surrogate < MIN_FIT || tuning.size(Update::Coefficients) < 1.0 =>
            {
                Stepping::Langevin
            }
            Stepping::Langevin if centre >= MIN_FIT.max(MIN_AHEAD_SHARE * surrogate) => {
                Stepping::Ahead
            }
            Stepping::Langevin => Stepping::ValueOnly,
            kept if is_accepted => kept,
            Stepping::Ahead => Stepping::ValueOnly,
            Stepping::ValueOnly => Stepping::Langevin,
        }
    }
}

/// The lower acceptance of the two kinds of step in θ.
fn step_rate(tuning: &Tuning) -> Option<f64> {
    let updates = [Update::Coefficients, Update::CoefficientsWithIndicators];
    updates
        .into_iter()
        .filter_map(|update| tuning.rate(update))
        .reduce(f64::min)
}

/// Whether every step in θ has grown to its full length, which shows that the posterior is nearly normal.
pub fn takes_whole_steps(tuning: &Tuning) -> bool {
    tuning.size(Update::Coefficients) > SETTLED_STEP && tuning.size(Update::Monotone) >= 1.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_whole_only_while_they_are_accepted() {
        let after = |update, log_ratio: f64| {
            let mut tuning = Tuning::new(0);
            for _ in 0..30 {
                tuning.record(Update::Coefficients, 0.0);
                tuning.record(update, log_ratio);
            }
            takes_whole_steps(&tuning)
        };
        assert!(after(Update::Monotone, -0.1) && !after(Update::Monotone, -3.0));
        assert!(after(Update::Field, -3.0) && !after(Update::Coefficients, -9.0));
    }
}
