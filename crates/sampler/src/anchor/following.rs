//! G: how the field and the levels follow θ, so that a step in θ need not wait for them.

use ndarray::Array2;
use tweedfield_numerics::dense::product;
use tweedfield_numerics::dense::{Cholesky, symmetric_eigen};
use tweedfield_numerics::vector;

use crate::matrix::{add_transposed_times, from_rows, times};

/// Some directions of θ, and the effects' move along each.
pub struct Following {
    /// Each direction's weights on θ. `None` if the directions are θ's own coordinates.
    pub weights: Option<Array2<f64>>,
    pub field: Array2<f64>,
    pub levels: Array2<f64>,
}

/// G, and what is found on the way to it.
pub struct Response {
    pub following: Following,
    /// [I; G]ᵀ F [I; G]
    pub by_likelihood: Array2<f64>,
    /// The diagonal of F_uu.
    pub level_curvature: Vec<f64>,
}

impl Following {
    fn add_move(&self, effects: &mut [f64], moves: &Array2<f64>, change: &[f64]) {
        match &self.weights {
            _ if effects.is_empty() => {}
            Some(weights) => add_transposed_times(effects, moves, &times(weights, change)),
            None => add_transposed_times(effects, moves, change),
        }
    }

    /// w += G Δθ
    pub fn move_field(&self, field: &mut [f64], change: &[f64]) {
        self.add_move(field, &self.field, change);
    }

    /// u += G Δθ
    pub fn move_levels(&self, levels: &mut [f64], change: &[f64]) {
        self.add_move(levels, &self.levels, change);
    }

    /// Gᵀ times a gradient in the field and the levels.
    pub fn pull_back(&self, by_field: &[f64], by_levels: &[f64]) -> Vec<f64> {
        let mut along = times(&self.field, by_field);
        let Some(weights) = &self.weights else {
            return along;
        };
        vector::add_scaled(&mut along, 1.0, &times(&self.levels, by_levels));
        let mut gradient = vec![0.0; weights.ncols()];
        add_transposed_times(&mut gradient, weights, &along);
        gradient
    }

    /// A quadratic form in the directions' coordinates, as one in θ.
    pub fn in_theta(&self, form: Array2<f64>) -> Array2<f64> {
        match &self.weights {
            Some(weights) => product(&weights.t(), &product(&form, weights)),
            None => form,
        }
    }
}

/// The directions of θ in which one precision is these shares of a whole one.
pub struct Shares<'a> {
    whole: &'a Cholesky,
    /// Rising.
    pub shares: Vec<f64>,
    whitened: Array2<f64>,
}

impl<'a> Shares<'a> {
    pub fn new(whole: &'a Cholesky, part: &Array2<f64>) -> Option<Self> {
        let whiten_columns = |matrix: &Array2<f64>| {
            let whiten = |column: ndarray::ArrayView1<f64>| {
                let mut column = column.to_vec();
                whole.solve_lower(&mut column);
                column
            };
            from_rows(
                matrix.columns().into_iter().map(whiten).collect(),
                whole.size(),
            )
        };
        let (shares, whitened) = symmetric_eigen(&whiten_columns(&whiten_columns(part)))?;
        Some(Self {
            whole,
            shares,
            whitened,
        })
    }

    /// The k-th, scaled so that its whole precision is 1, and the weights that read its coordinate off θ.
    pub fn direction(&self, k: usize) -> [Vec<f64>; 2] {
        let mut direction = self.whitened.row(k).to_vec();
        let mut weights = direction.clone();
        self.whole.solve_upper(&mut direction);
        self.whole.multiply_lower(&mut weights);
        [direction, weights]
    }
}
