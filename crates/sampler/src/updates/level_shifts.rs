//! Gibbs steps that trade one term's effects for another's, and leave every row's predictor as it is.
//!
//! The data fix only a make's effect plus its models', or the intercept plus any term's levels. The
//! priors alone share those sums out, and steps in one term at a time would take very long to.

use rand::RngExt;
use rand_distr::StandardNormal;
use tweedfield_numerics::vector;

use super::shrinkage::walk;
use crate::chain::state::ChainState;
use crate::model::coefficient_prior::{TermKind, log_exponential};
use crate::model::levels::LevelTerm;
use crate::model::posterior::Model;

/// A credibility term, and its index among the learned terms.
type Term<'a> = (&'a LevelTerm, usize);

pub fn update(state: &mut ChainState, model: &Model) {
    let terms =
        || (model.likelihood.level_terms.iter()).zip(model.prior.terms_of(TermKind::Levels));
    for nesting in &model.problem.nestings {
        for inner in terms().filter(|inner| Some(inner.0.in_layout) == nesting.inner) {
            let is_outer = |outer: &Term| {
                (outer.0.in_layout, outer.0.sub_model) == (nesting.outer, inner.0.sub_model)
            };
            if let Some(outer) = terms().find(is_outer) {
                between_terms(state, inner, outer, &nesting.outer_levels);
            }
        }
    }
    let precisions = model.prior.precisions(&state.shrinkage);
    for (term, learned) in terms() {
        let Some(slot) = model.problem.layout.predictor(term.sub_model).intercept() else {
            continue;
        };
        let slot = model.likelihood.slots(term.sub_model).start + slot;
        let effects = &mut state.levels[term.effects.clone()];
        let own = (-2.0 * state.shrinkage.learned.log_sds[learned]).exp();
        let whole = own * effects.len() as f64 + precisions[slot];
        let mean = (own * vector::sum(effects) - precisions[slot] * state.theta[slot]) / whole;
        let shift = mean + state.rng.sample::<f64, _>(StandardNormal) / whole.sqrt();
        state.theta[slot] += shift;
        effects.iter_mut().for_each(|effect| *effect -= shift);
    }
}

/// Draws the outer term's σ and effects, given each inner level's sum of the two.
fn between_terms(state: &mut ChainState, inner: Term, outer: Term, outer_levels: &[u32]) {
    let ChainState {
        levels,
        shrinkage,
        rng,
        ..
    } = state;
    let old = levels[outer.0.effects.clone()].to_vec();
    let mut counts = vec![0.0; old.len()];
    let mut sums = counts.clone();
    for (effect, &level) in levels[inner.0.effects.clone()].iter().zip(outer_levels) {
        counts[level as usize] += 1.0;
        sums[level as usize] += effect + old[level as usize];
    }
    let learned = &mut shrinkage.learned;
    let inner_variance = (2.0 * learned.log_sds[inner.1]).exp();
    // Each outer effect is observed as the mean of its sums, with this error variance.
    let observed = || {
        sums.iter()
            .zip(&counts)
            .map(|(sum, count)| (sum / count, inner_variance / count))
    };

    let log_scale = learned.log_scales[outer.0.sub_model.place()];
    let log_density = |log_sd: f64| {
        let variance = (2.0 * log_sd).exp();
        let of_level =
            |(mean, error): (f64, f64)| (variance + error).ln() + mean * mean / (variance + error);
        log_exponential(log_sd - log_scale) - 0.5 * observed().map(of_level).sum::<f64>()
    };
    // How well σ is known depends on σ, so the reach is anywhere from that for exact levels to that for none.
    let reach = 2.5 * (old.len() as f64).powf(-0.5 * rng.random::<f64>());
    walk(&mut learned.log_sds[outer.1], reach, rng, log_density);

    let variance = (2.0 * learned.log_sds[outer.1]).exp();
    let mut draw = |(mean, error): (f64, f64)| {
        let credibility = variance / (variance + error);
        credibility * mean + (credibility * error).sqrt() * rng.sample::<f64, _>(StandardNormal)
    };
    let new: Vec<f64> = observed().map(&mut draw).collect();
    for (effect, &level) in levels[inner.0.effects.clone()].iter_mut().zip(outer_levels) {
        *effect += old[level as usize] - new[level as usize];
    }
    levels[outer.0.effects.clone()].copy_from_slice(&new);
}
