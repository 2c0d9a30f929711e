//! The posterior of θ under a quadratic s(θ) = bᵀ(θ − θ₀) − ½ (θ − θ₀)ᵀ H (θ − θ₀) and one prior precision D. It is normal, given
//! the coefficients of any monotone smooths.

use std::sync::Arc;

use tweedfield_numerics::arrowhead::ArrowFactor;
use tweedfield_numerics::vector;

use crate::model::coefficient_prior::{CoefficientPrior, add_prior_gradient, log_prior};

pub struct Surrogate {
    /// Of H + D, with the monotone coefficients held.
    pub factor: Arc<ArrowFactor>,
    pub mean: Vec<f64>,
    /// D
    pub precisions: Vec<f64>,
    /// θ₀
    centre: Vec<f64>,
    /// b
    gradient: Vec<f64>,
}

impl Surrogate {
    /// The monotone coefficients are those of `theta`.
    pub fn new(
        [centre, gradient]: [Vec<f64>; 2],
        factor: Arc<ArrowFactor>,
        prior: &CoefficientPrior,
        precisions: Vec<f64>,
        theta: &[f64],
    ) -> Self {
        let mut start = centre.clone();
        let mut mean = gradient.clone();
        for slot in prior.held_slots() {
            start[slot] = theta[slot];
            vector::add_scaled(
                &mut mean,
                centre[slot] - start[slot],
                &factor.matrix.row(slot),
            );
        }
        add_prior_gradient(&mut mean, &precisions, &start);
        factor.solve(&mut mean);
        vector::add_scaled(&mut mean, 1.0, &start);
        Self {
            factor,
            mean,
            precisions,
            centre,
            gradient,
        }
    }

    /// The same under other prior precisions.
    pub fn under(&self, prior: &CoefficientPrior, precisions: Vec<f64>) -> Option<Self> {
        let factor = Arc::new(self.factor.matrix.factor(&prior.holding(&precisions))?);
        Some(Self::new(
            [self.centre.clone(), self.gradient.clone()],
            factor,
            prior,
            precisions,
            &self.mean,
        ))
    }

    /// s(θ), and its gradient.
    pub fn quadratic(&self, theta: &[f64]) -> (f64, Vec<f64>) {
        let offset = vector::difference(theta, &self.centre);
        let image = self.factor.matrix.times(&offset);
        let value = vector::dot(&self.gradient, &offset) - 0.5 * vector::dot(&offset, &image);
        (value, vector::difference(&self.gradient, &image))
    }

    /// s(θ) plus the coefficients' log-prior, and the gradient of both.
    pub fn at(&self, theta: &[f64]) -> (f64, Vec<f64>) {
        let (value, mut gradient) = self.quadratic(theta);
        add_prior_gradient(&mut gradient, &self.precisions, theta);
        (value + log_prior(&self.precisions, theta), gradient)
    }

    /// With θ integrated out, up to what D does not change.
    pub fn log_marginal(&self) -> f64 {
        let mut normalisers = self.precisions.clone();
        vector::logarithms(&mut normalisers, 0.5);
        self.at(&self.mean).0 + vector::sum(&normalisers) - self.factor.log_determinant()
    }

    /// The θ whose whitened coordinates Lᵀ(θ − mean) are these.
    pub fn coloured(&self, mut white: Vec<f64>) -> Vec<f64> {
        self.factor.solve_upper(&mut white);
        vector::add_scaled(&mut white, 1.0, &self.mean);
        white
    }
}
