//! The posterior's sparse factor for a field over points and periods, exact in time.
//!
//! It is the incomplete elimination of `incomplete.rs` with a block for each entry, which has a row and a column for each period.
//! That costs the cube of their number, and suits a survey whose places have one informative row each. There the curvature is
//! far from the product that `space_time.rs` takes it for.

use std::sync::Arc;

use ndarray::{Array2, aview1};

use super::graph::Graph;
use super::incomplete::Elimination;
use super::space_time::{map_columns, mix};
use super::triangular::{Triangular, with_weights};
use crate::dense::{Cholesky, gram, product};
use crate::vector::{add_scaled_with, dot_with};
use crate::vectorized;

/// V = U (I ⊗ L⁻¹), where K = L Lᵀ is the covariance of the periods, and U is block-triangular.
pub struct BlockFactor {
    graph: Arc<Graph>,
    /// L, and its inverse.
    colouring: Array2<f64>,
    whitening: Array2<f64>,
    /// The transpose of each point's own block.
    pivots: Vec<Cholesky>,
    /// For each point: the rest of its rows, with a column for each period of each parent.
    rows: Vec<Array2<f64>>,
    log_determinant: f64,
}

impl BlockFactor {
    /// `root` is that of the precision in space, and `covariance` is K. `None` is a numerical failure.
    pub fn new(
        elimination: &Elimination,
        root: &Triangular,
        covariance: &Array2<f64>,
        curvature: &[f64],
    ) -> Option<Self> {
        let (graph, periods) = (&elimination.graph, covariance.nrows());
        let factor = Cholesky::new(covariance, &[])?;
        let colouring = map_columns(&Array2::eye(periods), |column| {
            factor.multiply_lower(column)
        });
        let of_data = |point: usize| {
            let roots = aview1(&curvature[point * periods..][..periods]).mapv(f64::sqrt);
            gram(&(&colouring * &roots.insert_axis(ndarray::Axis(1))))
        };
        // What the data and the later points say stands in these until a point is reached.
        let mut diagonal = Vec::from_iter((0..graph.size()).map(of_data));
        let zeros = |point: usize| Array2::zeros((periods, periods * graph.parents(point).len()));
        let mut rows = Vec::from_iter((0..graph.size()).map(zeros));
        let mut owners = Vec::new();
        (0..graph.size()).for_each(|point| owners.resize(graph.links(point).end, point));
        let mut pivots = Vec::with_capacity(graph.size());
        for point in (0..graph.size()).rev() {
            let (parents, prior_pivot) = (graph.parents(point), root.diagonal[point]);
            let of_prior = vec![prior_pivot * prior_pivot; periods];
            let own = &diagonal[point];
            // Exactly, messages only add to the curvature. Where the dropped ones have undone that, they are left out.
            let pivot = Cholesky::new(&(0.5 * (own + &own.t())), &of_prior)
                .or_else(|| Cholesky::new(&of_data(point), &of_prior))?;
            let mut prior_row = vec![0.0; parents.len()];
            with_weights!(root, |weights| {
                let pairs = prior_row.iter_mut().zip(&weights[root.graph.links(point)]);
                pairs.for_each(|(r, &weight)| *r = prior_pivot * widened(weight));
            });
            for (slot, r) in prior_row.iter().enumerate() {
                (0..periods).for_each(|t| rows[point][(t, slot * periods + t)] += prior_pivot * r);
            }
            let inverse = map_columns(&Array2::eye(periods), |column| pivot.solve_lower(column));
            rows[point] = product(&inverse, &rows[point]);
            let mut messages = -gram(&rows[point]);
            for (a, b) in (0..parents.len()).flat_map(|a| (0..parents.len()).map(move |b| (a, b))) {
                (0..periods).for_each(|t| {
                    messages[(a * periods + t, b * periods + t)] += prior_row[a] * prior_row[b]
                });
            }
            let width = messages.ncols();
            let messages = messages.as_slice()?;
            let mut is_linked = vec![false; parents.len().pow(2)];
            for pair in elimination.pairs(point) {
                let [a, b] = pair.slots.map(usize::from);
                (
                    is_linked[a * parents.len() + b],
                    is_linked[b * parents.len() + a],
                ) = (true, true);
                let owner = owners[pair.link as usize];
                let (slot, stride) = (
                    pair.link as usize - graph.links(owner).start,
                    rows[owner].ncols(),
                );
                let target = &mut rows[owner].as_slice_mut()?[slot * periods..];
                add_block(
                    target,
                    &messages[(a * width + b) * periods..],
                    [periods, stride, width],
                );
            }
            for at in (0..is_linked.len()).filter(|&at| !is_linked[at]) {
                let (a, b) = (at / parents.len(), at % parents.len());
                let target = diagonal[parents[a] as usize].as_slice_mut()?;
                add_block(
                    target,
                    &messages[(a * width + b) * periods..],
                    [periods, periods, width],
                );
            }
            pivots.push(pivot);
        }
        pivots.reverse();
        let of_pivots: f64 = pivots.iter().map(Cholesky::log_determinant).sum();
        Some(Self {
            graph: Arc::clone(graph),
            whitening: map_columns(&Array2::eye(periods), |column| factor.solve_lower(column)),
            log_determinant: of_pivots - graph.size() as f64 * factor.log_determinant(),
            colouring,
            pivots,
            rows,
        })
    }

