//! One iteration of a chain.

use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::{coefficients, counts, empty_levels, field, hyper, levels, monotone, paper, shrinkage};
use crate::chain::markov::{Chain, Context};
use crate::model::coefficient_prior::TermKind;
use crate::model::counts::are_latent;

/// `parts` and `contexts` have one entry for each likelihood.
pub fn iterate(parts: &mut [Chain], contexts: &[Context]) -> Result<()> {
    let spec = &contexts[0].model.problem.spec;
    if let (true, Ok(both), Ok(contexts)) = (
        are_latent(spec),
        (&mut *parts).try_into(),
        contexts.try_into(),
    ) {
        counts::update(both, contexts)?;
    }
    parts
        .iter_mut()
        .zip(contexts)
        .try_for_each(|(chain, &context)| match spec.sampler.kernel {
            Kernel::SemiImplicit => semi_implicit(chain, context),
            Kernel::Paper => paper::iterate(chain, context),
        })
}

fn semi_implicit(chain: &mut Chain, context: Context) -> Result<()> {
    let model = context.model;
    let prior = &model.prior;
    let has_term = |kind| prior.terms_of(kind).next().is_some();
    if has_term(TermKind::Levels) {
        levels::update(chain, context)?;
    }
    if !prior.candidates.is_empty() {
        coefficients::with_indicators(chain, context)?;
    }
    for _ in (0..=context.schedule.more_variance_steps).filter(|_| has_term(TermKind::Normal)) {
        coefficients::with_variances(chain, context)?;
    }
    if has_term(TermKind::Monotone) {
        monotone::update(chain, context)?;
    }
    if !(prior.candidates.is_empty() && prior.learned.is_empty()) {
        shrinkage::update(&mut chain.state, prior);
    }
    for _ in 0..context.schedule.coefficient_steps {
        coefficients::alone(chain, context)?;
    }
    if !model.empty_levels.is_empty() {
        empty_levels::update(chain, context)?;
    }
    if model.terms.size() > 0 {
        hyper::update(chain, context)?;
        field::update(chain);
        if context.passes_at_field() {
            chain.renew_pass(context)?;
        }
    }
    Ok(())
}
