//! The quadratic expansion of the posterior that every proposal is built on.
//!
//! It is taken at an *anchor*, which warm-up moves a few times and then freezes. It shapes
//! proposals only: a poor expansion slows the chains, and cannot bias them.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::spec::Kernel;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::dense::{Cholesky, symmetric_eigen};
use tweedfield_numerics::vector;

use super::field_mode;
use super::information::{Hessian, Information, positive_part};
use super::ridge::Ridge;
use crate::matrix::{add_outer, add_transposed_times, from_rows, row_products, rows, times};
use crate::model::pass::{NodeMeans, Pass};
use crate::model::posterior::Model;
use crate::model::terms::FieldPrior;

/// A direction of θ follows the hyperparameters if the field's prior gives it this share of its precision.
const MIN_PRIOR_SHARE: f64 = 0.05;
const MAX_PRIOR_DIRECTIONS: usize = 6;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    pub theta: Vec<f64>,
    pub hyper: Vec<f64>,
    /// The mode of the field, given the two above.
    pub field: Vec<f64>,
    /// The gradient of all but the coefficients' prior, as w − Gθ is held fixed.
    pub gradient: Vec<f64>,
}

/// Everything that follows from an anchor.
pub struct Expansion {
    pub anchor: Anchor,
    /// The likelihood's gradient in θ at the anchor itself. The anchor's own is a mean over draws.
    pub score: Vec<f64>,
    /// The diagonal of F_ww.
    pub curvature: Vec<f64>,
    pub node_means: NodeMeans,
    /// Gᵀ, where G = −(F_ww + Q)⁻¹ F_wθ is how the field's mode follows θ.
    pub mode_slopes: Array2<f64>,
    pub ridge: Ridge,
    /// The mean log precision of the field's prior at the anchor.
    pub log_precision: f64,
    /// The part of H that does not follow the hyperparameters.
    fixed_precision: Array2<f64>,
    prior_directions: PriorDirections,
}

/// The few directions of θ, such as the intercept's, that the field's prior holds more than the data
/// do. Their precision changes with the hyperparameters, so [`Expansion::precision`] takes it afresh:
/// H(Q) = fixed + Wᵀ (Z Q Zᵀ) W.
struct PriorDirections {
    /// Z: the field's move along each direction.
    moves: Array2<f64>,
    /// W: each direction's weights on θ.
    weights: Array2<f64>,
}

impl Anchor {
    /// The anchor at `theta` and `hyper`. The search for its field starts from `near`.
    pub fn new(
        model: &Model,
        theta: Vec<f64>,
        hyper: Vec<f64>,
        near: Vec<f64>,
        gradient: Vec<f64>,
    ) -> Result<Self> {
        let field = match near.is_empty() {
            true => near,
            false => {
                field_mode::conditional_mode(model, &model.likelihood.pass(&theta, near)?, &hyper)
                    .ok_or_else(breakdown)?
            }
        };
        Ok(Self {
            theta,
            hyper,
            field,
            gradient,
        })
    }
}

