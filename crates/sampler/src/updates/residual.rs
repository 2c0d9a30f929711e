//! Moving θ with the effects following, and what the surrogate misses of the posterior along such a move.

use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_numerics::vector;

use crate::chain::markov::{Chain, Context};
use crate::chain::team::{Overlapped, Team};
use crate::expansion::quadratic::Expansion;
use crate::gaussian::surrogate::Surrogate;
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};
use crate::model::pass::{NodeSums, Pass};

/// Warm-up's average trusts a gradient whole while the field's prior precision is within this factor of the centre's.
const MOST_TIGHTENING: f64 = 4.0;

/// A new θ, the effects that have followed it there, and their pass.
pub struct Moved {
    theta: Vec<f64>,
    field: Vec<f64>,
    levels: Vec<f64>,
    pass: Pass,
}

/// One move of each chain. `propose` gives a new θ and what `decide` will need, or nothing. An `overlapped` update
/// runs between the two, so it must change nothing that the proposal depends on.
pub fn try_moves<T: Send>(
    team: &mut Team,
    propose: impl Fn(&mut Chain) -> Option<(Vec<f64>, T)> + Sync,
    overlapped: Option<Overlapped>,
    decide: impl Fn(&mut Chain, Moved, T) + Sync,
) -> Result<()> {
    let context = team.context;
    let follow = |chain: &Chain, theta: &[f64]| {
        let change = vector::difference(theta, &chain.state.theta);
        let (mut field, mut levels) = (chain.state.field.clone(), chain.state.levels.clone());
        let regression = &context.expansion.regression;
        regression.move_field(&mut field, &change);
        regression.move_levels(&mut levels, &change);
        [field, levels]
    };
    let proposals = team.each(|chain| {
        let Some((theta, proposal)) = propose(chain) else {
            return (None, None);
        };
        // The effects must follow from where an overlapped update leaves them. Such a pass does not depend on them.
        let effects = overlapped.is_none().then(|| follow(chain, &theta));
        let position = match &effects {
            Some([field, levels]) => context.position(&theta, field, levels),
            None => context.position(&theta, &[], &[]),
        };
        (Some(position), Some((theta, effects, proposal)))
    });
    let (positions, proposals): (_, Vec<_>) = proposals.into_iter().unzip();
    let passes = team.passes(context.order(), positions, overlapped)?;
    let answered = proposals.into_iter().zip(passes).collect();
    team.each_with(answered, |chain, answered| {
        let (Some((theta, effects, proposal)), Some(mut pass)) = answered else {
            return;
        };
        let [field, levels] = effects.unwrap_or_else(|| follow(chain, &theta));
        context.receive(&mut pass, &theta);
        decide(
            chain,
            Moved {
                theta,
                field,
                levels,
                pass,
            },
            proposal,
        );
    });
    Ok(())
}

impl Moved {
    pub fn theta(&self) -> &[f64] {
        &self.theta
    }

    pub fn apply(self, chain: &mut Chain) {
        let state = &mut chain.state;
        (state.theta, state.field, state.levels) = (self.theta, self.field, self.levels);
        chain.pass = self.pass;
    }
}

/// f − s and its gradient, in straight coordinates, where the chain is or has `moved`. The surrogate takes the
/// prior at those and not at θ, so the difference is part of the residual.
pub fn residual_density(
    chain: &Chain,
    context: Context,
    surrogate: &Surrogate,
    moved: Option<&Moved>,
) -> (f64, Vec<f64>) {
    let ridge = &context.expansion.ridge;
    let precisions = &surrogate.precisions;
    let theta = moved.map_or(&chain.state.theta, |moved| &moved.theta);
    let log_sds = context.model.prior.level_log_sds(&chain.state.shrinkage);
    let (value, mut gradient) = along_mode(chain, context, moved, 1.0, &log_sds);
    add_prior_gradient(&mut gradient, precisions, theta);
    ridge.straighten_gradient(theta, &mut gradient);

    let (surrogate_value, surrogate_gradient) = surrogate.at(&ridge.straighten(theta));
    (
        value + log_prior(precisions, theta) - surrogate_value,
        vector::difference(&gradient, &surrogate_gradient),
    )
}

