//! Proposes new variances for the terms, with θ integrated out under the surrogate.
//!
//! Given θ, a variance near 0 holds its coefficients there and they hold it, so it would stick. For the
//! same reason the terms that the data say little of also move together with their shared scale.
//! Monotone smooths and credibility terms have steps of their own.

use rand::{Rng, RngExt};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::arrow_normal::ArrowNormal;
use super::normal::Normal;
use super::surrogate::Surrogate;
use crate::chain::markov::{Chain, Context};
use crate::model::coefficient_prior::{CoefficientPrior, Learned, TermKind, log_exponential};

/// Random-walk steps in one visit to a term, and for the shared scale.
const TERM_STEPS: usize = 4;
const SCALE_STEPS: usize = 2;
/// For a larger term, a new factor costs less than an update for each of its coefficients.
const MAX_RANK_ONE_UPDATES: usize = 100;

/// The new variances, and the surrogate under them. `None` is a numerical failure.
///
/// The visits are reversible, and so is the move of a scale. Taking either first with equal chance keeps that.
pub fn propose(
    chain: &mut Chain,
    context: Context,
    from: &Surrogate,
    attempts: usize,
) -> Option<(Learned, Surrogate)> {
    let (prior, anchor) = (&context.model.prior, &context.expansion.anchor);
    let mut learned = chain.state.shrinkage.learned.clone();
    let mut rng = chain.state.rng.clone();
    let at = |learned: &Learned| {
        from.under(
            chain,
            context,
            &prior.with_learned(from.precisions.clone(), learned),
        )
    };
    let move_scale = |learned: &mut Learned, from: &Surrogate, rng: &mut _| {
        let log_marginal = |surrogate: &Surrogate| surrogate.log_marginal(anchor);
        move_scale(
            learned,
            prior,
            log_marginal(from),
            |learned| at(learned).map(|to| (log_marginal(&to), to)),
            rng,
        )
    };
    let visits = attempts.div_ceil(TERM_STEPS);
    let to = if rng.random() {
        let moved = move_scale(&mut learned, from, &mut rng);
        let moved = moved.as_ref().unwrap_or(from);
        visit_terms(&mut learned, prior, (moved, &at), visits, &mut rng)
    } else {
        visit_terms(&mut learned, prior, (from, &at), visits, &mut rng)
            .map(|visited| move_scale(&mut learned, &visited, &mut rng).unwrap_or(visited))
    };
    chain.state.rng = rng;
    Some((learned, to?))
}

/// From a third of `reach` to all of it, since one variance is known far better than another.
pub fn step(reach: f64, rng: &mut impl Rng) -> f64 {
    reach * 0.3f64.powf(rng.random()) * rng.random_range(-1.0..1.0)
}

/// Multiplies a sub-model's scale and all its standard deviations by one factor. Returns the surrogate if they moved.
fn move_scale<R: Rng>(
    learned: &mut Learned,
    prior: &CoefficientPrior,
    mut log_marginal: f64,
    evaluate: impl Fn(&Learned) -> Option<(f64, Surrogate)>,
    rng: &mut R,
) -> Option<Surrogate> {
    let centre = prior.mean_scale.ln();
    let movable: Vec<usize> = prior.terms_of(TermKind::Normal).collect();
    let mut moved = None;
    for _ in 0..SCALE_STEPS {
        let sub_model = prior.learned[movable[rng.random_range(0..movable.len())]].sub_model;
        let step = step(2.5, rng);
        let mut proposed = learned.clone();
        let log_scale = learned.log_scales[sub_model.place()];
        let mut of_unmoved = 0.0;
        for (log_sd, term) in proposed.log_sds.iter_mut().zip(&prior.learned) {
            match term.kind {
                _ if term.sub_model != sub_model => {}
                TermKind::Normal => *log_sd += step,
                _ => {
                    of_unmoved += log_exponential(*log_sd - log_scale - step)
                        - log_exponential(*log_sd - log_scale)
                }
            }
        }
        let offset = proposed.log_scales[sub_model.place()] - centre;
        proposed.log_scales[sub_model.place()] += step;
        let threshold = rng.random::<f64>().ln() - log_exponential(offset + step)
            + log_exponential(offset)
            - of_unmoved;
        if let Some((value, surrogate)) =
            evaluate(&proposed).filter(|found| found.0 - log_marginal > threshold)
        {
            (*learned, log_marginal, moved) = (proposed, value, Some(surrogate));
        }
    }
    moved
}

/// `at` gives the surrogate under any variances. Returns it under the last.
fn visit_terms(
    learned: &mut Learned,
    prior: &CoefficientPrior,
    (surrogate, at): (&Surrogate, &impl Fn(&Learned) -> Option<Surrogate>),
    visits: usize,
    rng: &mut impl Rng,
) -> Option<Surrogate> {
    let movable: Vec<usize> = prior.terms_of(TermKind::Normal).collect();
    let mut renewed = None;
    let mut left = visits;
    while left > 0 {
        let Surrogate { factor, mean, .. } = renewed.as_ref().unwrap_or(surrogate);
        let mut normal = ArrowNormal::new(factor, mean);
        while left > 0 {
            left -= 1;
            let k = movable[rng.random_range(0..movable.len())];
            let slots = prior.learned[k].slots.clone();
            let change = visit_term(learned, prior, k, &normal, rng);
            if change == 0.0 || left == 0 {
                continue;
            }
            if slots.len() > MAX_RANK_ONE_UPDATES {
                break;
            }
            slots.for_each(|slot| normal.change_precision(slot, change));
        }
        renewed = Some(at(learned)?);
    }
    renewed.or_else(|| at(learned))
}

/// Walks the σ of the k-th learned term, and returns the change in its precision.
fn visit_term(
    learned: &mut Learned,
    prior: &CoefficientPrior,
    k: usize,
    normal: &ArrowNormal,
    rng: &mut impl Rng,
) -> f64 {
    let slots = &prior.learned[k].slots;
    let log_scale = learned.log_scales[prior.learned[k].sub_model.place()];
    let block = (!normal.is_wide(slots)).then(|| normal.marginal(slots.clone()));
    let first = learned.log_sds[k];
    let precision = |log_sd: f64| (-2.0 * log_sd).exp();
    let mut current = log_exponential(first - log_scale);
    for _ in 0..TERM_STEPS {
        let log_sd = learned.log_sds[k] + step(3.5, rng);
        let [old, new] = [first, log_sd].map(precision);
        let gain = match &block {
            Some(block) => slots.len() as f64 * (first - log_sd) + log_gain(block, new - old),
            None => normal.log_gain(slots.clone(), |_| [old, new]),
        };
        let proposed = log_exponential(log_sd - log_scale) + gain;
        if rng.random::<f64>() < (proposed - current).exp() {
            (learned.log_sds[k], current) = (log_sd, proposed);
        }
    }
    precision(learned.log_sds[k]) - precision(first)
}

/// log E exp(−½ Δ ‖θ‖²), for θ from `block`. It is NaN where rounding leaves no factor.
fn log_gain(block: &Normal, change: f64) -> f64 {
    if let [mean] = block.mean[..] {
        let damping = 1.0 + change * block.covariance[(0, 0)];
        return -0.5 * (damping.ln() + change * mean * mean / damping);
    }
    Cholesky::new(&(&block.covariance * change), &vec![1.0; block.mean.len()]).map_or(
        f64::NAN,
        |factor| {
            let mut white = block.mean.clone();
            factor.solve_lower(&mut white);
            -factor.log_determinant() - 0.5 * change * vector::squared_norm(&white)
        },
    )
}
