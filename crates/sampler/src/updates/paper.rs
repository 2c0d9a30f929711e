//! The kernel as Halder, Mohammed and Dey publish it: explicit MALA for (β, w) and for γ with the
//! expected information as metric, random walks for ξ, φ_s and ν, and Gibbs steps for the rest.
//!
//! Every pass is at the chain's own field, so every gradient is exact. The information is the
//! centre's, because a metric may not depend on what its step moves.

use std::ops::Range;

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_common::parameter::Hyperparameter;
use tweedfield_common::spec::{GammaPrior, VariancePrior};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::shrinkage;
use crate::chain::markov::{Chain, Context};
use crate::chain::team::Team;
use crate::chain::tuning::Update;
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};
use crate::model::field::Factors;
use crate::model::likelihood::Position;
use crate::model::pass::Pass;
use crate::model::shards::foreign_reply;

pub fn iterate(chain: &mut Chain, context: Context) -> Result<()> {
    let model = context.model;
    mala(
        chain,
        context,
        Update::MeanAndField,
        model.likelihood.mean.clone(),
    )?;
    mala(
        chain,
        context,
        Update::Dispersion,
        model.likelihood.dispersion.clone(),
    )?;
    if let Some(slot) = model.likelihood.index_slot() {
        walk_index(chain, context, slot)?;
    }
    if let Some(hyperprior) = model.field.hyperprior() {
        let estimated = &hyperprior.estimated;
        for (slot, which) in estimated.iter().enumerate() {
            // With a nugget, neither variance has a conjugate update.
            if let (Hyperparameter::Variance, VariancePrior::Gamma(prior)) =
                (which, hyperprior.variance)
                && !estimated.contains(&Hyperparameter::Nugget)
            {
                draw_variance(chain, context, prior, slot);
                continue;
            }
            let update = match which {
                Hyperparameter::Variance => Update::Variance,
                Hyperparameter::Nugget => Update::Nugget,
                Hyperparameter::Decay => Update::Decay,
                Hyperparameter::Smoothness => Update::Smoothness,
                // This kernel is refused for a model with periods.
                Hyperparameter::DriftVariance | Hyperparameter::Persistence => continue,
            };
            walk_hyper(chain, context, update, slot);
        }
    }
    shrinkage::update(&mut chain.state, &model.prior);
    Ok(())
}

/// x′ ~ N(x + ½τ² A ∇log π, τ² A) for one block of θ, and for the field if the block is β. The joint
/// information of (β, w) is block-diagonal in β and u = w − Gβ, so the step is taken in those.
fn mala(chain: &mut Chain, context: Context, update: Update, block: Range<usize>) -> Result<()> {
    let Context {
        model, expansion, ..
    } = context;
    let moves_field = update == Update::MeanAndField;
    let precisions = model.prior.precisions(&chain.state.shrinkage);
    let information = Array2::from_shape_fn((block.len(), block.len()), |(i, j)| {
        chain.precision.entry(block.start + i, block.start + j)
    });
    let Some(metric) = Cholesky::new(&information, &precisions[block.clone()]) else {
        chain.state.accept(update, f64::NAN);
        return Ok(());
    };
    // The log-density, and its gradient in whitened coordinates: the block's, and then the field's.
    let evaluate = |factors: &Factors, theta: &[f64], pass: &Pass| {
        let sums = &pass.by_node;
        let mut gradient = model.likelihood.score(pass);
        let mut field_gradient = Vec::new();
        add_prior_gradient(&mut gradient, &precisions, theta);
        let mut density = model.likelihood.log_density(pass, sums) + log_prior(&precisions, theta);
        if moves_field {
            let q_w = factors.prior().precision_times(&pass.reference);
            density -= 0.5 * vector::dot(&pass.reference, &q_w);
            field_gradient = vector::difference(&pass.field_score(sums), &q_w);
            vector::add_scaled(
                &mut gradient,
                1.0,
                &expansion.regression.pull_back(&field_gradient, &[]),
            );
            factors.posterior().solve_transposed(&mut field_gradient);
        }
        metric.solve_lower(&mut gradient[block.clone()]);
        (
            density,
            [&gradient[block.clone()], &field_gradient].concat(),
        )
    };

    let tau = chain.state.tuning.size(update);
    let (density, force) = evaluate(&chain.factors, &chain.state.theta, &chain.pass);
    let noise = chain.state.normals(force.len());
    let white_move: Vec<f64> = force
        .iter()
        .zip(&noise)
        .map(|(force, noise)| tau * (0.5 * tau * force + noise))
        .collect();
    let mut theta_move = vec![0.0; model.size()];
    let mut field = chain.state.field.clone();
    theta_move[block.clone()].copy_from_slice(&white_move[..block.len()]);
    metric.solve_upper(&mut theta_move[block.clone()]);
    if moves_field {
        let mut field_move = white_move[block.len()..].to_vec();
        chain.factors.posterior().solve(&mut field_move);
        expansion
            .regression
            .move_field(&mut field_move, &theta_move);
        vector::add_scaled(&mut field, 1.0, &field_move);
    }
    let mut theta = chain.state.theta.clone();
    vector::add_scaled(&mut theta, 1.0, &theta_move);

    let pass = pass_at(chain, context, &theta, field.clone())?;
    let (new_density, new_force) = evaluate(&chain.factors, &theta, &pass);
    let return_noise: f64 = white_move
        .iter()
        .zip(new_force)
        .map(|(step, force)| (step / tau + 0.5 * tau * force).powi(2))
        .sum();
    if chain.state.accept(
        update,
        new_density - density + 0.5 * (vector::squared_norm(&noise) - return_noise),
    ) {
        (chain.state.theta, chain.state.field, chain.pass) = (theta, field, pass);
    }
    Ok(())
}

