//! V, with VᵀV ≈ Q + diag(curvature), for one Gaussian term.

use tweedfield_numerics::spatial::BlockFactor;
use tweedfield_numerics::spatial::Sweep;
use tweedfield_numerics::spatial::{SpaceTimeFactor, Triangular};

pub enum PosteriorRoot {
    Space(Triangular),
    SpaceTime(Box<SpaceTimeFactor>),
    Blocks(Box<BlockFactor>),
}

impl PosteriorRoot {
    pub fn multiply(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.multiply(x),
            Self::SpaceTime(root) => root.multiply(x),
            Self::Blocks(root) => root.multiply(x),
        }
    }

    pub fn solve(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.solve(x),
            Self::SpaceTime(root) => root.solve(x),
            Self::Blocks(root) => root.solve(x),
        }
    }

    pub fn solve_transposed(&self, x: &mut [f64]) {
        match self {
            Self::Space(root) => root.solve_transposed(x),
            Self::SpaceTime(root) => root.solve_transposed(x),
            Self::Blocks(root) => root.solve_transposed(x),
        }
    }

    /// [`Self::solve`] for each, or with `is_transposed`, [`Self::solve_transposed`].
    pub fn solve_all(&self, fields: &mut [impl AsMut<[f64]>], is_transposed: bool) {
        match (self, is_transposed) {
            (Self::Space(root), false) => root.sweep_all(Sweep::Solve, fields),
            (Self::Space(root), true) => root.sweep_all(Sweep::SolveTransposed, fields),
            (_, false) => fields.iter_mut().for_each(|x| self.solve(x.as_mut())),
            (_, true) => fields
                .iter_mut()
                .for_each(|x| self.solve_transposed(x.as_mut())),
        }
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Space(root) => root.log_determinant(),
            Self::SpaceTime(root) => root.log_determinant(),
            Self::Blocks(root) => root.log_determinant(),
        }
    }
}