/// f − s alone, which a value pass gives.
pub fn residual_value(
    chain: &Chain,
    context: Context,
    surrogate: &Surrogate,
    moved: Option<&Moved>,
) -> f64 {
    let ridge = &context.expansion.ridge;
    let theta = moved.map_or(&chain.state.theta, |moved| &moved.theta);
    let (field, levels, pass) = effects(chain, moved);
    let log_sds = context.model.prior.level_log_sds(&chain.state.shrinkage);
    let field_prior = -0.5 * vector::squared_norm(&chain.factors.prior().whiten(field));
    beside_field_prior(context, pass, &pass.sums_at(field), levels, &log_sds)
        + field_prior
        + log_prior(&surrogate.precisions, theta)
        - surrogate.at(&ridge.straighten(theta)).0
}

/// The field, the levels and the pass, where the chain is or has `moved`.
fn effects<'a>(chain: &'a Chain, moved: Option<&'a Moved>) -> (&'a [f64], &'a [f64], &'a Pass) {
    match moved {
        Some(moved) => (&moved.field, &moved.levels, &moved.pass),
        None => (&chain.state.field, &chain.state.levels, &chain.pass),
    }
}

/// The log-likelihood plus the levels' log-prior.
fn beside_field_prior(
    context: Context,
    pass: &Pass,
    sums: &NodeSums,
    levels: &[f64],
    log_sds: &[f64],
) -> f64 {
    let likelihood = &context.model.likelihood;
    let of_levels = (likelihood.level_terms.iter().zip(log_sds)).map(|(term, log_sd)| {
        (-2.0 * log_sd).exp() * vector::squared_norm(&levels[term.effects.clone()])
    });
    likelihood.log_density(pass, sums) - 0.5 * of_levels.sum::<f64>()
}

/// f under these variances of the levels, and its gradient with `field_share` of the part from the field's move.
fn along_mode(
    chain: &Chain,
    context: Context,
    moved: Option<&Moved>,
    field_share: f64,
    level_log_sds: &[f64],
) -> (f64, Vec<f64>) {
    let Context {
        model, expansion, ..
    } = context;
    let (field, levels, pass) = effects(chain, moved);
    let likelihood = &model.likelihood;
    let sums = pass.sums_at(field);
    let q_w = chain.factors.prior().precision_times(field);
    let value = beside_field_prior(context, pass, &sums, levels, level_log_sds)
        - 0.5 * vector::dot(field, &q_w);
    let mut by_field = vector::difference(&pass.field_score(&sums), &q_w);
    by_field.iter_mut().for_each(|entry| *entry *= field_share);

    let mut by_levels = vec![0.0; levels.len()];
    for (term, log_sd) in likelihood.level_terms.iter().zip(level_log_sds) {
        let (effects, own) = (
            &levels[term.effects.clone()],
            &mut by_levels[term.effects.clone()],
        );
        let precision = (-2.0 * log_sd).exp();
        vector::add_scaled(own, 1.0, &pass.level_score(term));
        vector::add_scaled(own, -precision, effects);
    }

    let mut gradient = expansion.regression.pull_back(&by_field, &by_levels);
    let score = match &expansion.node_means {
        Some(means) => likelihood.score_at(pass, field, &sums, means),
        None => likelihood.score(pass),
    };
    vector::add_scaled(&mut gradient, 1.0, &score);
    (value, gradient)
}

/// θ and ∇f at the chain's state, in straight coordinates and under the centre's variances. Warm-up averages
/// them to place the next centre. Value passes give no gradient.
pub fn straight_position(chain: &Chain, context: Context) -> [Vec<f64>; 2] {
    let Expansion {
        centre,
        ridge,
        prior_directions: directions,
        log_precision,
        ..
    } = context.expansion;
    let (theta, field) = (&chain.state.theta, &chain.state.field);
    if context.order() == Order::Value {
        return [ridge.straighten(theta), Vec::new()];
    }
    // The field's gradient has the mean 0 over the posterior, so it is a control variate: it takes noise out of the average and
    // adds no bias. Its own noise grows as 1/σ, though, so one draw with σ near 0 would decide the average, and it then gets
    // less weight. Along the prior's directions it is needed whole, and is put back below.
    let tightening = chain.factors.mean_log_precision() - log_precision;
    let share = (MOST_TIGHTENING * (-tightening).exp()).min(1.0);
    let (_, mut gradient) = along_mode(chain, context, None, share, &centre.level_log_sds);
    let field_score = chain.pass.field_score(&chain.pass.sums_at(field));
    directions.add_gradient(&mut gradient, 1.0 - share, &directions.moves, &field_score);
    directions.add_gradient(&mut gradient, share, &chain.prior_products, field);
    directions.add_gradient(&mut gradient, -1.0, &directions.at_centre, field);
    ridge.straighten_gradient(theta, &mut gradient);
    [ridge.straighten(theta), gradient]
}
