//! Straightens the ridge between ξ and the dispersion.
//!
//! The variance φ μ^ξ is known much better than either part, so γ falls along a straight line as ξ rises.
//! Against ξ's logit that line bends, and sharply where ξ piles up at a bound. The Langevin step therefore
//! works in *straight* coordinates, θ less the bend. The map is a shear, so its Jacobian is 1.

use std::sync::Arc;

use ndarray::{Array2, s};
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use crate::model::posterior::Model;
use crate::model::support::Support;

pub struct Ridge {
    index: Support,
    /// ξ's logit at the centre.
    logit: f64,
    /// How β and γ follow that logit there. Empty if ξ is fixed.
    direction: Vec<f64>,
}

impl Ridge {
    /// `precision` is H at `theta`, and `prior` is D.
    pub fn new(
        model: &Model,
        theta: &[f64],
        precision: &Array2<f64>,
        prior: &[f64],
    ) -> Option<Self> {
        let mut direction = Vec::new();
        if let Some(slot) = model.likelihood.index_slot() {
            direction.extend(precision.slice(s![slot, ..slot]).iter().map(|entry| -entry));
            let others = Arrowhead::new(&precision.slice(s![..slot, ..slot]).to_owned());
            Arc::new(others).factor(prior)?.solve(&mut direction);
        }
        Some(Self {
            index: model.likelihood.index,
            logit: model.likelihood.index_logit(theta),
            direction,
        })
    }

    pub fn straighten(&self, theta: &[f64]) -> Vec<f64> {
        self.shear(theta, -1.0)
    }

    /// The inverse of [`Self::straighten`].
    pub fn bend(&self, straight: &[f64]) -> Vec<f64> {
        self.shear(straight, 1.0)
    }

    fn shear(&self, point: &[f64], sign: f64) -> Vec<f64> {
        let mut point = point.to_vec();
        if !self.direction.is_empty() {
            let logit = point[self.direction.len()];
            let along_line = (self.index.value(logit) - self.index.value(self.logit))
                / self.index.slope(self.logit);
            vector::add_scaled(
                &mut point,
                sign * (along_line - (logit - self.logit)),
                &self.direction,
            );
        }
        point
    }

    /// Turns a gradient in θ, at `theta`, into one in straight coordinates.
    pub fn straighten_gradient(&self, theta: &[f64], gradient: &mut [f64]) {
        if !self.direction.is_empty() {
            let slot = self.direction.len();
            let steepening = self.index.slope(theta[slot]) / self.index.slope(self.logit) - 1.0;
            gradient[slot] += steepening * vector::dot(&self.direction, gradient);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shear_has_its_inverse_and_carries_a_gradient() {
        let ridge = Ridge {
            index: Support::Uniform([1.0, 2.0]),
            logit: 0.4,
            direction: vec![0.7, -2.0],
        };
        let (theta, weights) = ([0.3, -1.0, 2.5], [1.5, -0.2, 0.9]);
        let straight = ridge.straighten(&theta);
        assert!(vector::squared_norm(&vector::difference(&ridge.bend(&straight), &theta)) < 1e-24);
        let mut gradient = weights;
        ridge.straighten_gradient(&theta, &mut gradient);
        for (slot, slope) in gradient.into_iter().enumerate() {
            let [up, down] = [1e-5, -1e-5].map(|step| {
                let mut moved = straight.clone();
                moved[slot] += step;
                vector::dot(&weights, &ridge.bend(&moved))
            });
            assert!(((up - down) / 2e-5 - slope).abs() < 1e-8, "{slot}");
        }
    }
}
