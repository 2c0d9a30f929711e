//! Credibility levels whose claims are too many and too small to be under the book's heavy tail.
//!
//! One weight discounts every level's claims for a large one that may yet come. A level that this distribution could not have
//! produced does not share that tail, so its severity is reported as its own claims have it, at their full weight. That
//! happens after each draw, and so leaves the term's variance and the other levels as they were.

use tweedfield_common::Result;
use tweedfield_numerics::special::normal_quantile;

use crate::chain::state::ChainState;
use crate::model::likelihood::{Family, gamma_shape};
use crate::model::pass::Pass;
use crate::model::posterior::Model;

const MIN_CLAIMS: f64 = 20.0;
/// Under a larger weight, a level's claims count for nearly what they should.
const MAX_WEIGHT: f64 = 0.5;
/// The chance that any level of a term is chosen, if all share one tail and one mean.
const FALSE_ALARMS: f64 = 0.01;
/// A level must be out of the tail's reach even if its claims were this many times as large.
const MARGIN: f64 = 2.0;
const QUANTILES: usize = 200;

/// The levels, of the one term with the clearest case, since two terms may share their rows. `theta` has no levels.
pub fn find(model: &Model, theta: &[f64]) -> Result<Vec<usize>> {
    let likelihood = &model.likelihood;
    let weight = likelihood.weighting().weight;
    let is_counted =
        likelihood.family == Family::Severity && model.problem.spec.data.claim_count.is_some();
    let may_have = is_counted && weight < MAX_WEIGHT && !likelihood.level_terms.is_empty();
    let Some(claims) = likelihood.claims.as_ref().filter(|_| may_have) else {
        return Ok(Vec::new());
    };
    let pass = likelihood.pass(&theta[..likelihood.size()], vec![0.0; model.field.size()])?;
    let sizes = lognormal_sizes((weight * gamma_shape(likelihood.index_at(theta))).recip());
    let of_term = likelihood.level_terms.iter().map(|term| {
        let limit = (FALSE_ALARMS / term.effects.len() as f64).ln();
        let levels = term.effects.clone().zip(term.slopes.clone());
        let chances = levels.filter_map(|(level, slope)| {
            let count = claims.moments[slope];
            let ratio = MARGIN * pass.moments[0][slope] / (pass.scale * count);
            (count >= MIN_CLAIMS && ratio < 1.0)
                .then(|| (level, count * log_chance_below(ratio, &sizes)))
        });
        Vec::from_iter(chances.filter(|own| own.1 < limit))
    });
    let least = |levels: &Vec<(usize, f64)>| levels.iter().map(|own| own.1).fold(0.0, f64::min);
    let clearest = of_term.min_by(|a, b| least(a).total_cmp(&least(b)));
    Ok(clearest.into_iter().flatten().map(|own| own.0).collect())
}

/// Evenly spaced quantiles of the lognormal distribution with a mean of 1 and this variance.
fn lognormal_sizes(variance: f64) -> Vec<f64> {
    let sd = variance.ln_1p().sqrt();
    let size = |at: usize| {
        (sd * normal_quantile((at as f64 + 0.5) / QUANTILES as f64) - 0.5 * sd * sd).exp()
    };
    (0..QUANTILES).map(size).collect()
}

/// Chernoff's bound, for each claim, on the log of the chance that the mean of some `sizes` is below `ratio`.
fn log_chance_below(ratio: f64, sizes: &[f64]) -> f64 {
    let bound = |tilt: f64| {
        let terms = sizes.iter().map(|size| (-tilt * size).exp());
        tilt * ratio + (terms.sum::<f64>() / sizes.len() as f64).ln()
    };
    (-8..4)
        .map(|step| bound(f64::from(step).exp2() / ratio))
        .fold(0.0, f64::min)
}

/// The state's levels, with the chosen ones drawn afresh from their own claims. Those need a gradient `pass` at the state.
pub fn reported_levels(model: &Model, state: &mut ChainState, pass: Option<&Pass>) -> Vec<f64> {
    let likelihood = &model.likelihood;
    let own_levels = &likelihood.weighting().own_levels;
    let mut levels = state.levels.clone();
    let shape = gamma_shape(likelihood.index_at(&state.theta));
    for (&level, noise) in own_levels.iter().zip(state.normals(own_levels.len())) {
        let term = likelihood
            .level_terms
            .iter()
            .find(|term| term.effects.contains(&level));
        if let (Some(term), Some(claims), Some(pass)) = (term, &likelihood.claims, pass) {
            let slope = term.slopes.start + level - term.effects.start;
            let count = claims.moments[slope];
            let ratio = pass.moments[0][slope] / (pass.scale * count);
            levels[level] += ratio.ln() + noise / (shape * count).sqrt();
        }
    }
    levels
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_bound_holds_for_simulated_claims_and_is_not_empty() {
        let (variance, claims, trials, ratio) = (30.0f64, 20, 20_000, 0.2);
        let sd = variance.ln_1p().sqrt();
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut size = || (sd * rng.sample::<f64, _>(StandardNormal) - 0.5 * sd * sd).exp();
        let below = (0..trials)
            .filter(|_| (0..claims).map(|_| size()).sum::<f64>() < ratio * f64::from(claims));
        let found = below.count() as f64 / f64::from(trials);
        let bound = (f64::from(claims) * log_chance_below(ratio, &lognormal_sizes(variance))).exp();
        assert!(
            0.0 < found && found < bound && bound < 0.2,
            "{found} {bound}"
        );
    }
}
