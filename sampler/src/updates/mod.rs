//! The updates, one to a file, and the two kernels that are made of them.

mod coefficients;
pub mod empty_levels;
mod field;
mod group_variances;
mod hyper;
mod indicators;
mod normal;
mod paper;
mod shrinkage;

pub use coefficients::straight_position;
pub use field::update as field;
pub use hyper::update as hyper;
pub use paper::iterate as paper;
use tweedfield_common::Result;

use crate::chain::{Chain, Context};

/// One iteration of the default kernel.
pub fn semi_implicit(chain: &mut Chain, context: Context) -> Result<()> {
    if !context.model.prior.candidates.is_empty() {
        coefficients::with_indicators(chain, context)?;
        shrinkage::update(&mut chain.state, &context.model.prior);
    }
    for _ in 0..context.plan.coefficient_steps {
        coefficients::alone(chain, context)?;
    }
    if !context.model.empty_levels.is_empty() {
        empty_levels::update(chain, context)?;
    }
    if context.model.process.size() > 0 {
        hyper::update(chain, context);
        field::update(chain);
    }
    Ok(())
}
