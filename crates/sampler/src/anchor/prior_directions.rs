//! The few directions of θ, such as the intercept's, that the field's prior holds more than the data do.
//!
//! The prior's part of the expansion changes with the hyperparameters, so along these it is taken afresh:
//! H(Q) = fixed + Wᵀ (Z Q Zᵀ) W.

use ndarray::Array2;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::dense::product;

use super::following::{Following, Shares};
use crate::matrix::{add_outer, add_transposed_times, from_rows, rows, times};
use crate::model::terms::FieldPrior;

/// A direction is among them if the field's prior gives it this share of its precision.
const MIN_SHARE: f64 = 0.05;
/// Each further period adds one, since a formula may have a level for it.
const MAX_DIRECTIONS: usize = 6;

pub struct PriorDirections {
    /// Z: the field's move along each direction.
    pub moves: Array2<f64>,
    /// W: each direction's weights on θ.
    weights: Array2<f64>,
    pub at_anchor: Pulls,
}

/// Z Q, for one prior of the field.
pub type Pulls = Array2<f64>;

impl PriorDirections {
    /// Also returns their part of H under the anchor's `prior`. `whole` is H, and `widest` the D to add to it.
    pub fn new(
        (whole, widest): (&Array2<f64>, &[f64]),
        by_prior: &Array2<f64>,
        following: &Following,
        prior: FieldPrior,
        periods: usize,
    ) -> Option<(Self, Array2<f64>)> {
        let (size, nodes) = (whole.nrows(), following.field.ncols());
        let mut moves = Vec::new();
        let mut weights = Vec::new();
        let mut share = Array2::zeros((size, size));
        if nodes > 0 {
            let whole = Cholesky::new(whole, widest)?;
            let found = Shares::new(&whole, by_prior)?;
            let chosen = (0..size)
                .rev()
                .take(MAX_DIRECTIONS + periods - 1)
                .take_while(|&k| found.shares[k] >= MIN_SHARE);
            for k in chosen {
                let [direction, weight] = found.direction(k);
                let mut field_move = vec![0.0; nodes];
                following.move_field(&mut field_move, &direction);
                add_outer(&mut share, found.shares[k], &weight);
                moves.push(field_move);
                weights.push(weight);
            }
        }
        let mut directions = Self {
            moves: from_rows(moves, nodes),
            weights: from_rows(weights, size),
            at_anchor: Pulls::default((0, 0)),
        };
        directions.at_anchor = directions.pulls(prior);
        Some((directions, share))
    }

    pub fn pulls(&self, prior: FieldPrior) -> Pulls {
        let pulls = rows(&self.moves).map(|row| prior.precision_times(row));
        from_rows(pulls.collect(), self.moves.ncols())
    }

    pub fn add_precision(&self, precision: &mut Array2<f64>, pulls: &Pulls) {
        let products = rows(pulls).map(|row| times(&self.moves, row));
        let by_prior = from_rows(products.collect(), self.moves.nrows());
        let even = 0.5 * (&by_prior + &by_prior.t());
        *precision += &product(&self.weights.t(), &product(&even, &self.weights));
    }

    /// gradient += scale · Wᵀ M x, where M is Z or some pulls.
    pub fn add_gradient(&self, gradient: &mut [f64], scale: f64, matrix: &Array2<f64>, x: &[f64]) {
        let along: Vec<f64> = times(matrix, x).iter().map(|entry| scale * entry).collect();
        add_transposed_times(gradient, &self.weights, &along);
    }
}
