//! The prior of one Gaussian term's effects, N(0, Q⁻¹), through a triangular root.

use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::spatial::Triangular;

pub struct Precision {
    root: Root,
    /// ½ log |Q|
    pub half_log_determinant: f64,
}

enum Root {
    /// Of the covariance.
    Dense(Cholesky),
    /// Of the precision.
    Sparse(Triangular),
}

impl Precision {
    pub fn dense(covariance_factor: Cholesky) -> Self {
        Self {
            half_log_determinant: -covariance_factor.log_determinant(),
            root: Root::Dense(covariance_factor),
        }
    }

    pub fn sparse(root: Triangular) -> Self {
        Self {
            half_log_determinant: root.log_determinant(),
            root: Root::Sparse(root),
        }
    }

    /// w ← U w, where UᵀU = Q.
    pub fn multiply_root(&self, effects: &mut [f64]) {
        match &self.root {
            Root::Dense(factor) => factor.solve_lower(effects),
            Root::Sparse(root) => root.multiply(effects),
        }
    }

    /// Writes Q w to `product`, which starts as a copy of w.
    pub fn times(&self, effects: &[f64], product: &mut [f64]) {
        match &self.root {
            Root::Dense(factor) => factor.solve(product),
            Root::Sparse(root) => root.square_times(effects, product),
        }
    }

    /// x ← Uᵀ x
    pub fn multiply_root_transposed(&self, x: &mut [f64]) {
        match &self.root {
            Root::Dense(factor) => factor.solve_upper(x),
            Root::Sparse(root) => root.multiply_transposed(x),
        }
    }
}
