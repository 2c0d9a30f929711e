//! The surrogate posterior of θ, as its prior precisions change.
//!
//! If θ ~ N(m, Σ), changing one prior precision from d to d + Δ multiplies the marginal likelihood by
//! √((d + Δ)/d) · (1 + ΔΣᵤᵤ)^(−½) · exp(−½ Δ mᵤ² / (1 + ΔΣᵤᵤ)), and changes m and Σ by rank one. A group's
//! coefficients change one after the other.

use ndarray::Array2;
use tweedfield_numerics::vector::short_add_scaled;

use crate::matrix::add_outer;

#[derive(Clone)]
pub struct Normal {
    pub mean: Vec<f64>,
    pub covariance: Array2<f64>,
}

impl Normal {
    pub fn change_precision(&mut self, slot: usize, change: f64) {
        let column = self.covariance.row(slot).to_vec();
        self.change_precision_of([self.mean[slot], column[slot]], &column, change);
    }

    /// The same for any variable with this mean and variance, and these covariances with θ.
    pub fn change_precision_of(
        &mut self,
        [mean, variance]: [f64; 2],
        covariances: &[f64],
        change: f64,
    ) {
        let weight = -change / (1.0 + change * variance);
        short_add_scaled(&mut self.mean, weight * mean, covariances);
        add_outer(&mut self.covariance, weight, covariances);
    }

    pub fn moments(&self, slot: usize) -> [f64; 2] {
        [self.mean[slot], self.covariance[(slot, slot)]]
    }
}

/// The change in the log marginal likelihood, if a coefficient with these moments has its precision go from `old` to `new`.
pub fn log_gain([mean, variance]: [f64; 2], old: f64, new: f64) -> f64 {
    let damping = 1.0 + (new - old) * variance;
    0.5 * ((new / (old * damping)).ln() - (new - old) * mean * mean / damping)
}
