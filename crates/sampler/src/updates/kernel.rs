//! One iteration of some chains.

use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::coefficients::{self, With};
use super::{counts, empty_levels, field, hyper, levels, monotone, paper, shrinkage};
use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Stepping;
use crate::chain::team::{self, Errand, Team};
use crate::model::coefficient_prior::TermKind;
use crate::model::counts::are_latent;

/// Each of `chains`, and `contexts`, has one entry for each likelihood.
pub fn iterate(chains: &mut [Vec<Chain>], contexts: &[Context], is_spread: bool) -> Result<()> {
    let spec = &contexts[0].model.problem.spec;
    if let (true, Ok(contexts)) = (are_latent(spec), contexts.try_into()) {
        let pairs = chains
            .iter_mut()
            .filter_map(|parts| parts.first_chunk_mut());
        let drawn = team::map(is_spread, pairs.collect(), |both| {
            counts::update(both, contexts)
        });
        drawn.into_iter().collect::<Result<()>>()?;
    }
    for (part, &context) in contexts.iter().enumerate() {
        let mut team = Team {
            context,
            chains: chains.iter_mut().map(|parts| &mut parts[part]).collect(),
            is_spread,
        };
        match spec.sampler.kernel {
            Kernel::SemiImplicit => semi_implicit(&mut team),
            Kernel::Paper => team
                .each(|chain| paper::iterate(chain, context))
                .into_iter()
                .collect(),
        }?;
    }
    Ok(())
}

fn semi_implicit(team: &mut Team) -> Result<()> {
    let context = team.context;
    let Context {
        model, schedule, ..
    } = context;
    let prior = &model.prior;
    let has_term = |kind| prior.terms_of(kind).next().is_some();
    let update_field = |chain: &mut Chain| {
        hyper::update(chain, context);
        field::update(chain, context);
    };
    // The first step that is proposed ahead takes it.
    let mut errand = (schedule.stepping == Stepping::Ahead).then_some(&update_field as Errand);
    if has_term(TermKind::Levels) {
        levels::update(team)?;
    }
    if !prior.candidates.is_empty() {
        coefficients::update(team, With::Indicators, errand.take())?;
    }
    for _ in (0..=schedule.more_variance_steps).filter(|_| has_term(TermKind::Normal)) {
        coefficients::update(team, With::Variances, errand.take())?;
    }
    if has_term(TermKind::Monotone) {
        monotone::update(team)?;
    }
    if !(prior.candidates.is_empty() && prior.learned.is_empty()) {
        team.each(|chain| shrinkage::update(&mut chain.state, prior));
    }
    for _ in 0..schedule.coefficient_steps {
        coefficients::update(team, With::Nothing, errand.take())?;
    }
    if !model.empty_levels.is_empty() {
        empty_levels::update(team)?;
    }
    let is_done =
        model.terms.size() == 0 || (schedule.stepping == Stepping::Ahead && errand.is_none());
    for _ in 0..usize::from(!is_done) + schedule.more_field_rounds {
        team.update_and_renew(|chain| {
            let intercept_moved = hyper::update(chain, context);
            field::update(chain, context);
            Ok(intercept_moved || context.passes_at_field())
        })?;
    }
    Ok(())
}