    fn periods(&self) -> usize {
        self.colouring.nrows()
    }

    /// x ← V x
    pub fn multiply(&self, x: &mut [f64]) {
        mix(self.whitening.view(), x);
        let mut near = Vec::new();
        for (point, pivot) in self.pivots.iter().enumerate().rev() {
            let own = self.gather(point, x, &mut near);
            pivot.multiply_upper(own);
            add_products(own, 1.0, &self.rows[point], &near);
        }
    }

    /// x ← V⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        let mut near = Vec::new();
        for (point, pivot) in self.pivots.iter().enumerate() {
            let own = self.gather(point, x, &mut near);
            add_products(own, -1.0, &self.rows[point], &near);
            pivot.solve_upper(own);
        }
        mix(self.colouring.view(), x);
    }

    /// x ← V⁻ᵀ x
    pub fn solve_transposed(&self, x: &mut [f64]) {
        mix(self.colouring.t(), x);
        let (periods, mut near) = (self.periods(), Vec::new());
        for (point, pivot) in self.pivots.iter().enumerate().rev() {
            let own = self.gather(point, x, &mut near);
            pivot.solve_lower(own);
            subtract_rows(&mut near, own, &self.rows[point]);
            for (&parent, values) in self.graph.parents(point).iter().zip(near.chunks(periods)) {
                x[parent as usize * periods..][..periods].copy_from_slice(values);
            }
        }
    }

    /// Copies the values of a point's parents to `near`, and returns its own.
    fn gather<'x>(&self, point: usize, x: &'x mut [f64], near: &mut Vec<f64>) -> &'x mut [f64] {
        let periods = self.periods();
        near.clear();
        (self.graph.parents(point).iter())
            .for_each(|&parent| near.extend_from_slice(&x[parent as usize * periods..][..periods]));
        &mut x[point * periods..][..periods]
    }

    /// log |V|
    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }
}

fn widened(weight: impl Into<f64>) -> f64 {
    weight.into()
}

/// The last argument has the block's size, and the strides of the target and of the source.
#[inline(always)]
fn add_block(target: &mut [f64], source: &[f64], [size, to, from]: [usize; 3]) {
    for row in 0..size {
        add_scaled_with::<false>(
            &mut target[row * to..][..size],
            1.0,
            &source[row * from..][..size],
        );
    }
}

