//! A field over points and periods with the precision Q ⊗ K⁻¹, for a spatial precision Q and a covariance K of
//! the periods. A vector has all periods of one point, and then the next point's.
//!
//! Its posterior adds a diagonal D. If that were a product dₚeₜ, one change of basis in time would make both K and e
//! diagonal, and leave an independent spatial problem for each basis vector. The factor V is that of the nearest
//! such product, rescaled so that VᵀV has the true diagonal. It only shapes proposals. It is exact in time
//! wherever the prior decides, and wherever D is a product.

use crate::dense::{gram, product};
use std::array::from_fn;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::lanes::{LANES, LaneRoot, Sweep, in_lanes, sweep_apart};
use super::{Elimination, Triangular};
use crate::dense::{Cholesky, symmetric_eigen};
use crate::vector;

/// A period with no information counts as one with this share of an average period's.
const LEAST_PERIOD_SHARE: f64 = 1e-2;

/// Multiplies each point's periods by `matrix`.
pub(super) fn mix(matrix: ArrayView2<f64>, x: &mut [f64]) {
    let periods = matrix.nrows();
    let by_point = ArrayView2::from_shape((x.len() / periods, periods), &*x)
        .expect("each point has every period");
    let mixed = product(&by_point, &matrix.t());
    x.copy_from_slice(mixed.as_slice().expect("a new array is in standard order"));
}

pub(super) fn map_columns(matrix: &Array2<f64>, operation: impl Fn(&mut [f64])) -> Array2<f64> {
    let mut mapped = matrix.clone();
    for mut column in mapped.columns_mut() {
        let mut values = column.to_vec();
        operation(&mut values);
        column.assign(&Array1::from(values));
    }
    mapped
}

/// K⁻¹, and a root C with CᵀC = K⁻¹.
pub struct TimePrecision {
    root: Array2<f64>,
    whole: Array2<f64>,
    /// log |C|
    pub half_log_determinant: f64,
}

impl TimePrecision {
    /// `None` unless `covariance` is positive definite.
    pub fn new(covariance: &Array2<f64>) -> Option<Self> {
        let factor = Cholesky::new(covariance, &[])?;
        let root = map_columns(&Array2::eye(factor.size()), |column| {
            factor.solve_lower(column)
        });
        Some(Self {
            whole: gram(&root),
            root,
            half_log_determinant: -factor.log_determinant(),
        })
    }

    pub fn periods(&self) -> usize {
        self.root.nrows()
    }

    pub fn multiply_root(&self, x: &mut [f64]) {
        mix(self.root.view(), x);
    }

    pub fn multiply_root_transposed(&self, x: &mut [f64]) {
        mix(self.root.t(), x);
    }

    pub fn multiply(&self, x: &mut [f64]) {
        mix(self.whole.view(), x);
    }
}

/// The product dₚeₜ that is nearest to a curvature D, and a basis in which e is the identity and one K is diagonal.
/// It serves any K near that one, so that V changes smoothly with the hyperparameters.
pub struct Separation {
    by_point: Vec<f64>,
    by_period: Vec<f64>,
    basis: Array2<f64>,
    inverse_basis: Array2<f64>,
}

impl Separation {
    pub fn new(covariance: &Array2<f64>, curvature: &[f64]) -> Option<Self> {
        let periods = covariance.nrows();
        let curvature =
            ArrayView2::from_shape((curvature.len() / periods, periods), curvature).ok()?;
        let total = curvature.sum().max(f64::MIN_POSITIVE);
        let by_period = (curvature.sum_axis(Axis(0)))
            .mapv(|own| (own / total).max(LEAST_PERIOD_SHARE / periods as f64));
        let roots = by_period.mapv(f64::sqrt);
        let scaled = covariance * &roots * roots.view().insert_axis(Axis(1));
        let (_, vectors) = symmetric_eigen(&scaled)?;
        // The largest comes first, so that a Cholesky factor keeps the lasting part in one column as the drift shrinks.
        let vectors = vectors.slice(s![..;-1, ..]);
        Some(Self {
            by_point: curvature.sum_axis(Axis(1)).to_vec(),
            by_period: by_period.to_vec(),
            basis: &vectors * &roots,
            inverse_basis: (&vectors / &roots).reversed_axes(),
        })
    }