fn pass_at(
    chain: &mut Chain,
    context: Context,
    theta: &[f64],
    reference: Vec<f64>,
) -> Result<Pass> {
    let position = Position {
        point: theta.to_vec(),
        reference,
    };
    let mut passes =
        Team::of_one(chain, context).passes(Order::Gradient, vec![Some(position)], None)?;
    passes.pop().flatten().ok_or_else(foreign_reply)
}

fn walk_index(chain: &mut Chain, context: Context, slot: usize) -> Result<()> {
    let model = context.model;
    let mut theta = chain.state.theta.clone();
    theta[slot] += chain.state.tuning.size(Update::Index) * chain.state.normals(1)[0]
        / chain.precision.entry(slot, slot).sqrt();
    let pass = pass_at(chain, context, &theta, chain.state.field.clone())?;
    let density = |pass: &Pass| model.likelihood.log_density(pass, &pass.by_node);
    if chain
        .state
        .accept(Update::Index, density(&pass) - density(&chain.pass))
    {
        (chain.state.theta, chain.pass) = (theta, pass);
    }
    Ok(())
}

/// σ⁻² ~ Gamma(shape + L/2, rate + ½ wᵀR⁻¹w)
fn draw_variance(chain: &mut Chain, context: Context, prior: GammaPrior, slot: usize) {
    let state = &mut chain.state;
    let white = chain.factors.prior().whiten(&state.field);
    let quadratic = state.hyper[slot].exp() * vector::squared_norm(&white);
    let shape = prior.shape + 0.5 * state.field.len() as f64;
    let rate = prior.rate + 0.5 * quadratic;
    let mut hyper = state.hyper.clone();
    hyper[slot] = shrinkage::inverse_gamma(&mut state.rng, shape, rate).map_or(f64::NAN, f64::ln);
    let factors = context.expansion.factors(context.model, &hyper);
    state.tuning.record(
        Update::Variance,
        if factors.is_some() { 0.0 } else { f64::NAN },
    );
    if let Some(factors) = factors {
        chain.set_hyper(context, hyper, factors);
    }
}

fn walk_hyper(chain: &mut Chain, context: Context, update: Update, slot: usize) {
    let spatial = &context.model.field;
    let state = &mut chain.state;
    let mut hyper = state.hyper.clone();
    hyper[slot] +=
        state.tuning.size(update) * state.normals(1)[0] / (state.field.len() as f64).sqrt();
    let factors = context.expansion.factors(context.model, &hyper);
    let density = |hyper: &[f64], factors: &Factors| {
        spatial.hyper_log_density(hyper) + factors.prior().log_density(&state.field)
    };
    let log_ratio = factors.as_ref().map_or(f64::NAN, |factors| {
        density(&hyper, factors) - density(&state.hyper, &chain.factors)
    });
    if let (true, Some(factors)) = (state.accept(update, log_ratio), factors) {
        chain.set_hyper(context, hyper, factors);
    }
}
