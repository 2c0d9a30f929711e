//! The coefficients of factor levels that have no loss.
//!
//! Their posterior is the prior cut off exponentially on one side, which no Gaussian metric fits. But their
//! log-likelihood is only −T exp((2−ξ)β − γ), with one number T for each level, and the levels of one
//! factor share no rows. The frequency has the same form, and a frozen mean adds −T′ exp(−γ). So one pass buys any number of exact random-walk steps for all of them.

use rand::RngExt;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;

use super::shrinkage;
use crate::chain::markov::Chain;
use crate::chain::state::ChainState;
use crate::chain::team::Team;
use crate::model::empty_levels::EmptyLevel;
use crate::model::likelihood::Position;
use crate::model::pass::Pass;
use crate::model::posterior::Model;

/// Each is a step in every coefficient, and an update of the selection prior's parameters.
const SWEEPS: usize = 16;

/// Updates the levels of one factor, chosen at random.
pub fn update(team: &mut Team) -> Result<()> {
    let model = team.context.model;
    let choose = |Chain { state, .. }: &mut Chain| {
        let levels = &model.empty_levels[state.rng.random_range(0..model.empty_levels.len())];
        let mut point = state.point();
        let slots = levels
            .iter()
            .flat_map(|level| [level.mean_slot, level.dispersion_slot]);
        slots.flatten().for_each(|slot| point[slot] = 0.0);
        let reference = state.field.clone();
        (levels, Some(Position { point, reference }))
    };
    let (chosen, neutral): (Vec<_>, _) = team.each(choose).into_iter().unzip();
    let passes = team.passes(Order::Gradient, neutral, None)?;
    team.update_and_renew_with(
        chosen.into_iter().zip(passes).collect(),
        |chain, (levels, pass)| {
            pass.into_iter()
                .for_each(|pass| sweep(&mut chain.state, model, levels, &pass));
            Ok(true)
        },
    )
}

/// `pass` has these levels' coefficients at 0.
fn sweep(state: &mut ChainState, model: &Model, levels: &[EmptyLevel], pass: &Pass) {
    for _ in 0..SWEEPS {
        let precisions = model.prior.precisions(&state.shrinkage);
        for level in levels {
            let log_total = pass.moments[0][level.feature].ln();
            let frozen_total = pass
                .series
                .moments
                .get(level.feature)
                .map_or(0.0, |moment| -moment);
            let own = || {
                let powers = [
                    (level.mean_slot, pass.powers[0]),
                    (level.dispersion_slot, -1.0),
                ];
                powers
                    .into_iter()
                    .filter_map(|(slot, power)| Some((slot?, power)))
            };
            for (slot, power) in own() {
                let exponent = log_total
                    + own()
                        .map(|(slot, power)| power * state.theta[slot])
                        .sum::<f64>();
                // From a third of the prior's standard deviation to three times it.
                let reach = 3.0 * 0.1f64.powf(state.rng.random()) / precisions[slot].sqrt();
                let old = state.theta[slot];
                let step = reach * state.rng.random_range(-1.0..1.0);
                let mut gain = -precisions[slot] * step * (old + 0.5 * step);
                if Some(slot) == level.dispersion_slot && frozen_total > 0.0 {
                    gain -= frozen_total * (-old).exp() * (-step).exp_m1();
                }
                if state.rng.random::<f64>()
                    < (gain + exponent.exp() - (exponent + power * step).exp()).exp()
                {
                    state.theta[slot] += step;
                }
            }
        }
        shrinkage::update(state, &model.prior);
    }
}
