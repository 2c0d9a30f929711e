//! The selection prior's shared parameters. Every coefficient's shrinkage depends on them, so they must mix too.

use rand::RngExt;
use rand_distr::Beta;
use tweedfield_common::parameter::{ParameterId, SelectionParameter, SubModel};
use tweedfield_common::spec::SelectionPrior;

use crate::chain::state::ChainState;
use crate::model::coefficient_prior::{CoefficientPrior, Selected};

fn all(prior: &CoefficientPrior) -> impl Iterator<Item = (SubModel, SelectionParameter)> {
    let own: &[SelectionParameter] = match prior.selection.prior {
        SelectionPrior::SpikeAndSlab => &[SelectionParameter::SlabShare],
        SelectionPrior::Horseshoe => &[
            SelectionParameter::GlobalScale,
            SelectionParameter::SlabScale,
        ],
        SelectionPrior::Lasso => &[SelectionParameter::GlobalScale],
    };
    let by_sub_model = prior.candidates.chunk_by(|a, b| a.sub_model == b.sub_model);
    by_sub_model.flat_map(move |run| own.iter().map(|&which| (run[0].sub_model, which)))
}

pub fn ids(prior: &CoefficientPrior) -> impl Iterator<Item = ParameterId> {
    all(prior).map(|(sub_model, which)| ParameterId::Selection(sub_model, which))
}

/// One value for each of [`ids`]. No state holds α, so it is drawn here given the indicators.
pub fn draw(prior: &CoefficientPrior, state: &mut ChainState) -> Vec<f32> {
    let counts = prior.counts(state.shrinkage.in_slab());
    let value = |(sub_model, which): (SubModel, SelectionParameter)| {
        let place = sub_model.place();
        let value = match (&state.shrinkage.selected, which) {
            (Some(Selected::Horseshoe(own)), SelectionParameter::GlobalScale) => {
                own.scales.log_global[place].exp()
            }
            (Some(Selected::Lasso(own)), _) => own.log_global[place].exp(),
            (Some(Selected::Horseshoe(own)), _) => (0.5 * own.log_slab[place]).exp(),
            _ => Beta::new(1.0 + counts[place].slab, 1.0 + counts[place].spike)
                .map_or(0.5, |beta| state.rng.sample(beta)),
        };
        // A checkpoint holds them as JSON, which has no infinity.
        (value as f32).min(f32::MAX)
    };
    all(prior).map(value).collect()
}
