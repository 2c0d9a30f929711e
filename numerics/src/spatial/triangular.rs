//! A sparse lower-triangular root R of a precision matrix RᵀR.

use std::sync::Arc;

use super::Graph;
use crate::vector;

pub struct Triangular {
    pub(super) graph: Arc<Graph>,
    pub(super) diagonal: Vec<f64>,
    /// One for each link of the graph.
    pub(super) entries: Vec<f64>,
}

impl Triangular {
    /// log |R|, which is half of the precision's.
    pub fn log_determinant(&self) -> f64 {
        if !self.diagonal.iter().all(|d| d.is_normal()) {
            return f64::NAN;
        }
        let mut logs = self.diagonal.clone();
        vector::logarithms(&mut logs, 1.0);
        vector::sum(&logs)
    }

    /// x ← R x
    pub fn multiply(&self, x: &mut [f64]) {
        for row in (0..self.diagonal.len()).rev() {
            x[row] = self.diagonal[row] * x[row] + self.gather(row, x);
        }
    }

    /// x ← Rᵀ x
    pub fn multiply_transposed(&self, x: &mut [f64]) {
        for row in 0..self.diagonal.len() {
            let value = x[row];
            x[row] = self.diagonal[row] * value;
            self.scatter(row, value, x);
        }
    }

    /// Writes RᵀR x to `product`, in one sweep.
    pub fn square_times(&self, x: &[f64], product: &mut [f64]) {
        for row in 0..self.diagonal.len() {
            let value = self.diagonal[row] * x[row] + self.gather(row, x);
            product[row] = self.diagonal[row] * value;
            self.scatter(row, value, product);
        }
    }

    /// x ← R⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        for row in 0..self.diagonal.len() {
            x[row] = (x[row] - self.gather(row, x)) / self.diagonal[row];
        }
    }

    /// x ← R⁻ᵀ x
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for row in (0..self.diagonal.len()).rev() {
            let value = x[row] / self.diagonal[row];
            x[row] = value;
            self.scatter(row, -value, x);
        }
    }

    #[inline(always)]
    fn gather(&self, row: usize, x: &[f64]) -> f64 {
        let links = self.entries[self.graph.links(row)]
            .iter()
            .zip(self.graph.parents(row));
        links
            .map(|(entry, &parent)| entry * x[parent as usize])
            .sum()
    }

    #[inline(always)]
    fn scatter(&self, row: usize, value: f64, x: &mut [f64]) {
        for (entry, &parent) in self.entries[self.graph.links(row)]
            .iter()
            .zip(self.graph.parents(row))
        {
            x[parent as usize] += entry * value;
        }
    }
}
