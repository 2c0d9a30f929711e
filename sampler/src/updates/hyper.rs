//! σ², τ², φ_s and ν, together with the field.
//!
//! Given the hyperparameters the field is nearly N(m, (VᵀV)⁻¹). The step proposes new ones and maps
//! the field to the same place in the new Gaussian, w′ = m′ + V′⁻¹ V (w − m), with Jacobian |V|/|V′|.
//! The better that approximation, the closer the step is to one on the marginal posterior.

use rand::RngExt;
use rand_distr::ChiSquared;
use tweedfield_numerics::vector;

use crate::chain::{Chain, ChainState, Context};
use crate::model::process::Factors;
use crate::tuning::{Plan, Update};

/// Of the independent Student-t proposal, whose tails must be heavier than the posterior's.
const DEGREES_OF_FREEDOM: f64 = 5.0;

pub fn update(chain: &mut Chain, context: Context) {
    let (process, pass) = (&context.model.process, &chain.pass);
    let (update, hyper, proposal_ratio) = propose(&mut chain.state, context.plan);
    let Some(factors) = process.factors(&hyper, &context.expansion.curvature) else {
        chain.state.accept(update, f64::NAN);
        return;
    };

    // m is one Newton step from the pass's reference, which the step holds fixed. This is V (m − reference).
    let score = pass.field_score(&pass.own_terms());
    let centre = |factors: &Factors| {
        let mut gradient = vector::difference(&score, &factors.prior.pull(&pass.reference));
        factors.posterior.solve_transposed(&mut gradient);
        gradient
    };
    let mut field = vector::difference(&chain.state.field, &pass.reference);
    chain.factors.posterior.multiply(&mut field);
    vector::add_scaled(
        &mut field,
        1.0,
        &vector::difference(&centre(&factors), &centre(&chain.factors)),
    );
    factors.posterior.solve(&mut field);
    vector::add_scaled(&mut field, 1.0, &pass.reference);

    let density = |hyper: &[f64], factors: &Factors, field: &[f64]| {
        let jacobian = -factors.posterior.log_determinant();
        process.hyper.log_density(hyper) + factors.prior.log_density(field)
            - pass.terms(field).total()
            + jacobian
    };
    let target_ratio = density(&hyper, &factors, &field)
        - density(&chain.state.hyper, &chain.factors, &chain.state.field);
    if chain.state.accept(update, target_ratio + proposal_ratio) {
        chain.state.field = field;
        chain.set_hyper(context.expansion, hyper, factors);
    }
}

/// The kind of step, the new hyperparameters, and log q(old | new) − log q(new | old).
fn propose(state: &mut ChainState, plan: &Plan) -> (Update, Vec<f64>, f64) {
    let (fitted, size) = (&plan.hyper_proposal, state.hyper.len());
    let offset = fitted.shape(state.normals(size));
    if state.rng.random::<f64>() >= plan.independent_share {
        let mut hyper = state.hyper.clone();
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
    let ratio = log_density(&state.hyper) - log_density(&hyper);
    (Update::HyperIndependent, hyper, ratio)
}
