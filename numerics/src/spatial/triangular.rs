//! A sparse lower-triangular root R of a precision matrix RᵀR.

use std::sync::Arc;

use super::Graph;

pub struct Triangular {
    pub(super) graph: Arc<Graph>,
    pub(super) diagonal: Vec<f64>,
    /// One for each link of the graph.
    pub(super) entries: Vec<f64>,
}

impl Triangular {
    /// log |R|, which is half of the precision's.
    pub fn log_determinant(&self) -> f64 {
        self.diagonal.iter().map(|d| d.ln()).sum()
    }

    /// x ← R x
    pub fn multiply(&self, x: &mut [f64]) {
        for row in (0..self.diagonal.len()).rev() {
            x[row] = self.diagonal[row] * x[row] + gather(self.links(row).rev(), x);
        }
    }

    /// x ← Rᵀ x
    pub fn multiply_transposed(&self, x: &mut [f64]) {
        for row in 0..self.diagonal.len() {
            let value = x[row];
            x[row] = self.diagonal[row] * value;
            scatter(self.links(row), value, x);
        }
    }

    /// x ← R⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        for row in 0..self.diagonal.len() {
            x[row] = (x[row] - gather(self.links(row), x)) / self.diagonal[row];
        }
    }

    /// x ← R⁻ᵀ x
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for row in (0..self.diagonal.len()).rev() {
            let value = x[row] / self.diagonal[row];
            x[row] = value;
            scatter(self.links(row).rev(), -value, x);
        }
    }

    /// A row's entries and their columns. A sweep takes them in its own direction, so that the processor
    /// sees one stream and fetches ahead.
    #[inline(always)]
    fn links(&self, row: usize) -> impl DoubleEndedIterator<Item = (&f64, &u32)> {
        self.entries[self.graph.links(row)]
            .iter()
            .zip(self.graph.parents(row))
    }
}

#[inline(always)]
fn gather<'a>(links: impl Iterator<Item = (&'a f64, &'a u32)>, x: &[f64]) -> f64 {
    links
        .map(|(entry, &parent)| entry * x[parent as usize])
        .sum()
}

#[inline(always)]
fn scatter<'a>(links: impl Iterator<Item = (&'a f64, &'a u32)>, value: f64, x: &mut [f64]) {
    links.for_each(|(entry, &parent)| x[parent as usize] += entry * value);
}
