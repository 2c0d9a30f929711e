//! The surrogate posterior of θ as its prior precisions change, with the leaves of H kept apart.
//!
//! Given the core, each leaf is normal by itself. So only the core's covariance is held, and changing any
//! precision costs the square of the core's size, however many levels a factor has.

use std::ops::Range;

use ndarray::Array2;
use tweedfield_numerics::arrowhead::{ArrowFactor, Arrowhead, Place};
use tweedfield_numerics::vector::short_dot;

use super::normal::{Normal, log_gain};
use crate::matrix::rows;

/// A group with more members is cheaper to change in place than through its own covariance, if it has leaves.
const MAX_DENSE_GROUP: usize = 24;

#[derive(Clone)]
pub struct ArrowNormal<'a> {
    matrix: &'a Arrowhead,
    core: Normal,
    leaves: Vec<Leaf>,
}

/// Given the core c, a leaf has the mean (pull − bᵀc) / precision, where b is its row of H.
#[derive(Clone, Copy)]
struct Leaf {
    precision: f64,
    pull: f64,
}

impl<'a> ArrowNormal<'a> {
    pub fn new(factor: &'a ArrowFactor, mean: &[f64]) -> Self {
        let matrix = &*factor.matrix;
        let core = Normal {
            mean: matrix.core_of(mean),
            covariance: factor.core.inverse(),
        };
        let leaf = |(leaf, (&slot, pivot)): (usize, (&usize, &f64))| Leaf {
            precision: pivot * pivot,
            pull: pivot * pivot * mean[slot] + short_dot(matrix.cross(leaf), &core.mean),
        };
        let leaves = matrix.leaf_slots().iter().zip(&factor.pivots);
        Self {
            matrix,
            leaves: leaves.enumerate().map(leaf).collect(),
            core,
        }
    }

    /// A coefficient's covariance with each of the core's.
    fn with_core(&self, slot: usize) -> Vec<f64> {
        match self.matrix.place(slot) {
            Place::Core(at) => self.core.covariance.row(at).to_vec(),
            Place::Leaf(leaf) => {
                let scale = -self.leaves[leaf].precision.recip();
                let core_rows = rows(&self.core.covariance);
                core_rows
                    .map(|row| scale * short_dot(row, self.matrix.cross(leaf)))
                    .collect()
            }
        }
    }

    /// Its mean and its variance.
    fn moments(&self, slot: usize) -> [f64; 2] {
        match self.matrix.place(slot) {
            Place::Core(at) => self.core.moments(at),
            Place::Leaf(leaf) => {
                let (Leaf { precision, pull }, cross) =
                    (self.leaves[leaf], self.matrix.cross(leaf));
                let by_rows = rows(&self.core.covariance).zip(cross);
                let spread: f64 = by_rows.map(|(row, b)| b * short_dot(row, cross)).sum();
                [
                    pull - short_dot(cross, &self.core.mean),
                    1.0 + spread / precision,
                ]
                .map(|x| x / precision)
            }
        }
    }

    pub fn marginal(&self, slots: Range<usize>) -> Normal {
        let mut covariance = Array2::zeros((slots.len(), slots.len()));
        for (mut row, slot) in covariance.rows_mut().into_iter().zip(slots.clone()) {
            let with_core = self.with_core(slot);
            for (entry, other) in row.iter_mut().zip(slots.clone()) {
                *entry = match self.matrix.place(other) {
                    Place::Core(at) => with_core[at],
                    Place::Leaf(leaf) => {
                        (f64::from(other == slot) - short_dot(self.matrix.cross(leaf), &with_core))
                            / self.leaves[leaf].precision
                    }
                };
            }
        }
        Normal {
            mean: slots.map(|slot| self.moments(slot)[0]).collect(),
            covariance,
        }
    }

    pub fn change_precision(&mut self, slot: usize, change: f64) {
        let (moments, with_core) = (self.moments(slot), self.with_core(slot));
        self.core.change_precision_of(moments, &with_core, change);
        if let Place::Leaf(leaf) = self.matrix.place(slot) {
            self.leaves[leaf].precision += change;
        }
    }

    /// Whether these coefficients' own covariance would cost more than changing them one by one.
    pub fn is_wide(&self, slots: &Range<usize>) -> bool {
        slots.len() > MAX_DENSE_GROUP.max(self.matrix.core_size())
    }

    /// The change in the log marginal likelihood if each of `slots` has its precision go from the first of
    /// `precisions(slot)` to the second.
    pub fn log_gain(&self, slots: Range<usize>, precisions: impl Fn(usize) -> [f64; 2]) -> f64 {
        if slots.len() == 1 {
            let [old, new] = precisions(slots.start);
            return log_gain(self.moments(slots.start), old, new);
        }
        let mut total = 0.0;
        if self.is_wide(&slots) {
            let mut changed = self.clone();
            for slot in slots {
                let [old, new] = precisions(slot);
                total += log_gain(changed.moments(slot), old, new);
                changed.change_precision(slot, new - old);
            }
            return total;
        }
        let mut block = self.marginal(slots.clone());
        for (member, slot) in slots.enumerate() {
            let [old, new] = precisions(slot);
            total += log_gain(block.moments(member), old, new);
            block.change_precision(member, new - old);
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use tweedfield_numerics::dense::Cholesky;

    use super::*;

    /// Against a new dense factor after each change, for a core on either side of 40 leaves.
    #[test]
    fn each_change_gives_the_posterior_and_the_gain_of_a_new_factor() {
        const SIZE: usize = 43;
        let design = Array2::from_shape_fn((300, SIZE), |(row, column)| match column {
            0 | 1 | 42 => ((row * row + column * row) as f64).sin() + 0.3,
            _ => f64::from(row % 41 + 2 == column),
        });
        let information = design.t().dot(&design);
        let linear: Vec<f64> = (0..SIZE).map(|at| 3.0 * (at as f64).cos()).collect();
        let exact = |precisions: &[f64]| {
            let factor = Cholesky::new(&information, precisions).unwrap();
            let mut mean = linear.clone();
            factor.solve(&mut mean);
            let normaliser: f64 = precisions.iter().map(|d| 0.5 * d.ln()).sum();
            let log_marginal =
                0.5 * short_dot(&mean, &linear) + normaliser - factor.log_determinant();
            (mean, factor.inverse(), log_marginal)
        };
        let mut precisions = vec![1.0; SIZE];
        let factor = Arc::new(Arrowhead::new(&information))
            .factor(&precisions)
            .unwrap();
        assert_eq!(factor.pivots.len(), 40);
        let mut normal = ArrowNormal::new(&factor, &exact(&precisions).0);
        for (slots, new) in [
            (5..6, 2000.0),
            (0..1, 30.0),
            (1..7, 0.2),
            (2..43, 9.0),
            (5..6, 0.01),
        ] {
            let before = exact(&precisions).2;
            let gain = normal.log_gain(slots.clone(), |slot| [precisions[slot], new]);
            for slot in slots {
                normal.change_precision(slot, new - std::mem::replace(&mut precisions[slot], new));
            }
            let (mean, covariance, after) = exact(&precisions);
            assert!(
                (gain - (after - before)).abs() < 1e-8,
                "{gain} {}",
                after - before
            );
            let found = normal.marginal(0..SIZE);
            assert!(
                found
                    .mean
                    .iter()
                    .zip(mean)
                    .all(|(a, b)| (a - b).abs() < 1e-9)
            );
            assert!(
                (found.covariance - covariance)
                    .iter()
                    .all(|e| e.abs() < 1e-9)
            );
        }
    }
}
