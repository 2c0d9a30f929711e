//! The parameters of the coefficients' prior, given θ.

use rand::{Rng, RngExt};
use rand_distr::{Beta, Gamma};
use tweedfield_numerics::special::logistic;
use tweedfield_numerics::vector::squared_norm;

use crate::chain::state::ChainState;
use crate::model::coefficient_prior::{
    Candidate, CoefficientPrior, Horseshoe, Learned, LearnedTerm, Scales, Selected, SpikeAndSlab,
    TermKind, log_exponential,
};

/// Random-walk steps for each scale in one iteration. None touches the data.
const WALK_STEPS: usize = 4;

pub fn update(
    ChainState {
        theta,
        shrinkage,
        rng,
        ..
    }: &mut ChainState,
    prior: &CoefficientPrior,
) {
    match &mut shrinkage.selected {
        Some(Selected::SpikeAndSlab(state)) => spike_and_slab(state, theta, prior, rng),
        Some(Selected::Horseshoe(state)) => horseshoe(state, theta, prior, rng),
        Some(Selected::Lasso(scales)) => lasso(scales, theta, prior, rng),
        None => {}
    }
    if !prior.learned.is_empty() {
        learned(&mut shrinkage.learned, theta, prior, rng);
    }
}

/// The paper's Gibbs steps.
///
/// ```text
/// α     ~ Beta(1 + #slab, 1 + #spike)
/// ζ     = 1 with odds α Π N(β_u; 0, σ_u²) : (1 − α) Π N(β_u; 0, ν₀σ_u²)
/// σ_u⁻² ~ Gamma(shape + ½, rate + β_u² / 2ζ)
/// ```
fn spike_and_slab(
    state: &mut SpikeAndSlab,
    theta: &[f64],
    prior: &CoefficientPrior,
    rng: &mut impl Rng,
) {
    let spike = prior.selection.spike;
    let slab = prior.selection.slab_prior;
    let log_odds = prior.counts(&state.in_slab).map(|counts| {
        let alpha =
            Beta::new(1.0 + counts.slab, 1.0 + counts.spike).map_or(0.5, |beta| rng.sample(beta));
        (alpha / (1.0 - alpha)).ln()
    });
    for (in_slab, Candidate { slots, sub_model }) in state.in_slab.iter_mut().zip(&prior.candidates)
    {
        let evidence = |slot: usize| {
            0.5 * (spike.ln() + theta[slot].powi(2) / state.variances[slot] * (spike.recip() - 1.0))
        };
        *in_slab = rng.random::<f64>()
            < logistic(log_odds[sub_model.place()] + slots.clone().map(evidence).sum::<f64>());
        for slot in slots.clone() {
            let rate = slab.rate + 0.5 * theta[slot].powi(2) / prior.indicator(*in_slab);
            state.variances[slot] =
                inverse_gamma(rng, slab.shape + 0.5, rate).unwrap_or(state.variances[slot]);
        }
    }
}

/// λ ~ C⁺(0, 1), τ ~ C⁺(0, `global_scale`) and c⁻² ~ Gamma(shape, rate), each by a random walk on its log.
fn horseshoe(state: &mut Horseshoe, theta: &[f64], prior: &CoefficientPrior, rng: &mut impl Rng) {
    let Horseshoe { scales, log_slab } = state;
    let fit = |candidate: &Candidate, log_scale: f64, log_slab: f64| {
        log_normal(
            &theta[candidate.slots.clone()],
            Horseshoe::precision(log_scale, log_slab),
        )
    };
    walk_locals(scales, prior, rng, |candidate, x| {
        fit(candidate, x, log_slab[candidate.sub_model.place()])
    });
    let slab = prior.selection.slab_prior;
    for (sub_model, log_slab) in log_slab.iter_mut().enumerate() {
        let reach = walk_global(scales, sub_model, prior, rng);
        let own = || of_sub_model(&scales.log_scales, sub_model, prior);
        walk(log_slab, reach, rng, |x| {
            own()
                .map(|(candidate, log_scale)| fit(candidate, log_scale, x))
                .sum::<f64>()
                - slab.shape * x
                - slab.rate * (-x).exp()
        });
    }
}