    /// For an average point: how many more of its effects the product would pin down than `curvature` does, if each had this
    /// prior `variance`. It is large where most cells are empty and the others are informative.
    pub fn overstatement(&self, curvature: &[f64], variance: f64) -> f64 {
        let credibility = |information: f64| 1.0 - (1.0 + information * variance).recip();
        let products = self
            .by_point
            .iter()
            .flat_map(|d| self.by_period.iter().map(move |e| d * e));
        let gaps = products
            .zip(curvature)
            .map(|(product, &own)| credibility(product) - credibility(own));
        gaps.sum::<f64>() / self.by_point.len() as f64
    }
}

/// V = diag(V₁, V₂, …) (I ⊗ C) M, where C whitens the periods, each Vₖ is a spatial factor, and M is diagonal.
pub struct SpaceTimeFactor {
    spatial: Vec<LaneRoot>,
    whitening: Array2<f64>,
    /// C⁻¹
    colouring: Array2<f64>,
    /// M
    scales: Vec<f64>,
    log_determinant: f64,
}

impl SpaceTimeFactor {
    /// `root` is Q's, `covariance` is K, and `separation` was made from this `curvature`. `None` is a numerical failure.
    pub fn new(
        elimination: &Elimination,
        root: &Triangular,
        covariance: &Array2<f64>,
        curvature: &[f64],
        separation: &Separation,
    ) -> Option<Self> {
        let Separation {
            by_point,
            by_period,
            basis,
            inverse_basis,
        } = separation;
        let periods = by_period.len();
        let factor = Cholesky::new(&product(&product(basis, covariance), &basis.t()), &[])?;
        let lower = map_columns(&Array2::eye(periods), |column| {
            factor.multiply_lower(column)
        });
        let whitening = map_columns(basis, |column| factor.solve_lower(column));
        let column_squares =
            |matrix: &Array2<f64>| matrix.mapv(|x| x * x).sum_axis(Axis(0)).to_vec();

        let mut pivots = Vec::with_capacity(curvature.len());
        let mut spatial = Vec::new();
        for variances in column_squares(&lower).chunks(LANES) {
            let lanes = |d: &f64| from_fn(|lane| d * variances.get(lane).unwrap_or(&0.0));
            let own = elimination.factor_lanes(root, &Vec::from_iter(by_point.iter().map(lanes)));
            pivots.extend(
                own.diagonal
                    .iter()
                    .flat_map(|pivot| &pivot[..variances.len()]),
            );
            spatial.push(own);
        }

        let time_diagonal = column_squares(&whitening);
        let mut scales = curvature.to_vec();
        for ((scales, q), d) in scales
            .chunks_exact_mut(periods)
            .zip(root.square_diagonal())
            .zip(by_point)
        {
            for ((scale, k), e) in scales.iter_mut().zip(&time_diagonal).zip(by_period) {
                *scale = ((q * k + *scale) / (q * k + d * e)).sqrt();
            }
        }
        pivots
            .iter_mut()
            .zip(&scales)
            .for_each(|(pivot, scale)| *pivot *= scale);
        if !pivots
            .iter()
            .fold(true, |all, pivot: &f64| all & pivot.is_normal())
        {
            return None;
        }
        vector::logarithms(&mut pivots, 1.0);
        let of_whitening =
            0.5 * by_period.iter().map(|e| e.ln()).sum::<f64>() - factor.log_determinant();
        Some(Self {
            log_determinant: vector::sum(&pivots) + by_point.len() as f64 * of_whitening,
            colouring: product(inverse_basis, &lower),
            spatial,
            whitening,
            scales,
        })
    }

    fn sweep(&self, sweep: Sweep, x: &mut [f64]) {
        in_lanes(x, self.whitening.nrows(), |run, lanes| {
            sweep_apart(&self.spatial[run], sweep, lanes)
        });
    }

    fn unscale(&self, x: &mut [f64]) {
        x.iter_mut()
            .zip(&self.scales)
            .for_each(|(x, scale)| *x /= scale);
    }

    /// x ← V x
    pub fn multiply(&self, x: &mut [f64]) {
        x.iter_mut()
            .zip(&self.scales)
            .for_each(|(x, scale)| *x *= scale);
        mix(self.whitening.view(), x);
        self.sweep(Sweep::Multiply, x);
    }

