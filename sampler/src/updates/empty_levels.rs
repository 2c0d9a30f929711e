//! The coefficients of factor levels that have no loss.
//!
//! Their posterior is the prior cut off by an exponential wall, which no Gaussian metric fits. But their
//! log-likelihood is only −T exp((2−ξ)β − γ), with one number T for each level, and the levels of one
//! factor share no rows. So one pass buys any number of exact random-walk steps for all of them.

use rand::RngExt;
use tweedfield_common::Result;

use super::shrinkage;
use crate::chain::{Chain, Context};
use crate::model::Model;

/// Each is a step in every coefficient, and an update of the selection prior's parameters.
const SWEEPS: usize = 16;

pub struct EmptyLevel {
    feature: usize,
    /// Where its β and its γ stand in θ, if it has them.
    slots: [Option<usize>; 2],
}

/// The levels without a loss, by factor.
pub fn find(model: &Model) -> Result<Vec<Vec<EmptyLevel>>> {
    let layout = &model.problem.layout;
    let pass = model.pass(&vec![0.0; model.size()], vec![0.0; model.process.size()])?;
    let level = |feature: u32| {
        let sides = [
            (&layout.mean, model.mean.start),
            (&layout.dispersion, model.dispersion.start),
        ];
        let slots = sides.map(|(side, first)| {
            Some(
                first
                    + side
                        .coefficients
                        .iter()
                        .position(|c| c.feature == feature)?,
            )
        });
        let feature = feature as usize;
        (pass.has_no_loss(feature) && slots != [None; 2]).then_some(EmptyLevel { feature, slots })
    };
    let factors = layout
        .blocks
        .iter()
        .filter(|block| block.coded && !block.valued);
    let levels = factors.map(|block| {
        (block.first_feature..block.first_feature + block.width)
            .filter_map(level)
            .collect::<Vec<_>>()
    });
    Ok(levels.filter(|levels| !levels.is_empty()).collect())
}

/// Updates the levels of one factor, chosen at random.
pub fn update(
    chain: &mut Chain,
    Context {
        model, expansion, ..
    }: Context,
) -> Result<()> {
    let levels = &model.empty_levels[chain.state.rng.random_range(0..model.empty_levels.len())];
    let mut neutral = chain.state.theta.clone();
    levels
        .iter()
        .flat_map(|level| level.slots)
        .flatten()
        .for_each(|slot| neutral[slot] = 0.0);
    let pass = chain.pass_at(model, &neutral, chain.state.field.clone())?;

    let (state, powers) = (&mut chain.state, [pass.powers[0], -1.0]);
    for _ in 0..SWEEPS {
        let precisions = model.prior.precisions(&state.shrinkage);
        for EmptyLevel { feature, slots } in levels {
            let log_total = pass.exposure_term(*feature).ln();
            let own = || {
                slots
                    .iter()
                    .zip(powers)
                    .filter_map(|(slot, power)| Some(((*slot)?, power)))
            };
            for (slot, power) in own() {
                let exponent = log_total
                    + own()
                        .map(|(slot, power)| power * state.theta[slot])
                        .sum::<f64>();
                // From a third of the prior's standard deviation to three times it.
                let reach = 3.0 * 0.1f64.powf(state.rng.random()) / precisions[slot].sqrt();
                let (old, step) = (state.theta[slot], reach * state.rng.random_range(-1.0..1.0));
                let by_prior = -precisions[slot] * step * (old + 0.5 * step);
                if state.rng.random::<f64>()
                    < (by_prior + exponent.exp() - (exponent + power * step).exp()).exp()
                {
                    state.theta[slot] += step;
                }
            }
        }
        shrinkage::update(state, &model.prior);
    }
    let theta = chain.state.theta.clone();
    chain.pass = chain.pass_at(model, &theta, expansion.carried_field(&theta))?;
    Ok(())
}