fn lasso(scales: &mut Scales, theta: &[f64], prior: &CoefficientPrior, rng: &mut impl Rng) {
    walk_locals(scales, prior, rng, |candidate, x| {
        log_normal(&theta[candidate.slots.clone()], (-2.0 * x).exp())
    });
    for sub_model in 0..scales.log_global.len() {
        walk_global(scales, sub_model, prior, rng);
    }
}

fn log_normal(values: &[f64], precision: f64) -> f64 {
    0.5 * (values.len() as f64 * precision.ln() - precision * squared_norm(values))
}

/// `fit` is the log-density of a candidate's coefficients at a log τλ.
fn walk_locals(
    scales: &mut Scales,
    prior: &CoefficientPrior,
    rng: &mut impl Rng,
    fit: impl Fn(&Candidate, f64) -> f64,
) {
    for (log_scale, candidate) in scales.log_scales.iter_mut().zip(&prior.candidates) {
        let log_global = scales.log_global[candidate.sub_model.place()];
        walk(log_scale, 3.0, rng, |x| {
            fit(candidate, x) + prior.log_local(candidate, x - log_global)
        });
    }
}

/// Returns the reach of its steps, which suits any parameter that the sub-model's candidates share.
fn walk_global(
    scales: &mut Scales,
    sub_model: usize,
    prior: &CoefficientPrior,
    rng: &mut impl Rng,
) -> f64 {
    let own = || of_sub_model(&scales.log_scales, sub_model, prior);
    let reach = 5.0 / (1.0 + own().count() as f64).sqrt();
    walk(&mut scales.log_global[sub_model], reach, rng, |x| {
        let locals = own().map(|(candidate, log_scale)| prior.log_local(candidate, log_scale - x));
        prior.log_global(x) + locals.sum::<f64>()
    });
    reach
}

fn of_sub_model<'a>(
    log_scales: &'a [f64],
    sub_model: usize,
    prior: &'a CoefficientPrior,
) -> impl Iterator<Item = (&'a Candidate, f64)> {
    let all = prior.candidates.iter().zip(log_scales.iter().copied());
    all.filter(move |(candidate, _)| candidate.sub_model.place() == sub_model)
}

/// The σ of each term that has coefficients, and then each sub-model's scale, by a random walk on its log.
fn learned(
    Learned {
        log_sds,
        log_scales,
    }: &mut Learned,
    theta: &[f64],
    prior: &CoefficientPrior,
    rng: &mut impl Rng,
) {
    let of_coefficients = log_sds
        .iter_mut()
        .zip(&prior.learned)
        .filter(|term| term.1.kind != TermKind::Levels);
    for (
        log_sd,
        LearnedTerm {
            slots, sub_model, ..
        },
    ) in of_coefficients
    {
        let count = slots.len() as f64;
        let squares = squared_norm(&theta[slots.clone()]);
        walk(log_sd, 2.5 / count.sqrt(), rng, |x| {
            log_exponential(x - log_scales[sub_model.place()])
                - count * x
                - 0.5 * squares * (-2.0 * x).exp()
        });
    }
    let centre = prior.mean_scale.ln();
    for (place, log_scale) in log_scales.iter_mut().enumerate() {
        let terms = log_sds.iter().zip(&prior.learned);
        let own: Vec<f64> = terms
            .filter(|term| term.1.sub_model.place() == place)
            .map(|term| *term.0)
            .collect();
        walk(log_scale, 3.5 / (1.0 + own.len() as f64).sqrt(), rng, |x| {
            log_exponential(x - centre)
                + own
                    .iter()
                    .map(|log_sd| log_exponential(log_sd - x))
                    .sum::<f64>()
        });
    }
}

pub fn walk(x: &mut f64, reach: f64, rng: &mut impl Rng, log_density: impl Fn(f64) -> f64) {
    let mut current = log_density(*x);
    for _ in 0..WALK_STEPS {
        let proposal = *x + rng.random_range(-reach..reach);
        let proposed = log_density(proposal);
        if rng.random::<f64>() < (proposed - current).exp() {
            (*x, current) = (proposal, proposed);
        }
    }
}

/// The reciprocal of a Gamma(shape, rate) draw; `None` if it is beyond floating point.
pub fn inverse_gamma(rng: &mut impl Rng, shape: f64, rate: f64) -> Option<f64> {
    Some(rate / rng.sample(Gamma::new(shape, 1.0).ok()?)).filter(|draw| draw.is_normal())
}