vectorized! {
    /// y += scale · M x
    fn add_products(y: &mut [f64], scale: f64, matrix: &Array2<f64>, x: &[f64]) {
        for (y, row) in y.iter_mut().zip(matrix.as_slice().unwrap_or_default().chunks(x.len().max(1))) {
            *y += scale * dot_with::<FMA>(row, x);
        }
    }
}

vectorized! {
    /// y −= Mᵀx
    fn subtract_rows(y: &mut [f64], x: &[f64], matrix: &Array2<f64>) {
        for (x, row) in x.iter().zip(matrix.as_slice().unwrap_or_default().chunks(y.len().max(1))) {
            add_scaled_with::<FMA>(y, -x, row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::symmetric_eigen;
    use crate::spatial::{Covariance, TimeCovariance};

    const POINTS: usize = 30;
    const PERIODS: [u32; 4] = [3, 4, 6, 7];
    const SIZE: usize = POINTS * PERIODS.len();

    /// For a survey that visits each point once: V, and the eigenvalues of V⁻ᵀ (Q + D) V⁻¹.
    fn factor(neighbors: usize) -> (BlockFactor, Vec<f64>) {
        let points = Vec::from_iter((0..POINTS).map(|at| {
            [
                (at * 7 % 11) as f64,
                (at * at % 13) as f64 + 0.1 * at as f64,
                0.0,
            ]
        }));
        let graph = Arc::new(Graph::nearest(&points, neighbors));
        let space = Covariance {
            variance: 1.0,
            nugget: 0.0,
            decay: 0.3,
            smoothness: 0.5,
        };
        let root = space.vecchia_factor(&points, &graph).unwrap();
        let covariance = TimeCovariance {
            lasting: 0.7,
            drift: 0.5,
            persistence: 0.6,
        }
        .matrix(&PERIODS);
        let curvature = Vec::from_iter((0..SIZE).map(|at| 9.0 * f64::from(at % 4 == at / 4 % 4)));
        let in_space = map_columns(&Array2::eye(POINTS), |x| {
            root.square_times(&Vec::from(&*x), x)
        });
        let exact = ndarray::linalg::kron(
            &in_space,
            &Cholesky::new(&covariance, &[]).unwrap().inverse(),
        ) + Array2::from_diag(&aview1(&curvature));
        let factor =
            BlockFactor::new(&Elimination::new(graph), &root, &covariance, &curvature).unwrap();
        let inverse = map_columns(&Array2::eye(SIZE), |x| factor.solve(x));
        (
            factor,
            symmetric_eigen(&inverse.t().dot(&exact).dot(&inverse))
                .unwrap()
                .0,
        )
    }

    #[test]
    fn it_is_exact_with_every_parent_and_close_with_a_few() {
        assert!(
            factor(POINTS)
                .1
                .iter()
                .all(|value| (value - 1.0).abs() < 1e-8)
        );
        let values = factor(8).1;
        assert!(values[0] > 0.5 && values[SIZE - 1] < 2.0, "{values:?}");
    }

    #[test]
    fn its_solves_and_its_determinant_agree_with_its_products() {
        let (factor, _) = factor(5);
        let as_matrix = |operation: fn(&BlockFactor, &mut [f64])| {
            map_columns(&Array2::eye(SIZE), |x| operation(&factor, x))
        };
        let [root, inverse, transposed] = [
            BlockFactor::multiply,
            BlockFactor::solve,
            BlockFactor::solve_transposed,
        ]
        .map(as_matrix);
        assert!(
            (root.dot(&inverse) - Array2::<f64>::eye(SIZE))
                .iter()
                .all(|e| e.abs() < 1e-10)
        );
        assert!((transposed - inverse.t()).iter().all(|e| e.abs() < 1e-10));
        let determinant = Cholesky::new(&gram(&root), &[]).unwrap().log_determinant();
        assert!((factor.log_determinant() - determinant).abs() < 1e-8);
    }
}
