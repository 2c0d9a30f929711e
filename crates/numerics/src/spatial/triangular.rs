//! A sparse lower-triangular root R = D (I + W) of a precision matrix RᵀR, where D is diagonal.

use std::sync::Arc;

use super::Graph;
use crate::vector;

pub struct Triangular {
    pub(super) graph: Arc<Graph>,
    pub(super) diagonal: Vec<f64>,
    pub(super) weights: Weights,
}

/// W, with one entry for each link of the graph.
pub(super) enum Weights {
    /// Of an interpolated root, whose error is far above their rounding. A sweep then reads a third less.
    Single(Vec<f32>),
    Double(Vec<f64>),
}

/// Runs `$body` with `$weights` as a slice of either precision.
macro_rules! with_weights {
    ($root:expr, |$weights:ident| $body:expr) => {
        match &$root.weights {
            $crate::spatial::triangular::Weights::Single($weights) => $body,
            $crate::spatial::triangular::Weights::Double($weights) => $body,
        }
    };
}
pub(super) use with_weights;

impl Triangular {
    /// `entries` are R's own.
    pub(super) fn new(graph: &Arc<Graph>, diagonal: Vec<f64>, mut entries: Vec<f64>) -> Self {
        for (row, pivot) in diagonal.iter().enumerate() {
            let inverse = pivot.recip();
            (entries[graph.links(row)].iter_mut()).for_each(|entry| *entry *= inverse);
        }
        Self {
            graph: Arc::clone(graph),
            diagonal,
            weights: Weights::Double(entries),
        }
    }

    /// log |R|, which is half of the precision's.
    pub fn log_determinant(&self) -> f64 {
        if !self.diagonal.iter().all(|d| d.is_normal()) {
            return f64::NAN;
        }
        let mut logs = self.diagonal.clone();
        vector::logarithms(&mut logs, 1.0);
        vector::sum(&logs)
    }

    /// The diagonal of RᵀR.
    pub(super) fn square_diagonal(&self) -> Vec<f64> {
        let mut squares: Vec<f64> = self.diagonal.iter().map(|pivot| pivot * pivot).collect();
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate() {
                let links = self.row(row, weights);
                links.for_each(|_, weight, parent| squares[parent] += (pivot * weight).powi(2));
            }
        });
        squares
    }

    /// x ← R x
    pub fn multiply(&self, x: &mut [f64]) {
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate().rev() {
                x[row] = pivot * (x[row] + self.row(row, weights).gather(x));
            }
        });
    }

    /// x ← Rᵀ x
    pub fn multiply_transposed(&self, x: &mut [f64]) {
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate() {
                x[row] *= pivot;
                self.row(row, weights).scatter(x[row], x);
            }
        });
    }

    /// Writes RᵀR x to `product`, in one sweep.
    pub fn square_times(&self, x: &[f64], product: &mut [f64]) {
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate() {
                let links = self.row(row, weights);
                let value = pivot * (pivot * (x[row] + links.gather(x)));
                product[row] = value;
                links.scatter(value, product);
            }
        });
    }

    /// x ← R⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate() {
                x[row] = x[row] / pivot - self.row(row, weights).gather(x);
            }
        });
    }

    /// x ← R⁻ᵀ x
    pub fn solve_transposed(&self, x: &mut [f64]) {
        with_weights!(self, |weights| {
            for (row, pivot) in self.diagonal.iter().enumerate().rev() {
                let value = x[row];
                x[row] = value / pivot;
                self.row(row, weights).scatter(-value, x);
            }
        });
    }

    #[inline(always)]
    fn row<'a, T>(&'a self, row: usize, weights: &'a [T]) -> Row<'a, T> {
        let parents = self.graph.parents(row);
        Row {
            weights: &weights[self.graph.links(row).start..][..parents.len()],
            parents,
        }
    }
}

struct Row<'a, T> {
    weights: &'a [T],
    parents: &'a [u32],
}

/// Links are taken this many at a time, each with a sum of its own.
const UNROLLED: usize = 3;

impl<T: Copy + Into<f64>> Row<'_, T> {
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(usize, f64, usize)) {
        let (weights, other_weights) = self.weights.as_chunks::<UNROLLED>();
        let (parents, other_parents) = self.parents.as_chunks::<UNROLLED>();
        for (weights, parents) in weights.iter().zip(parents) {
            (0..UNROLLED).for_each(|k| visit(k, weights[k].into(), parents[k] as usize));
        }
        for (&weight, &parent) in other_weights.iter().zip(other_parents) {
            visit(0, weight.into(), parent as usize);
        }
    }

    #[inline(always)]
    fn gather(&self, x: &[f64]) -> f64 {
        let mut sums = [0.0; UNROLLED];
        self.for_each(|k, weight, parent| sums[k] += weight * x[parent]);
        sums.iter().sum()
    }

    #[inline(always)]
    fn scatter(&self, value: f64, x: &mut [f64]) {
        self.for_each(|_, weight, parent| x[parent] += weight * value);
    }
}
