//! The few directions of θ, such as the intercept's, that the field's prior holds more than the data do.
//!
//! The prior's part of the expansion changes with the hyperparameters, so along these it is taken afresh:
//! H(Q) = fixed + Wᵀ (Z Q Zᵀ) W.

use ndarray::Array2;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::dense::product;

use crate::gaussian::regression::{Regression, Shares};
use crate::matrix::{add_outer, add_transposed_times, from_rows, rows, times};
use crate::model::field::FieldPrior;

/// A direction is among them if the field's prior gives it this share of its precision, up to this many. Each further period adds
/// one, since a formula may have a level for it.
const STRONG: (f64, usize) = (0.05, 6);
/// The same where σ can reach 0. The prior then comes to hold every direction that the field follows, however slightly.
const ALL: (f64, usize) = (1e-9, 12);

pub struct PriorDirections {
    /// Z: the field's move along each direction.
    pub moves: Array2<f64>,
    /// W: each direction's weights on θ.
    weights: Array2<f64>,
    pub at_centre: PriorProducts,
}

/// Z Q, for one prior of the field.
pub type PriorProducts = Array2<f64>;

impl PriorDirections {
    /// Also returns their part of H under the centre's `prior`. `whole` is H, and `widest` the D to add to it.
    pub fn new(
        (whole, widest): (&Array2<f64>, &[f64]),
        by_prior: &Array2<f64>,
        regression: &Regression,
        prior: FieldPrior,
        periods: usize,
        reaches_zero: bool,
    ) -> Option<(Self, Array2<f64>)> {
        let (size, nodes) = (whole.nrows(), regression.field.ncols());
        let mut moves = Vec::new();
        let mut weights = Vec::new();
        let mut share = Array2::zeros((size, size));
        if nodes > 0 {
            let whole = Cholesky::new(whole, widest)?;
            let found = Shares::new(&whole, by_prior)?;
            let (least, most) = if reaches_zero { ALL } else { STRONG };
            let shares = found.shares.iter().rev().take(most + periods - 1);
            let chosen = Vec::from_iter(shares.take_while(|&&own| own >= least));
            let [directions, their_weights] = found.largest(chosen.len());
            for ((direction, weight), &own) in
                rows(&directions).zip(rows(&their_weights)).zip(chosen)
            {
                let mut field_move = vec![0.0; nodes];
                regression.move_field(&mut field_move, direction);
                add_outer(&mut share, own, weight);
                moves.push(field_move);
                weights.push(weight.to_vec());
            }
        }
        let mut directions = Self {
            moves: from_rows(moves, nodes),
            weights: from_rows(weights, size),
            at_centre: PriorProducts::default((0, 0)),
        };
        directions.at_centre = directions.prior_products(prior);
        Some((directions, share))
    }

    pub fn prior_products(&self, prior: FieldPrior) -> PriorProducts {
        from_rows(
            prior.precision_times_all(rows(&self.moves).map(Vec::from).collect()),
            self.moves.ncols(),
        )
    }

    pub fn add_precision(&self, precision: &mut Array2<f64>, prior_products: &PriorProducts) {
        let products = rows(prior_products).map(|row| times(&self.moves, row));
        let by_prior = from_rows(products.collect(), self.moves.nrows());
        let even = 0.5 * (&by_prior + &by_prior.t());
        *precision += &product(&self.weights.t(), &product(&even, &self.weights));
    }

    /// gradient += scale · Wᵀ M x, where M is Z or some products Z Q.
    pub fn add_gradient(&self, gradient: &mut [f64], scale: f64, matrix: &Array2<f64>, x: &[f64]) {
        let along: Vec<f64> = times(matrix, x).iter().map(|entry| scale * entry).collect();
        add_transposed_times(gradient, &self.weights, &along);
    }
}
