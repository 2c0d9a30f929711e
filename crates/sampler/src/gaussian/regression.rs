//! The regression of the effects on θ: their mean moves by G Δθ.
//!
//! The effects could take over only a few directions of θ, such as the intercept's. They follow those, and the others hardly
//! notice them, so G has a low rank. The directions are those of the canonical correlations between θ and the effects.

use ndarray::Array2;
use tweedfield_numerics::dense::{Cholesky, product, symmetric_eigen};
use tweedfield_numerics::vector;

use crate::matrix::{add_transposed_times, from_rows, rows, times};

/// G = Zᵀ W
pub struct Regression {
    /// W: each direction's weights on θ.
    pub weights: Array2<f64>,
    /// Z: the field's move along each direction, and the levels'.
    pub field: Array2<f64>,
    pub levels: Array2<f64>,
}

impl Regression {
    /// w += G Δθ
    pub fn move_field(&self, field: &mut [f64], change: &[f64]) {
        if !field.is_empty() {
            add_transposed_times(field, &self.field, &times(&self.weights, change));
        }
    }

    /// u += G Δθ
    pub fn move_levels(&self, levels: &mut [f64], change: &[f64]) {
        if !levels.is_empty() {
            add_transposed_times(levels, &self.levels, &times(&self.weights, change));
        }
    }

    /// Gᵀ times a gradient in the field and the levels.
    pub fn pull_back(&self, by_field: &[f64], by_levels: &[f64]) -> Vec<f64> {
        let mut along = times(&self.field, by_field);
        vector::add_scaled(&mut along, 1.0, &times(&self.levels, by_levels));
        let mut gradient = vec![0.0; self.weights.ncols()];
        add_transposed_times(&mut gradient, &self.weights, &along);
        gradient
    }

    /// A quadratic form in the directions' coordinates, as one in θ.
    pub fn in_theta(&self, form: Array2<f64>) -> Array2<f64> {
        product(&self.weights.t(), &product(&form, &self.weights))
    }
}

/// The directions of θ in which one precision is these shares of a whole one: a generalised eigenproblem.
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

    /// Those with the `count` largest shares, the largest first, as rows. Each is scaled so that its whole precision is 1.
    /// Also returns the weights that read each one's coordinate off θ.
    pub fn largest(&self, count: usize) -> [Array2<f64>; 2] {
        let all = Vec::from_iter(rows(&self.whitened));
        [Cholesky::solve_upper, Cholesky::multiply_lower].map(|operation| {
            let own = all.iter().rev().take(count).map(|row| {
                let mut row = row.to_vec();
                operation(self.whole, &mut row);
                row
            });
            from_rows(own.collect(), self.whole.size())
        })
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn each_direction_has_its_share_and_its_weights_read_it_off() {
        let whole = array![[4.0, 1.0, 0.0], [1.0, 3.0, 1.0], [0.0, 1.0, 9.0]];
        let part = array![[3.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 0.0]];
        let factor = Cholesky::new(&whole, &[]).unwrap();
        let found = Shares::new(&factor, &part).unwrap();
        let [directions, weights] = found.largest(2);
        let shares = array![[found.shares[2], 0.0], [0.0, found.shares[1]]];
        assert!(found.shares[0].abs() < 1e-12 && found.shares[2] > found.shares[1]);
        assert!(
            (directions.dot(&part).dot(&directions.t()) - shares)
                .iter()
                .all(|e| e.abs() < 1e-12)
        );
        assert!(
            (weights.dot(&directions.t()) - Array2::<f64>::eye(2))
                .iter()
                .all(|e| e.abs() < 1e-12)
        );
    }
}
