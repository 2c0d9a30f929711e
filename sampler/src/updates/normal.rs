//! The surrogate posterior of θ, as its prior precisions change.
//!
//! If θ ~ N(m, Σ), changing one prior precision from d to d + Δ multiplies the marginal likelihood by
//! √((d + Δ)/d) · (1 + ΔΣᵤᵤ)^(−½) · exp(−½ Δ mᵤ² / (1 + ΔΣᵤᵤ)), and changes m and Σ by rank one. A group's
//! coefficients change one after the other.

use std::ops::Range;

use ndarray::{Array2, s};
use tweedfield_numerics::vector;

use super::surrogate::Surrogate;
use crate::matrix::add_outer;

pub struct Normal {
    pub mean: Vec<f64>,
    pub covariance: Array2<f64>,
}

impl Normal {
    pub fn new(surrogate: &Surrogate) -> Self {
        Self {
            mean: surrogate.mean.clone(),
            covariance: surrogate.factor.inverse(),
        }
    }

    pub fn marginal(&self, slots: Range<usize>) -> Self {
        let covariance = self.covariance.slice(s![slots.clone(), slots.clone()]);
        Self {
            mean: self.mean[slots].to_vec(),
            covariance: covariance.as_standard_layout().into_owned(),
        }
    }

    pub fn change_precision(&mut self, slot: usize, change: f64) {
        let column = self.covariance.row(slot).to_vec();
        let weight = -change / (1.0 + change * column[slot]);
        let shift = weight * self.mean[slot];
        vector::add_scaled(&mut self.mean, shift, &column);
        add_outer(&mut self.covariance, weight, &column);
    }

    fn log_gain_of_one(&self, slot: usize, old: f64, new: f64) -> f64 {
        let damping = 1.0 + (new - old) * self.covariance[(slot, slot)];
        0.5 * ((new / (old * damping)).ln() - (new - old) * self.mean[slot].powi(2) / damping)
    }

    /// The change in the log marginal likelihood if the precisions of `slots` go from `old` to `new`.
    pub fn log_gain(&self, slots: Range<usize>, old: &[f64], new: &[f64]) -> f64 {
        if slots.len() == 1 {
            return self.log_gain_of_one(slots.start, old[slots.start], new[slots.start]);
        }
        let mut block = self.marginal(slots.clone());
        let gain = |(member, slot): (usize, usize)| {
            let gain = block.log_gain_of_one(member, old[slot], new[slot]);
            block.change_precision(member, new[slot] - old[slot]);
            gain
        };
        slots.enumerate().map(gain).sum()
    }
}
