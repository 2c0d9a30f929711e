//! The levels of each credibility term, and its σ.
//!
//! Given the rest, a level's posterior is nearly normal. Each level is proposed from a logistic distribution of that
//! shape, and is accepted by itself. Then σ walks, and each level keeps its place in its
//! normal, so that the walk is nearly one on the marginal posterior of σ.

use rand::RngExt;
use rand_distr::StandardNormal;
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::vector;

use super::logistic::Proposals;
use super::{level_shifts, regions};
use crate::chain::markov::{Chain, Context};
use crate::chain::state::ChainState;
use crate::chain::team::Team;
use crate::chain::tuning::Update;
use crate::model::coefficient_prior::{TermKind, log_exponential};
use crate::model::level_conditional::{LevelConditional, LevelSlopes};

/// Of Newton's method and of the walk of σ, in a mean and in a dispersion, where each takes passes.
const NEWTON_STEPS: [usize; 2] = [3, 2];
const WALK_STEPS: [usize; 2] = [5, 3];
/// A mean's levels are taken this many at a time, so that their working vectors stay in the cache.
const RUN: usize = 1024;
/// No Newton step is longer, as the likelihood is exponential.
const MAX_STEP: f64 = 1.0;

pub fn update(team: &mut Team) -> Result<()> {
    let context = team.context;
    for (k, learned) in context.model.prior.terms_of(TermKind::Levels).enumerate() {
        team.update_and_renew(|chain| update_term(chain, context, k, learned).map(|()| true))?;
    }
    Ok(())
}

/// The k-th credibility term, which is this one of the learned terms. It leaves the chain's pass behind.
fn update_term(chain: &mut Chain, context: Context, k: usize, learned: usize) -> Result<()> {
    let Context {
        model, expansion, ..
    } = context;
    let terms = &model.likelihood.level_terms;
    let term = &terms[k];
    let typical = expansion.linearised_levels(&chain.state.theta);
    let state = &mut chain.state;
    let point = state.point();
    let takes_passes = term.sub_model == SubModel::Dispersion;
    let mut log_sd = state.shrinkage.learned.log_sds[learned];
    let parts = term.runs(if takes_passes {
        term.effects.len()
    } else {
        RUN
    });
    let mut runs = Vec::new();
    for part in &parts {
        let conditional = LevelConditional::new(&model.likelihood, part, &point, &chain.pass);
        let start = typical[part.effects.clone()].to_vec();
        let quadratic = Quadratic::near(&conditional, start, expansion.centre.level_log_sds[k])?;
        let effects = state.levels[part.effects.clone()].to_vec();
        runs.push(Run::drawn(conditional, quadratic, effects, log_sd, state)?);
    }

    let log_scale = state.shrinkage.learned.log_scales[term.sub_model.place()];
    let spread = expansion.level_sd_spread(model, k);
    let mut current =
        log_exponential(log_sd - log_scale) + runs.iter().map(|run| run.log_density).sum::<f64>();
    for _ in 0..WALK_STEPS[usize::from(takes_passes)] {
        let reach = spread * state.tuning.size(Update::LevelVariance);
        let new = log_sd + reach * state.rng.sample::<f64, _>(StandardNormal);
        let densities = runs.iter().map(|run| run.log_density_at(new));
        let proposed = log_exponential(new - log_scale) + densities.sum::<Result<f64>>()?;
        if state.accept(Update::LevelVariance, proposed - current) {
            (log_sd, current) = (new, proposed);
        }
    }
    for (run, part) in runs.iter().zip(&parts) {
        let effects = run.quadratic.placed(&run.white, &run.quadratic.sds(log_sd));
        // A level whose expansion failed has had every proposal rejected.
        let pairs = state.levels[part.effects.clone()].iter_mut().zip(effects);
        pairs
            .filter(|pair| pair.1.is_finite())
            .for_each(|(level, new)| *level = new);
        state.passes += run.conditional.passes.get();
    }
    state.shrinkage.learned.log_sds[learned] = log_sd;
    if k + 1 == terms.len() {
        level_shifts::update(state, model);
        regions::update(state, model, chain.factors.prior());
        chain.renew_precision(context);
    }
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

    /// Each effect's distance from its posterior mean, in these standard deviations.
    fn whitened(&self, effects: &[f64], sds: &[f64]) -> Vec<f64> {
        let levels = effects.iter().zip(&self.pull).zip(sds);
        levels.map(|((u, pull), sd)| u / sd - pull * sd).collect()
    }

    /// The inverse of [`Self::whitened`].
    fn placed(&self, white: &[f64], sds: &[f64]) -> Vec<f64> {
        let levels = white.iter().zip(&self.pull).zip(sds);
        levels.map(|((z, pull), sd)| sd * (z + pull * sd)).collect()
    }
}

/// Some of a term's levels, while its σ walks.
struct Run<'a> {
    conditional: LevelConditional<'a>,
    quadratic: Quadratic,
    /// Every step of σ keeps these.
    white: Vec<f64>,
    /// Of those, at the σ that they were drawn under.
    log_density: f64,
}

impl<'a> Run<'a> {
    /// Takes one step from `effects`.
    fn drawn(
        conditional: LevelConditional<'a>,
        quadratic: Quadratic,
        mut effects: Vec<f64>,
        log_sd: f64,
        state: &mut ChainState,
    ) -> Result<Self> {
        let count = effects.len();
        let sds = quadratic.sds(log_sd);
        let proposals = Proposals::draw(count, &mut state.rng);
        let proposed = quadratic.placed(&proposals.values, &sds);
        let mut values = conditional.values(&effects)?;
        let new_values = conditional.values(&proposed)?;
        let precision = (-2.0 * log_sd).exp();
        let gain = |l: usize| {
            new_values[l] - values[l] - 0.5 * precision * (proposed[l].powi(2) - effects[l].powi(2))
        };
        let mut white = quadratic.whitened(&effects, &sds);
        let is_accepted = proposals.accepted(&white, (0..count).map(gain).collect());
        let mut accepted = 0;
        for l in (0..count).filter(|&l| is_accepted[l]) {
            (effects[l], white[l], values[l]) = (proposed[l], proposals.values[l], new_values[l]);
            accepted += 1;
        }
        (state.tuning).record(Update::Levels, (f64::from(accepted) / count as f64).ln());
        Ok(Self {
            log_density: vector::sum(&values) + log_prior_and_jacobian(&effects, sds, log_sd),
            conditional,
            quadratic,
            white,
        })
    }

    fn log_density_at(&self, log_sd: f64) -> Result<f64> {
        let sds = self.quadratic.sds(log_sd);
        let effects = self.quadratic.placed(&self.white, &sds);
        Ok(vector::sum(&self.conditional.values(&effects)?)
            + log_prior_and_jacobian(&effects, sds, log_sd))
    }
}

fn log_prior_and_jacobian(effects: &[f64], mut sds: Vec<f64>, log_sd: f64) -> f64 {
    vector::logarithms(&mut sds, 1.0);
    vector::sum(&sds)
        - effects.len() as f64 * log_sd
        - 0.5 * (-2.0 * log_sd).exp() * vector::squared_norm(effects)
}
