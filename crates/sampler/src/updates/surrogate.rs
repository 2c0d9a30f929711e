//! The posterior of θ under the quadratic expansion and one prior precision.

use std::sync::Arc;

use tweedfield_numerics::arrowhead::{ArrowFactor, Arrowhead};
use tweedfield_numerics::vector;

use crate::anchor::expansion::{Anchor, Expansion};
use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Stepping;
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};

/// No coordinate of the residual drift exceeds this many standard deviations of the noise. At an
/// exponential wall an unbounded drift would leap so far that no step could be reversed.
const MAX_DRIFT: f64 = 2.0;

pub struct Surrogate {
    pub factor: Arc<ArrowFactor>,
    pub mean: Vec<f64>,
    /// D
    pub precisions: Vec<f64>,
    /// At the anchor's θ.
    gradient: Vec<f64>,
}

/// The anchor's gradient, plus what the chain's variances add to it with the effects as they are.
///
/// Where a variance has fallen far below the anchor's, its effects pin the intercept where it is. A surrogate
/// that did not know would pull it to the anchor, and every step would be rejected. This depends on the
/// effects only through what the steps in θ hold fixed.
fn anchor_gradient(chain: &Chain, context: Context) -> Vec<f64> {
    let Context {
        model, expansion, ..
    } = context;
    let (anchor, state) = (&expansion.anchor, &chain.state);
    let mut gradient = anchor.gradient.clone();
    if context.schedule.stepping == Stepping::Ahead {
        return gradient;
    }
    let back = vector::difference(&anchor.theta, &state.theta);
    let field = if context.passes_at_field() {
        let mut field = state.field.clone();
        expansion.following.move_field(&mut field, &back);
        field
    } else {
        vector::difference(
            &state.field,
            &vector::difference(&chain.pass.reference, &anchor.field),
        )
    };
    let directions = &expansion.prior_directions;
    directions.add_gradient(&mut gradient, 1.0, &directions.at_anchor, &field);
    directions.add_gradient(&mut gradient, -1.0, &chain.pulls, &field);

    if !state.levels.is_empty() {
        let mut levels = state.levels.clone();
        expansion.following.move_levels(&mut levels, &back);
        let log_sds = model.prior.level_log_sds(&state.shrinkage);
        for (k, term) in model.likelihood.level_terms.iter().enumerate() {
            let loosening = (-2.0 * anchor.level_log_sds[k]).exp() - (-2.0 * log_sds[k]).exp();
            levels[term.effects.clone()]
                .iter_mut()
                .for_each(|level| *level *= loosening);
        }
        let by_levels = expansion
            .following
            .pull_back(&vec![0.0; field.len()], &levels);
        vector::add_scaled(&mut gradient, 1.0, &by_levels);
    }
    gradient
}

/// gᵀx − ½ xᵀHx, and its gradient.
fn quadratic(gradient: &[f64], precision: &Arrowhead, offset: &[f64]) -> (f64, Vec<f64>) {
    let h_offset = precision.times(offset);
    (
        vector::dot(gradient, offset) - 0.5 * vector::dot(offset, &h_offset),
        vector::difference(gradient, &h_offset),
    )
}

impl Surrogate {
    /// Under the chain's own prior, and conditional on its monotone coefficients.
    pub fn new(chain: &mut Chain, context: Context) -> Option<Self> {
        let prior = &context.model.prior;
        let precisions = prior.precisions(&chain.state.shrinkage);
        let factor = chain.factor(prior.holding(&precisions))?;
        Some(Self::from_parts(
            anchor_gradient(chain, context),
            factor,
            chain,
            context,
            &precisions,
        ))
    }

    /// The same chain's, under other prior precisions.
    pub fn under(&self, chain: &Chain, context: Context, precisions: &[f64]) -> Option<Self> {
        let factor = (chain.precision).factor(&context.model.prior.holding(precisions))?;
        Some(Self::from_parts(
            self.gradient.clone(),
            Arc::new(factor),
            chain,
            context,
            precisions,
        ))
    }

    fn from_parts(
        gradient: Vec<f64>,
        factor: Arc<ArrowFactor>,
        chain: &Chain,
        context: Context,
        precisions: &[f64],
    ) -> Self {
        let anchor = &context.expansion.anchor;
        let mut start = anchor.theta.clone();
        let mut mean = gradient.clone();
        for slot in context.model.prior.held_slots() {
            start[slot] = chain.state.theta[slot];
            vector::add_scaled(
                &mut mean,
                anchor.theta[slot] - start[slot],
                &chain.precision.row(slot),
            );
        }
        add_prior_gradient(&mut mean, precisions, &start);
        factor.solve(&mut mean);
        vector::add_scaled(&mut mean, 1.0, &start);
        Self {
            factor,
            mean,
            precisions: precisions.to_vec(),
            gradient,
        }
    }

    /// s(θ) plus the coefficients' log-prior, and the gradient of both.
    pub fn at(&self, anchor: &Anchor, theta: &[f64]) -> (f64, Vec<f64>) {
        let offset = vector::difference(theta, &anchor.theta);
        let (value, mut gradient) = quadratic(&self.gradient, &self.factor.matrix, &offset);
        add_prior_gradient(&mut gradient, &self.precisions, theta);
        (value + log_prior(&self.precisions, theta), gradient)
    }

    /// s(θ), less what it would be under the anchor's own variances.
    pub fn beyond_anchor(&self, expansion: &Expansion, theta: &[f64]) -> f64 {
        let offset = vector::difference(theta, &expansion.anchor.theta);
        quadratic(&self.gradient, &self.factor.matrix, &offset).0
            - quadratic(
                &expansion.anchor.gradient,
                &expansion.anchor_precision,
                &offset,
            )
            .0
    }

    /// With θ integrated out, up to what D does not change.
    pub fn log_marginal(&self, anchor: &Anchor) -> f64 {
        let mut normalisers = self.precisions.clone();
        vector::logarithms(&mut normalisers, 0.5);
        self.at(anchor, &self.mean).0 + vector::sum(&normalisers) - self.factor.log_determinant()
    }

    /// The mean of the proposal that starts from `white`, with `residual` as ∇(f − s).
    pub fn drifted(&self, white: &[f64], mut residual: Vec<f64>, h: f64) -> Vec<f64> {
        let bound = MAX_DRIFT * (h * (2.0 - h)).sqrt();
        self.factor.solve_lower(&mut residual);
        white
            .iter()
            .zip(residual)
            .map(|(z, drift)| (1.0 - h) * z + (h * drift).clamp(-bound, bound))
            .collect()
    }
}