impl Expansion {
    pub fn new(model: &Model, anchor: Anchor) -> Result<Self> {
        let hessian = match model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => Hessian::Observed,
            Kernel::Paper => Hessian::Expected,
        };
        let pass = model.likelihood.pass(&anchor.theta, anchor.field.clone())?;
        Self::from_pass(model, anchor, &pass, hessian)
    }

    pub fn from_pass(model: &Model, anchor: Anchor, pass: &Pass, hessian: Hessian) -> Result<Self> {
        let information = Information::new(model, &anchor.theta, pass, hessian)?;
        Self::from_information(model, anchor, model.likelihood.score(pass), information)
            .ok_or_else(breakdown)
    }

    fn from_information(
        model: &Model,
        anchor: Anchor,
        score: Vec<f64>,
        information: Information,
    ) -> Option<Self> {
        let Information {
            coefficients,
            cross,
            curvature,
            node_means,
        } = information;
        let factors = model.terms.factors(&anchor.hyper, &curvature)?;
        let nodes = curvature.len();
        let solve =
            |row: &[f64]| field_mode::solve(&factors, &curvature, row.iter().map(|x| -x).collect());
        let mode_slopes = from_rows(
            rows(&cross)
                .collect::<Vec<_>>()
                .into_par_iter()
                .map(solve)
                .collect(),
            nodes,
        );

        // H = [I; G]ᵀ F [I; G] + GᵀQG, in full so that an error in G costs only its square.
        let whitened = from_rows(
            rows(&mode_slopes)
                .map(|row| factors.prior().whiten(row))
                .collect(),
            nodes,
        );
        let by_prior = row_products(&whitened, &whitened);
        drop(whitened);
        let by_cross = row_products(&cross, &mode_slopes);
        let by_data = row_products(&(&mode_slopes * &ndarray::aview1(&curvature)), &mode_slopes);
        let by_likelihood =
            positive_part(model, coefficients + &by_cross + by_cross.t() + by_data)?;
        let whole = by_likelihood + &by_prior;

        let widest = model.prior.precisions(&model.prior.widest());
        let (prior_directions, share) =
            prior_directions(&Cholesky::new(&whole, &widest)?, &by_prior, &mode_slopes)?;
        let ridge = Ridge::new(model, &anchor.theta, &whole, &widest)?;
        Some(Self {
            ridge,
            log_precision: factors.prior().mean_log_precision(),
            anchor,
            score,
            curvature,
            node_means,
            mode_slopes,
            fixed_precision: whole - share,
            prior_directions,
        })
    }

    /// w₀ + G (θ − θ₀): where the field's mode is, to first order.
    pub fn linearised_mode(&self, theta: &[f64]) -> Vec<f64> {
        let mut field = self.anchor.field.clone();
        add_transposed_times(
            &mut field,
            &self.mode_slopes,
            &vector::difference(theta, &self.anchor.theta),
        );
        field
    }

    /// H, the precision of θ with w − Gθ held fixed, from the likelihood and from this prior of the field.
    pub fn precision(&self, prior: FieldPrior) -> Array2<f64> {
        let PriorDirections { moves, weights } = &self.prior_directions;
        let whitened = from_rows(
            rows(moves).map(|row| prior.whiten(row)).collect(),
            moves.ncols(),
        );
        let by_prior = from_rows(
            rows(&whitened).map(|row| times(&whitened, row)).collect(),
            moves.nrows(),
        );
        let mut precision = self.fixed_precision.clone();
        ndarray::linalg::general_mat_mul(
            1.0,
            &weights.t(),
            &by_prior.dot(weights),
            1.0,
            &mut precision,
        );
        precision
    }
}

/// Also returns their part of H at the anchor's Q.
fn prior_directions(
    whole: &Cholesky,
    by_prior: &Array2<f64>,
    mode_slopes: &Array2<f64>,
) -> Option<(PriorDirections, Array2<f64>)> {
    let (size, nodes) = mode_slopes.dim();
    let mut moves = Vec::new();
    let mut weights = Vec::new();
    let mut share = Array2::zeros((size, size));
    if nodes > 0 {
        let whiten_columns = |matrix: &Array2<f64>| {
            let mut columns: Vec<Vec<f64>> = matrix
                .columns()
                .into_iter()
                .map(|column| column.to_vec())
                .collect();
            columns
                .iter_mut()
                .for_each(|column| whole.solve_lower(column));
            from_rows(columns, size)
        };
        let (shares, directions) = symmetric_eigen(&whiten_columns(&whiten_columns(by_prior)))?;
        let chosen = (0..size)
            .rev()
            .take(MAX_PRIOR_DIRECTIONS)
            .take_while(|&k| shares[k] >= MIN_PRIOR_SHARE);
        for k in chosen {
            let mut direction = directions.row(k).to_vec();
            let mut weight = directions.row(k).to_vec();
            whole.solve_upper(&mut direction);
            whole.multiply_lower(&mut weight);
            let mut field_move = vec![0.0; nodes];
            add_transposed_times(&mut field_move, mode_slopes, &direction);
            add_outer(&mut share, shares[k], &weight);
            moves.push(field_move);
            weights.push(weight);
        }
    }
    let directions = PriorDirections {
        moves: from_rows(moves, nodes),
        weights: from_rows(weights, size),
    };
    Some((directions, share))
}

pub fn breakdown() -> Error {
    Error::Numerical(
        "the likelihood or its curvature is not a finite number near the posterior's mode. Look for an extreme \
         response, exposure, offset or covariate (`tweedfield check` lists the largest losses, and `cap` limits \
         them), or for priors far from the data's scale"
            .into(),
    )
}
