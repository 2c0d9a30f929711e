//! σ², τ², φ_s and ν, together with the field.
//!
//! Given the hyperparameters the field is nearly N(m, (VᵀV)⁻¹). The step proposes new ones and maps
//! the field to the same place in the new Gaussian, w′ = m′ + V′⁻¹ V (w − m), with Jacobian |V|/|V′|.
//! The better that approximation, the closer the step is to one on the marginal posterior.
//!
//! A dense prior is too costly for each proposal. A few steps run under its sparse stand-in, and one
//! last Metropolis decision on where they end corrects for the difference.

use rand::RngExt;
use rand_distr::ChiSquared;
use tweedfield_numerics::vector;

use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Schedule;
use crate::chain::state::ChainState;
use crate::chain::tuning::Update;
use crate::model::terms::Factors;

/// Of the independent Student-t proposal, whose tails must be heavier than the posterior's.
const DEGREES_OF_FREEDOM: f64 = 5.0;

pub fn update(chain: &mut Chain, context: Context) {
    let terms = &context.model.terms;
    let pass = &chain.pass;
    // m is one Newton step from the pass's reference, which stays fixed. This is V (m − reference).
    let score = pass.field_score(&pass.by_node);
    let centre = |factors: &Factors| {
        let mut gradient = vector::difference(
            &score,
            &factors.sparse_prior().precision_times(&pass.reference),
        );
        factors.posterior().solve_transposed(&mut gradient);
        gradient
    };
    let density = |hyper: &[f64], factors: &Factors, field: &[f64]| {
        let jacobian = -factors.posterior().log_determinant();
        let priors = terms.hyper_log_density(hyper) + factors.sparse_prior().log_density(field);
        priors - pass.sums_at(field).total() + jacobian
    };
    // V (w − m), which every step keeps.
    let mut white = vector::difference(&chain.state.field, &pass.reference);
    chain.factors.posterior().multiply(&mut white);
    vector::add_scaled(&mut white, -1.0, &centre(&chain.factors));

    let mut hyper = chain.state.hyper.clone();
    let mut moved = None;
    let mut current = density(&hyper, &chain.factors, &chain.state.field);
    for _ in 0..context.schedule.hyper_steps {
        let (update, proposal, proposal_ratio) =
            propose(&mut chain.state, &hyper, context.schedule);
        let Some(factors) = terms.sparse_factors(&proposal, &context.expansion.curvature) else {
            chain.state.accept(update, f64::NAN);
            continue;
        };
        let mut field = centre(&factors);
        vector::add_scaled(&mut field, 1.0, &white);
        factors.posterior().solve(&mut field);
        vector::add_scaled(&mut field, 1.0, &pass.reference);
        let proposed = density(&proposal, &factors, &field);
        let target_ratio = proposed - current;
        if chain.state.accept(update, target_ratio + proposal_ratio) {
            (hyper, current, moved) = (proposal, proposed, Some((factors, field)));
        }
    }

    let Some((factors, field)) = moved else {
        return;
    };
    let factors = terms.with_dense(factors, &hyper);
    let accepted = chain
        .factors
        .dense_log_ratio(&chain.state.field)
        .is_none_or(|before| {
            let after = factors
                .as_ref()
                .and_then(|factors| factors.dense_log_ratio(&field));
            chain
                .state
                .accept(Update::DenseCorrection, after.unwrap_or(f64::NAN) - before)
        });
    if let (true, Some(factors)) = (accepted, factors) {
        chain.state.field = field;
        chain.set_hyper(context.expansion, hyper, factors);
    }
}

/// The kind of step, the new hyperparameters, and log q(old | new) − log q(new | old).
fn propose(state: &mut ChainState, from: &[f64], schedule: &Schedule) -> (Update, Vec<f64>, f64) {
    let fitted = &schedule.hyper_proposal;
    let size = from.len();
    let offset = fitted.shape(state.normals(size));
    if state.rng.random::<f64>() >= schedule.independent_share {
        let mut hyper = from.to_vec();
        vector::add_scaled(&mut hyper, state.tuning.size(Update::HyperWalk), &offset);
        return (Update::HyperWalk, hyper, 0.0);
    }
    let chi_square =
        ChiSquared::new(DEGREES_OF_FREEDOM).map_or(DEGREES_OF_FREEDOM, |law| state.rng.sample(law));
    let mut hyper = fitted.centre.clone();
    vector::add_scaled(
        &mut hyper,
        (DEGREES_OF_FREEDOM / chi_square).sqrt(),
        &offset,
    );
    let log_density = |hyper: &[f64]| {
        -0.5 * (DEGREES_OF_FREEDOM + size as f64)
            * (fitted.distance(hyper) / DEGREES_OF_FREEDOM).ln_1p()
    };
    let ratio = log_density(from) - log_density(&hyper);
    (Update::HyperIndependent, hyper, ratio)
}
