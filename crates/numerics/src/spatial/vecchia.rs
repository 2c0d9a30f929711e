//! Vecchia's approximation: each point is conditioned on its parents alone.
//!
//! Row i of the root is (wᵢ − E[wᵢ | parents]) / sd(wᵢ | parents). It is the last row of the inverse
//! Cholesky factor of a small matrix, and eight such matrices are factored side by side.

use std::sync::Arc;

use super::matern::Kernel;
use super::{Covariance, Graph, Point, Triangular};
use crate::vector::fma;
use crate::vectorized;

const LANES: usize = 8;
type Lanes = [f64; LANES];

/// Where row `i` starts in a packed lower triangle.
const fn packed(i: usize) -> usize {
    i * (i + 1) / 2
}

impl Covariance {
    /// The root of the approximate precision of `points`; `None` if a conditional variance is lost
    /// to rounding.
    pub fn vecchia_factor(&self, points: &[Point], graph: &Arc<Graph>) -> Option<Triangular> {
        let kernel = Kernel::new(*self);
        let mut diagonal = Vec::with_capacity(graph.size());
        let mut entries = Vec::with_capacity(graph.link_count());
        let mut places = Vec::new();
        let mut matrix = Vec::new();
        let mut solution = Vec::new();
        for first in (0..graph.size()).step_by(LANES) {
            let rows = first..graph.size().min(first + LANES);
            let last = rows.clone().map(|row| graph.parents(row).len()).max()?;
            // A slot that a row does not use holds a point so far off that it correlates with nothing.
            places.clear();
            places.extend((0..=last).map(|slot| [[1e140 * (slot + 1) as f64; LANES]; 3]));
            for (lane, row) in rows.clone().enumerate() {
                let parents = graph
                    .parents(row)
                    .iter()
                    .map(|&parent| parent as usize)
                    .enumerate();
                for (slot, point) in parents.chain([(last, row)]) {
                    for (axis, coordinate) in places[slot].iter_mut().zip(points[point]) {
                        axis[lane] = coordinate;
                    }
                }
            }
            matrix.resize(packed(last + 1), [0.0; LANES]);
            solution.resize(last + 1, [0.0; LANES]);
            pairwise_distances(&places, &mut matrix);
            kernel.apply(matrix.as_flattened_mut());
            last_row_of_inverse_factor(&mut matrix, self.diagonal(), &mut solution);
            for (lane, row) in rows.enumerate() {
                diagonal.push(solution[last][lane]);
                entries.extend(
                    solution[..graph.parents(row).len()]
                        .iter()
                        .map(|slot| slot[lane]),
                );
            }
        }
        let is_whole = diagonal.iter().all(|d| d.is_finite() && *d > 0.0);
        is_whole.then(|| Triangular::new(graph, diagonal, entries))
    }
}

vectorized! {
    fn pairwise_distances(places: &[[Lanes; 3]], matrix: &mut [Lanes]) {
        for (i, a) in places.iter().enumerate() {
            for (entry, b) in matrix[packed(i)..packed(i + 1)].iter_mut().zip(places) {
                let mut squares = [0.0; LANES];
                for axis in 0..3 {
                    for lane in 0..LANES {
                        let gap = a[axis][lane] - b[axis][lane];
                        squares[lane] = fma::<FMA>(gap, gap, squares[lane]);
                    }
                }
                *entry = squares;
            }
        }
        for entry in matrix.as_flattened_mut() {
            *entry = entry.sqrt();
        }
    }
}

/// total − Σ aₖbₖ, lane by lane.
#[inline(always)]
fn subtract_products<const FMA: bool>(mut total: Lanes, a: &[Lanes], b: &[Lanes]) -> Lanes {
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            total[lane] = fma::<FMA>(-a[lane], b[lane], total[lane]);
        }
    }
    total
}

#[inline(always)]
fn product(mut a: Lanes, b: Lanes) -> Lanes {
    for lane in 0..LANES {
        a[lane] *= b[lane];
    }
    a
}

vectorized! {
    /// Factors `matrix`, whose diagonal is `variance`, in place, and solves Lᵀ r = e_last.
    fn last_row_of_inverse_factor(matrix: &mut [Lanes], variance: f64, solution: &mut [Lanes]) {
        let size = solution.len();
        // Column by column, so that the entries of a column do not wait on one another. The
        // factor's diagonal is kept as its reciprocal.
        for j in 0..size {
            let (above, below) = matrix.split_at_mut(packed(j + 1));
            let (pivot_row, pivot) = above[packed(j)..].split_at_mut(j);
            let mut scale = subtract_products::<FMA>([variance; LANES], pivot_row, pivot_row);
            for entry in &mut scale {
                *entry = entry.sqrt().recip();
            }
            pivot[0] = scale;
            for i in j + 1..size {
                let row = &mut below[packed(i) - packed(j + 1)..][..=j];
                row[j] = product(subtract_products::<FMA>(row[j], &row[..j], pivot_row), scale);
            }
        }
        solution.fill([0.0; LANES]);
        solution[size - 1] = [1.0; LANES];
        for i in (0..size).rev() {
            let row = &matrix[packed(i)..packed(i + 1)];
            let value = product(solution[i], row[i]);
            solution[i] = value;
            for (rest, entry) in solution[..i].iter_mut().zip(row) {
                *rest = subtract_products::<FMA>(*rest, &[*entry], &[value]);
            }
        }
    }
}
