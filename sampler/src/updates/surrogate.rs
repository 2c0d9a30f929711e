//! The posterior of θ under the quadratic expansion and one prior precision.

use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use crate::anchor::expansion::Anchor;
use crate::chain::markov::{Chain, Context};
use crate::matrix::{rows, times};
use crate::model::coefficient_prior::{add_prior_gradient, log_prior};

/// No coordinate of the residual drift exceeds this many standard deviations of the noise. At an
/// exponential wall an unbounded drift would leap so far that no step could be reversed.
const MAX_DRIFT: f64 = 2.0;

pub struct Surrogate {
    pub factor: Cholesky,
    pub mean: Vec<f64>,
    /// D
    pub precisions: Vec<f64>,
}

impl Surrogate {
    /// It is conditional on the chain's monotone coefficients.
    pub fn new(chain: &Chain, context: Context, precisions: &[f64]) -> Option<Self> {
        let (prior, anchor) = (&context.model.prior, &context.expansion.anchor);
        let factor = Cholesky::new(&chain.precision, &prior.holding(precisions))?;
        let mut start = anchor.theta.clone();
        let mut mean = anchor.gradient.clone();
        for (slot, row) in prior
            .held_slots()
            .filter_map(|slot| Some((slot, rows(&chain.precision).nth(slot)?)))
        {
            start[slot] = chain.state.theta[slot];
            vector::add_scaled(&mut mean, anchor.theta[slot] - start[slot], row);
        }
        add_prior_gradient(&mut mean, precisions, &start);
        factor.solve(&mut mean);
        vector::add_scaled(&mut mean, 1.0, &start);
        Some(Self {
            factor,
            mean,
            precisions: precisions.to_vec(),
        })
    }

    /// s(θ) plus the coefficients' log-prior, and the gradient of both.
    pub fn at(&self, chain: &Chain, anchor: &Anchor, theta: &[f64]) -> (f64, Vec<f64>) {
        let offset = vector::difference(theta, &anchor.theta);
        let h_offset = times(&chain.precision, &offset);
        let mut gradient = vector::difference(&anchor.gradient, &h_offset);
        add_prior_gradient(&mut gradient, &self.precisions, theta);
        let value = vector::dot(&anchor.gradient, &offset) - 0.5 * vector::dot(&offset, &h_offset)
            + log_prior(&self.precisions, theta);
        (value, gradient)
    }

    /// With θ integrated out, up to what D does not change.
    pub fn log_marginal(&self, chain: &Chain, anchor: &Anchor) -> f64 {
        let normaliser: f64 = self
            .precisions
            .iter()
            .map(|precision| 0.5 * precision.ln())
            .sum();
        self.at(chain, anchor, &self.mean).0 + normaliser - self.factor.log_determinant()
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
