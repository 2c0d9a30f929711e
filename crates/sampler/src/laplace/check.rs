//! How far the posterior is from the Gaussian, by the importance ratios of the one to the other.
//!
//! Over thousands of effects a joint ratio would always vary wildly, however good each margin. So the check goes block by block:
//! θ with the effects following, and then each effect by itself. A direction whose log ratio has the variance v has its width
//! wrong by up to √(v/2).

use tweedfield_common::Result;
use tweedfield_common::likelihood::{LANES, Order};
use tweedfield_common::record::ApproximationRecord;
use tweedfield_numerics::diagnostics::variance;
use tweedfield_numerics::vector::dot;

use super::approximation::Approximation;
use crate::gaussian::joint::Unknowns;
use crate::model::posterior::{Model, breakdown};

/// Of θ. The terms' variances take one sweep for each pass over the data.
const DRAWS: usize = 64;

/// It has no `weight_doubt` or `variance_points` yet.
pub fn record(model: &Model, fit: &mut Approximation) -> Result<ApproximationRecord> {
    Ok(ApproximationRecord {
        sub_model: model.likelihood.sub_model(),
        rounds: fit.rounds,
        is_settled: fit.is_settled,
        coefficients: model.size(),
        // A record holds them as JSON, which has no infinity.
        coefficient_misfit: coefficient_misfit(model, fit)?.min(f64::MAX),
        effect_misfit: effect_misfit(model, fit).min(f64::MAX),
        weight_doubt: 0.0,
        variance_points: None,
    })
}

fn coefficient_misfit(model: &Model, fit: &mut Approximation) -> Result<f64> {
    let (joint, conditional) = (&fit.joint, &fit.mode.conditional);
    let prior = joint
        .effect_precision(model, &conditional.variances)
        .ok_or_else(breakdown)?;
    let mut log_ratios = Vec::new();
    for _ in 0..DRAWS / (4 * LANES) {
        let (mut positions, mut rest) = (Vec::new(), Vec::new());
        for at in 0..4 * LANES {
            if at % LANES == 0 {
                fit.chain.sweep(model, &mut fit.rng).ok_or_else(breakdown)?;
            }
            let theta = fit.chain.draw(&mut fit.rng);
            let effects = joint.effects_at(conditional, &theta);
            let at = Unknowns { theta, effects };
            // The Gaussian's gradient is an average over the effects' noise, which one pass does not have.
            let mut change = at.clone();
            change.add_scaled(-1.0, &joint.centre);
            let gap = dot(&change.theta, &fit.gradient_gap.theta)
                + dot(&change.effects, &fit.gradient_gap.effects);
            rest.push(
                prior.log_prior(&at.effects) - fit.chain.surrogate.quadratic(&at.theta).0 - gap,
            );
            positions.push(fit.seen(model, at));
        }
        let passes = model
            .likelihood
            .passes(Order::Value, positions, &mut || {})?;
        let ratios = passes
            .iter()
            .zip(rest)
            .map(|(pass, rest)| model.likelihood.log_density(pass, &pass.by_node) + rest);
        log_ratios.extend(ratios);
    }
    Ok(variance(&log_ratios))
}

fn effect_misfit(model: &Model, fit: &Approximation) -> f64 {
    let powers = Approximation::powers(model, &fit.joint.centre.theta);
    let each = (fit.joint.information.effects.diagonal.iter())
        .zip(&fit.effect_variances)
        .zip(powers);
    let (mut sum, mut total) = (0.0, f64::MIN_POSITIVE);
    for ((&curvature, &variance), [_, power]) in each {
        let credibility = (curvature * variance).min(1.0);
        sum += credibility * beyond_quadratic(credibility, power * power * variance);
        total += credibility;
    }
    sum / total
}

/// The variance of what the best quadratic leaves of c · exp(ε − v/2) / v, for ε ~ N(0, v). That is an effect's log-likelihood, if
/// c is its credibility. It is the tail of Hermite's series.
fn beyond_quadratic(credibility: f64, variance: f64) -> f64 {
    let tail = match variance < 1e-3 {
        true => variance / 6.0,
        false => (variance.exp_m1() - variance - 0.5 * variance * variance) / (variance * variance),
    };
    credibility * credibility * tail
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_gives_what_a_quadratic_leaves() {
        for variance in [5e-4f64, 0.1, 1.5] {
            let left = |z: f64| {
                let e = z * variance.sqrt();
                0.8 * ((e - 0.5 * variance).exp() - 1.0 - e - 0.5 * (e * e - variance)) / variance
            };
            let grid = (-1200..1200).map(|step| f64::from(step) / 100.0);
            let exact: f64 = grid
                .map(|z| {
                    left(z).powi(2) * (-0.5 * z * z).exp() * 0.01 / std::f64::consts::TAU.sqrt()
                })
                .sum();
            assert!(
                (beyond_quadratic(0.8, variance) / exact - 1.0).abs() < 1e-3,
                "{variance}"
            );
        }
    }
}
