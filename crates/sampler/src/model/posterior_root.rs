//! V, with VᵀV ≈ Q + diag(curvature), for one Gaussian term.

use tweedfield_numerics::spatial::{SpaceTimeFactor, Triangular};

pub enum PosteriorRoot {
    Space(Triangular),
    SpaceTime(Box<SpaceTimeFactor>),
}

impl PosteriorRoot {
    pub fn multiply(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.multiply(x),
            Self::SpaceTime(root) => root.multiply(x),
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.solve(x),
            Self::SpaceTime(root) => root.solve(x),
        }
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.solve_transposed(x),
            Self::SpaceTime(root) => root.solve_transposed(x),
        }
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Space(root) => root.log_determinant(),
            Self::SpaceTime(root) => root.log_determinant(),
        }
    }
}
