//! Factors that are kept so that others can be blended from them.

use std::array::from_fn;
use std::sync::Arc;

use super::Graph;
use super::triangular::{Triangular, Weights, with_weights};
use crate::vector::{self, fma};
use crate::vectorized;

/// The knots that one blend takes.
pub(super) const ORDER: usize = 6;
/// A blend is made this many entries at a time, which spares filling it with zeros first.
const CHUNK: usize = 512;

/// A sparse root, in the coordinates in which it is smooth.
pub(super) struct Knot {
    graph: Arc<Graph>,
    log_diagonal: Vec<f64>,
    weights: Vec<f32>,
}

impl Knot {
    pub fn new(mut root: Triangular) -> Self {
        vector::logarithms(&mut root.diagonal, 1.0);
        Self {
            weights: with_weights!(root, |weights| single(weights)),
            log_diagonal: root.diagonal,
            graph: root.graph,
        }
    }

    /// The root with these shares of the knots, times exp(`log_scale`). `None` if it is beyond floating point.
    pub fn blend(
        knots: [&Self; ORDER],
        shares: [f64; ORDER],
        log_scale: f64,
    ) -> Option<Triangular> {
        let mut diagonal = blend(knots.map(|knot| &knot.log_diagonal[..]), shares);
        diagonal.iter_mut().for_each(|log| *log += log_scale);
        // Its square must be finite too.
        if !diagonal.iter().all(|log| log.abs() < 350.0) {
            return None;
        }
        vector::exponentiate(&mut diagonal, 1.0);
        Some(Triangular {
            graph: Arc::clone(&knots[0].graph),
            diagonal,
            weights: Weights::Single(blend_single(knots.map(|knot| &knot.weights[..]), shares)),
        })
    }
}

fn single<T: Copy + Into<f64>>(values: &[T]) -> Vec<f32> {
    values.iter().map(|&value| value.into() as f32).collect()
}

#[inline(always)]
fn blend_with<const FMA: bool, T: Copy + Default + Into<f64>>(
    knots: [&[T]; ORDER],
    shares: [f64; ORDER],
    round: impl Fn(f64) -> T,
) -> Vec<T> {
    let count = knots[0].len();
    let mut blended = Vec::with_capacity(count);
    let mut buffer = [T::default(); CHUNK];
    for first in (0..count).step_by(CHUNK) {
        let buffer = &mut buffer[..CHUNK.min(count - first)];
        let knots: [&[T]; ORDER] = from_fn(|k| &knots[k][first..][..buffer.len()]);
        for (at, entry) in buffer.iter_mut().enumerate() {
            let mut sum = 0.0;
            for k in 0..ORDER {
                sum = fma::<FMA>(shares[k], knots[k][at].into(), sum);
            }
            *entry = round(sum);
        }
        blended.extend_from_slice(buffer);
    }
    blended
}

vectorized! {
    /// Σ share · knot
    pub(super) fn blend(knots: [&[f64]; ORDER], shares: [f64; ORDER]) -> Vec<f64> {
        blend_with::<FMA, _>(knots, shares, |sum| sum)
    }
}

vectorized! {
    fn blend_single(knots: [&[f32]; ORDER], shares: [f64; ORDER]) -> Vec<f32> {
        blend_with::<FMA, _>(knots, shares, |sum| sum as f32)
    }
}
