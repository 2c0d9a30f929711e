//! One iteration of a chain.

use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::{coefficients, empty_levels, field, hyper, paper, shrinkage};
use crate::chain::markov::{Chain, Context};

pub fn iterate(chain: &mut Chain, context: Context) -> Result<()> {
    match context.model.problem.spec.sampler.kernel {
        Kernel::SemiImplicit => semi_implicit(chain, context),
        Kernel::Paper => paper::iterate(chain, context),
    }
}

fn semi_implicit(chain: &mut Chain, context: Context) -> Result<()> {
    let model = context.model;
    if !model.prior.candidates.is_empty() {
        coefficients::with_indicators(chain, context)?;
        shrinkage::update(&mut chain.state, &model.prior);
    }
    for _ in 0..context.schedule.coefficient_steps {
        coefficients::alone(chain, context)?;
    }
    if !model.empty_levels.is_empty() {
        empty_levels::update(chain, context)?;
    }
    if model.terms.size() > 0 {
        hyper::update(chain, context);
        field::update(chain);
    }
    Ok(())
}
