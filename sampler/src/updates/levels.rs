//! The levels of each credibility term, and its σ.
//!
//! Given the rest, a level's posterior is nearly normal. Each level is proposed from a logistic law of that
//! shape, and is accepted by itself. Then σ walks, and each level keeps its place in its
//! normal, so that the walk is nearly one on the marginal posterior of σ.

use rand::RngExt;
use rand_distr::StandardNormal;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::logistic::Proposals;
use super::{level_shifts, regions};
use crate::chain::markov::{Chain, Context};
use crate::chain::state::ChainState;
use crate::chain::tuning::Update;
use crate::model::coefficient_prior::{TermKind, log_exponential};
use crate::model::level_conditional::{LevelConditional, LevelSlopes};

/// Of Newton's method and of the walk of σ, in a mean and in a dispersion, where each takes passes.
const NEWTON_STEPS: [usize; 2] = [3, 2];
const WALK_STEPS: [usize; 2] = [5, 3];
/// No Newton step is longer, as the likelihood is exponential.
const MAX_STEP: f64 = 1.0;

pub fn update(chain: &mut Chain, context: Context) -> Result<()> {
    let Context {
        model, expansion, ..
    } = context;
    let terms = &model.likelihood.level_terms;
    let typical = expansion.linearised_levels(&chain.state.theta);
    for (k, (term, learned)) in terms
        .iter()
        .zip(model.prior.terms_of(TermKind::Levels))
        .enumerate()
    {
        let state = &mut chain.state;
        let point = state.point();
        let conditional = LevelConditional::new(&model.likelihood, term, &point, &chain.pass);
        let start = typical[term.effects.clone()].to_vec();
        let mut levels = Levels {
            quadratic: Quadratic::near(&conditional, start, expansion.anchor.level_log_sds[k])?,
            conditional: &conditional,
            effects: state.levels[term.effects.clone()].to_vec(),
            log_sd: state.shrinkage.learned.log_sds[learned],
        };
        let log_likelihood = levels.draw(state)?;
        let log_scale = state.shrinkage.learned.log_scales[term.sub_model.place()];
        levels.walk(
            log_likelihood,
            log_scale,
            expansion.level_sd_spread(model, k),
            state,
        )?;
        state.levels[term.effects.clone()].copy_from_slice(&levels.effects);
        state.shrinkage.learned.log_sds[learned] = levels.log_sd;
        state.passes += conditional.passes.get();
        if k + 1 == terms.len() {
            level_shifts::update(state, model);
            regions::update(state, model, chain.factors.prior());
        }
        chain.renew_pass(context)?;
    }
    chain.renew_precision(context);
    Ok(())
}

/// Each level's log-likelihood, as pull · u − ½ curvature · u². It depends on neither the levels nor σ.
struct Quadratic {
    pull: Vec<f64>,
    curvature: Vec<f64>,
}

impl Quadratic {
    /// Around the levels' modes under this σ, which are sought from `at`.
    fn near(conditional: &LevelConditional, mut at: Vec<f64>, log_sd: f64) -> Result<Self> {
        let precision = (-2.0 * log_sd).exp();
        for _ in 1..NEWTON_STEPS[usize::from(conditional.takes_passes())] {
            let LevelSlopes { score, curvature } = conditional.slopes(&at)?;
            for ((u, score), curvature) in at.iter_mut().zip(score).zip(curvature) {
                *u +=
                    ((score - precision * *u) / (curvature + precision)).clamp(-MAX_STEP, MAX_STEP);
            }
        }
        let LevelSlopes {
            score: mut pull,
            curvature,
        } = conditional.slopes(&at)?;
        for ((pull, curvature), u) in pull.iter_mut().zip(&curvature).zip(at) {
            *pull += curvature * u;
        }
        Ok(Self { pull, curvature })
    }

    /// Each level's posterior standard deviation.
    fn sds(&self, log_sd: f64) -> Vec<f64> {
        let precision = (-2.0 * log_sd).exp();
        let sds = self
            .curvature
            .iter()
            .map(|f| (f + precision).sqrt().recip());
        sds.collect()
    }
}

struct Levels<'a> {
    conditional: &'a LevelConditional<'a>,
    quadratic: Quadratic,
    effects: Vec<f64>,
    log_sd: f64,
}

impl Levels<'_> {
    /// Each effect's distance from its posterior mean, in these standard deviations.
    fn whitened(&self, sds: &[f64]) -> Vec<f64> {
        let levels = self.effects.iter().zip(&self.quadratic.pull).zip(sds);
        levels.map(|((u, pull), sd)| u / sd - pull * sd).collect()
    }

    /// The inverse of [`Self::whitened`].
    fn placed(&self, white: &[f64], sds: &[f64]) -> Vec<f64> {
        let levels = white.iter().zip(&self.quadratic.pull).zip(sds);
        levels.map(|((z, pull), sd)| sd * (z + pull * sd)).collect()
    }

    /// Returns the log-likelihood afterwards.
    fn draw(&mut self, state: &mut ChainState) -> Result<f64> {
        let count = self.effects.len();
        let sds = self.quadratic.sds(self.log_sd);
        let proposals = Proposals::draw(count, &mut state.rng);
        let proposed = self.placed(&proposals.values, &sds);
        let mut values = self.conditional.values(&self.effects)?;
        let new_values = self.conditional.values(&proposed)?;
        let precision = (-2.0 * self.log_sd).exp();
        let gain = |l: usize| {
            new_values[l]
                - values[l]
                - 0.5 * precision * (proposed[l].powi(2) - self.effects[l].powi(2))
        };
        let is_accepted = proposals.accepted(&self.whitened(&sds), (0..count).map(gain).collect());
        let mut accepted = 0;
        for l in (0..count).filter(|&l| is_accepted[l]) {
            (self.effects[l], values[l]) = (proposed[l], new_values[l]);
            accepted += 1;
        }
        (state.tuning).record(Update::Levels, (f64::from(accepted) / count as f64).ln());
        Ok(vector::sum(&values))
    }

    /// `spread` is about the posterior standard deviation of log σ.
    fn walk(
        &mut self,
        log_likelihood: f64,
        log_scale: f64,
        spread: f64,
        state: &mut ChainState,
    ) -> Result<()> {
        let log_rest = |effects: &[f64], mut sds: Vec<f64>, log_sd: f64| {
            vector::logarithms(&mut sds, 1.0);
            log_exponential(log_sd - log_scale) + vector::sum(&sds)
                - effects.len() as f64 * log_sd
                - 0.5 * (-2.0 * log_sd).exp() * vector::squared_norm(effects)
        };
        let sds = self.quadratic.sds(self.log_sd);
        let white = self.whitened(&sds);
        let mut current = log_likelihood + log_rest(&self.effects, sds, self.log_sd);
        for _ in 0..WALK_STEPS[usize::from(self.conditional.takes_passes())] {
            let reach = spread * state.tuning.size(Update::LevelVariance);
            let log_sd = self.log_sd + reach * state.rng.sample::<f64, _>(StandardNormal);
            let sds = self.quadratic.sds(log_sd);
            let effects = self.placed(&white, &sds);
            let proposed =
                vector::sum(&self.conditional.values(&effects)?) + log_rest(&effects, sds, log_sd);
            if state.accept(Update::LevelVariance, proposed - current) {
                (self.effects, self.log_sd, current) = (effects, log_sd, proposed);
            }
        }
        Ok(())
    }
}
