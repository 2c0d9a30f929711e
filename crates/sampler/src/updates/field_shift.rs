//! A Gibbs step that trades the field's level for the intercept, and leaves every row's predictor as it is.
//!
//! The data fix only their sum. Where the field's range is long, its level has a far wider prior than at the
//! centre. Steps that are proposed ahead know only the centre's, so a chain that drifts out there has them all
//! rejected, and its level in turn holds the range long.

use tweedfield_numerics::vector;

use crate::chain::markov::{Chain, Context};

pub fn update(chain: &mut Chain, context: Context) {
    let Some(slot) = context.free_intercept() else {
        return;
    };
    let state = &mut chain.state;
    let of_intercept = context.model.prior.precisions(&state.shrinkage)[slot];
    let of_level = (chain.factors.prior()).precision_times(&vec![1.0; state.field.len()]);
    let precision = vector::sum(&of_level) + of_intercept;
    let mean =
        (vector::dot(&of_level, &state.field) - of_intercept * state.theta[slot]) / precision;
    let shift = mean + state.normals(1)[0] / precision.sqrt();
    // Rounding can leave a nearly singular prior with no precision in this direction.
    if shift.is_finite() {
        state.theta[slot] += shift;
        state.field.iter_mut().for_each(|w| *w -= shift);
        context.receive(&mut chain.pass, &state.theta);
    }
}
