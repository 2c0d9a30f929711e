//! Iterative methods for a symmetric positive definite matrix that is known only by its products with vectors.

use ndarray::Array2;

use crate::dense::symmetric_eigen;
use crate::vector;

/// A shorter remainder means that the Krylov space already holds all that the start can reach.
const EXHAUSTED: f64 = 1e-6;

/// Preconditioned conjugate gradients (Hestenes and Stiefel 1952), from a `solution` and its `residual`, which stay in step.
///
/// `is_done` gets rᵀM⁻¹r for the preconditioner M, and how much xᵀ(2b − Ax) has risen so far. The first estimates how much
/// further it can rise.
pub fn conjugate_gradients(
    times: impl Fn(&[f64]) -> Vec<f64>,
    precondition: impl Fn(&mut [f64]),
    [solution, residual]: [&mut [f64]; 2],
    max_steps: usize,
    mut is_done: impl FnMut(f64, f64) -> bool,
) {
    let mut direction = Vec::new();
    let (mut last, mut risen) = (1.0, 0.0);
    for _ in 0..max_steps {
        let mut improved = residual.to_vec();
        precondition(&mut improved);
        let size = vector::dot(&improved, residual);
        if size.is_nan() || is_done(size, risen) {
            break;
        }
        vector::add_scaled(&mut improved, size / last, &direction);
        (direction, last) = (improved, size);
        let image = times(&direction);
        let step = size / vector::dot(&direction, &image);
        // Rounding, or a likelihood that is not concave, can leave a direction with no curvature.
        if !(step > 0.0 && step.is_finite()) {
            break;
        }
        risen += step * size;
        vector::add_scaled(solution, step, &direction);
        vector::add_scaled(residual, -step, &image);
    }
}

/// The Lanczos decomposition of a matrix B from one vector z, which gives f(B) z and zᵀf(B) z for any function f.
pub struct Lanczos {
    length: f64,
    basis: Vec<Vec<f64>>,
    tridiagonal: Array2<f64>,
}

impl Lanczos {
    /// `steps` is at least 1.
    pub fn new(times: impl Fn(&[f64]) -> Vec<f64>, start: &[f64], steps: usize) -> Self {
        let length = vector::squared_norm(start).sqrt();
        let mut basis = vec![Vec::from_iter(start.iter().map(|x| x / length))];
        let mut tridiagonal = Array2::zeros((steps, steps));
        for step in 0..steps {
            let mut image = times(&basis[step]);
            tridiagonal[(step, step)] = vector::dot(&image, &basis[step]);
            for known in step.saturating_sub(1)..=step {
                vector::add_scaled(&mut image, -tridiagonal[(step, known)], &basis[known]);
            }
            let remainder = vector::squared_norm(&image).sqrt();
            if step + 1 == steps || remainder < EXHAUSTED {
                break;
            }
            tridiagonal[(step + 1, step)] = remainder;
            basis.push(image.iter().map(|x| x / remainder).collect());
        }
        Self {
            length,
            basis,
            tridiagonal,
        }
    }

    /// Those that it has taken, which may be fewer than were asked for.
    pub fn steps(&self) -> usize {
        self.basis.len()
    }

    /// The Ritz values of its first `steps`, rising, and their vectors as rows.
    fn ritz(&self, steps: usize) -> Option<(Vec<f64>, Array2<f64>)> {
        symmetric_eigen(
            &self
                .tridiagonal
                .slice(ndarray::s![..steps, ..steps])
                .to_owned(),
        )
    }

    /// An upper bound of the least eigenvalue, which soon comes close to it.
    pub fn least_eigenvalue(&self) -> Option<f64> {
        self.ritz(self.steps())?.0.first().copied()
    }

    /// zᵀf(B) z, by Gauss quadrature. For a random z it estimates the trace of f(B) (Ubaru, Chen and Saad 2017).
    pub fn quadrature(&self, function: impl Fn(f64) -> f64) -> Option<f64> {
        let (values, vectors) = self.ritz(self.steps())?;
        let terms = values.iter().zip(vectors.column(0));
        Some(
            terms
                .map(|(&value, root)| (self.length * root).powi(2) * function(value))
                .sum(),
        )
    }

    /// f(B) z, from the first `steps` alone. With f(x) = 1/√x it draws from N(0, B⁻¹) (Chow and Saad 2014).
    pub fn apply(&self, steps: usize, function: impl Fn(f64) -> f64) -> Option<Vec<f64>> {
        let (values, vectors) = self.ritz(steps)?;
        let mut result = vec![0.0; self.basis[0].len()];
        for (column, basis) in vectors.columns().into_iter().zip(&self.basis) {
            let terms = values.iter().zip(vectors.column(0)).zip(column);
            let weight: f64 = terms
                .map(|((&value, first), own)| function(value) * first * own)
                .sum();
            vector::add_scaled(&mut result, self.length * weight, basis);
        }
        Some(result)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::aview1;
    use proptest::prelude::*;

    use super::*;
    use crate::dense::Cholesky;

    fn systems() -> impl Strategy<Value = (Array2<f64>, Vec<f64>)> {
        (1..12usize).prop_flat_map(|size| {
            prop::collection::vec(0.1..1.0f64, size * (size + 1)).prop_map(move |mut entries| {
                let vector = entries.split_off(size * size);
                let root = Array2::from_shape_vec((size, size), entries).unwrap() - 0.5;
                (root.t().dot(&root) + Array2::<f64>::eye(size), vector)
            })
        })
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(100))]

        #[test]
        fn both_methods_agree_with_a_dense_factor((matrix, target) in systems()) {
            let times = |x: &[f64]| matrix.dot(&aview1(x)).to_vec();
            let mut exact = target.clone();
            Cholesky::new(&matrix, &[]).unwrap().solve(&mut exact);
            let is_exact = |found: &[f64]| vector::squared_norm(&vector::difference(found, &exact)) < 1e-9;

            let (mut solution, mut residual) = (vec![0.0; target.len()], target.clone());
            let scale = |x: &mut [f64]| x.iter_mut().zip(matrix.diag()).for_each(|(x, d)| *x /= d);
            let mut risen = 0.0;
            conjugate_gradients(times, scale, [&mut solution, &mut residual], 50, |left, so_far| {
                risen = so_far;
                left < 1e-20
            });
            prop_assert!(is_exact(&solution) && (risen - vector::dot(&exact, &target)).abs() < 1e-8);

            let lanczos = Lanczos::new(times, &target, target.len());
            prop_assert!(is_exact(&lanczos.apply(lanczos.steps(), f64::recip).unwrap()));
            prop_assert!((lanczos.quadrature(f64::recip).unwrap() - risen).abs() < 1e-6);
            prop_assert!(lanczos.least_eigenvalue().unwrap() > 1.0 - 1e-9);
        }
    }
}
