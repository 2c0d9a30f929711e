//! A chain's surrogate posterior of θ.

use tweedfield_numerics::vector;

use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Stepping;
use crate::expansion::quadratic::Expansion;
use crate::gaussian::surrogate::Surrogate;

/// Under the chain's own prior, and conditional on its monotone coefficients.
pub fn of_chain(chain: &mut Chain, context: Context) -> Option<Surrogate> {
    let prior = &context.model.prior;
    let precisions = prior.precisions(&chain.state.shrinkage);
    let factor = chain.factor(prior.holding(&precisions))?;
    let quadratic = [
        context.expansion.centre.theta.clone(),
        centre_gradient(chain, context),
    ];
    Some(Surrogate::new(
        quadratic,
        factor,
        prior,
        precisions,
        &chain.state.theta,
    ))
}

/// The centre's gradient, plus what the chain's variances add to it with the effects as they are.
///
/// Where a variance has fallen far below the centre's, its effects pin the intercept where it is. A surrogate
/// that did not know would pull it to the centre, and every step would be rejected. This depends on the
/// effects only through what the steps in θ hold fixed.
fn centre_gradient(chain: &Chain, context: Context) -> Vec<f64> {
    let Context {
        model, expansion, ..
    } = context;
    let (centre, state) = (&expansion.centre, &chain.state);
    let mut gradient = centre.gradient.clone();
    if context.schedule.stepping == Stepping::Ahead {
        return gradient;
    }
    let back = vector::difference(&centre.theta, &state.theta);
    let mut field = state.field.clone();
    expansion.regression.move_field(&mut field, &back);
    let directions = &expansion.prior_directions;
    directions.add_gradient(&mut gradient, 1.0, &directions.at_centre, &field);
    directions.add_gradient(&mut gradient, -1.0, &chain.prior_products, &field);

    if !state.levels.is_empty() {
        let mut levels = state.levels.clone();
        expansion.regression.move_levels(&mut levels, &back);
        let log_sds = model.prior.level_log_sds(&state.shrinkage);
        for (k, term) in model.likelihood.level_terms.iter().enumerate() {
            let loosening = (-2.0 * centre.level_log_sds[k]).exp() - (-2.0 * log_sds[k]).exp();
            levels[term.effects.clone()]
                .iter_mut()
                .for_each(|level| *level *= loosening);
        }
        let by_levels = expansion
            .regression
            .pull_back(&vec![0.0; field.len()], &levels);
        vector::add_scaled(&mut gradient, 1.0, &by_levels);
    }
    gradient
}

/// s(θ), less what it would be under the centre's own variances.
pub fn beyond_centre(surrogate: &Surrogate, expansion: &Expansion, theta: &[f64]) -> f64 {
    let offset = vector::difference(theta, &expansion.centre.theta);
    let bend = vector::dot(&offset, &expansion.centre_precision.times(&offset));
    surrogate.quadratic(theta).0 - vector::dot(&expansion.centre.gradient, &offset) + 0.5 * bend
}