    /// x ← V⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        self.sweep(Sweep::Solve, x);
        mix(self.colouring.view(), x);
        self.unscale(x);
    }

    /// x ← V⁻ᵀ x
    pub fn solve_transposed(&self, x: &mut [f64]) {
        self.unscale(x);
        mix(self.colouring.t(), x);
        self.sweep(Sweep::SolveTransposed, x);
    }

    /// log |V|
    pub fn log_determinant(&self) -> f64 {
        self.log_determinant
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::spatial::{Covariance, Graph, TimeCovariance};

    const POINTS: usize = 9;
    const PERIODS: [u32; 5] = [3, 4, 6, 7, 11];
    const SIZE: usize = POINTS * PERIODS.len();
    const TIME: TimeCovariance = TimeCovariance {
        lasting: 0.7,
        drift: 0.2,
        persistence: 0.6,
    };

    fn as_matrix(operation: impl Fn(&mut [f64])) -> Array2<f64> {
        map_columns(&Array2::eye(SIZE), operation)
    }

    fn largest(matrix: Array2<f64>) -> f64 {
        matrix.fold(0.0, |most, x| x.abs().max(most))
    }

    /// V for this K, in the basis of `TIME`, and the posterior precision by the textbook formula.
    fn factor(time: TimeCovariance, curvature: &[f64]) -> (SpaceTimeFactor, Array2<f64>) {
        let points: Vec<_> = (0..POINTS)
            .map(|at| [at as f64, (at * at % 5) as f64, 0.0])
            .collect();
        let graph = Arc::new(Graph::nearest(&points, POINTS));
        let space = Covariance {
            variance: 1.0,
            nugget: 0.0,
            decay: 0.3,
            smoothness: 0.5,
        };
        let root = space.vecchia_factor(&points, &graph).unwrap();
        let covariance = time.matrix(&PERIODS);
        let prior = ndarray::linalg::kron(
            &space.dense_factor(&points).unwrap().inverse(),
            &Cholesky::new(&covariance, &[]).unwrap().inverse(),
        );

        let in_time = TimePrecision::new(&covariance).unwrap();
        let by_sweeps = as_matrix(|x| {
            in_time.multiply(x);
            root.sweep_each(Sweep::Square, x, PERIODS.len());
        });
        assert!(largest(by_sweeps - &prior) < 1e-8 * largest(prior.clone()));

        let separation = Separation::new(&TIME.matrix(&PERIODS), curvature).unwrap();
        let factor = SpaceTimeFactor::new(
            &Elimination::new(graph),
            &root,
            &covariance,
            curvature,
            &separation,
        );
        (
            factor.unwrap(),
            prior + Array2::from_diag(&ndarray::aview1(curvature)),
        )
    }

    fn squared(factor: &SpaceTimeFactor) -> Array2<f64> {
        let root = as_matrix(|x| factor.multiply(x));
        root.t().dot(&root)
    }

    #[test]
    fn it_is_exact_for_a_product_and_for_no_data() {
        let product = |at: usize| (1 + at / PERIODS.len()) as f64 * (2 + at % PERIODS.len()) as f64;
        let elsewhere = TimeCovariance {
            drift: 0.01,
            persistence: 0.1,
            ..TIME
        };
        for (time, curvature) in [(TIME, from_fn(product)), (elsewhere, [0.0; SIZE])] {
            let (factor, exact) = factor(time, &curvature);
            assert!(largest(squared(&factor) - &exact) < 1e-6 * largest(exact));
        }
    }

    #[test]
    fn its_solves_and_its_determinant_agree_with_its_products_where_cells_are_empty() {
        let curvature: [f64; SIZE] = from_fn(|at| 40.0 * (at % 3) as f64);
        let (factor, exact) = factor(
            TimeCovariance {
                persistence: 0.9,
                ..TIME
            },
            &curvature,
        );
        let root = as_matrix(|x| factor.multiply(x));
        let inverse = as_matrix(|x| factor.solve(x));
        assert!(largest(root.dot(&inverse) - Array2::<f64>::eye(SIZE)) < 1e-10);
        assert!(largest(as_matrix(|x| factor.solve_transposed(x)) - inverse.t()) < 1e-10);
        let square = squared(&factor);
        let determinant = Cholesky::new(&square, &[]).unwrap().log_determinant();
        assert!((factor.log_determinant() - determinant).abs() < 1e-8);
        for (found, exact) in square.diag().iter().zip(exact.diag()) {
            assert!((found / exact - 1.0).abs() < 0.2, "{found} for {exact}");
        }
    }
}
