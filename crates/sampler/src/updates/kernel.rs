//! One iteration of some chains.

use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::coefficients::{self, With};
use super::{counts, empty_levels, field, field_shift, hyper, levels, monotone, paper, shrinkage};
use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Stepping;
use crate::chain::team::{Overlapped, Team};
use crate::model::coefficient_prior::TermKind;

/// `teams` has the same chains' teams for each of the likelihoods that must step together.
pub fn iterate(teams: &mut [Team]) -> Result<()> {
    if let [frequency, severity] = teams {
        let contexts = &[frequency.context, severity.context];
        let others = Vec::from_iter(severity.chains.iter_mut());
        let drawn =
            frequency.each_with(others, |own, other| counts::update([own, other], contexts));
        drawn.into_iter().collect::<Result<()>>()?;
    }
    teams.iter_mut().try_for_each(|team| {
        let context = team.context;
        match context.model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => semi_implicit(team),
            Kernel::Paper => team
                .each(|chain| paper::iterate(chain, context))
                .into_iter()
                .collect(),
        }
    })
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
    let mut overlapped =
        (schedule.stepping == Stepping::Ahead).then_some(&update_field as Overlapped);
    if has_term(TermKind::Levels) {
        levels::update(team)?;
    }
    if !prior.candidates.is_empty() {
        coefficients::update(team, With::Indicators, overlapped.take())?;
    }
    for _ in (0..=schedule.more_variance_steps).filter(|_| has_term(TermKind::Normal)) {
        coefficients::update(team, With::Variances, overlapped.take())?;
    }
    if has_term(TermKind::Monotone) {
        monotone::update(team)?;
    }
    if !(prior.candidates.is_empty() && prior.learned.is_empty()) {
        team.each(|chain| shrinkage::update(&mut chain.state, prior));
    }
    for _ in 0..schedule.coefficient_steps {
        coefficients::update(team, With::Nothing, overlapped.take())?;
    }
    if !model.empty_levels.is_empty() {
        empty_levels::update(team)?;
    }
    if schedule.stepping == Stepping::Ahead {
        team.each(|chain| field_shift::update(chain, context));
    }
    let is_done =
        model.field.size() == 0 || (schedule.stepping == Stepping::Ahead && overlapped.is_none());
    for _ in 0..usize::from(!is_done) + schedule.more_field_rounds {
        team.update_and_renew(|chain| {
            let intercept_moved = hyper::update(chain, context);
            field::update(chain, context);
            Ok(intercept_moved || context.passes_at_field())
        })?;
    }
    Ok(())
}
