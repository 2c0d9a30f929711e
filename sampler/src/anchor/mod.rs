//! The quadratic expansion of the posterior that every proposal is built on.
//!
//! It is taken at an *anchor*, which warm-up moves a few times and then freezes. It shapes
//! proposals only: a poor expansion slows the chains, and cannot bias them.

mod field;
mod hyper_mode;
mod information;
mod mode;
mod ridge;

use information::{Information, Kind};
pub use mode::find_mode;
use ndarray::Array2;
use rayon::prelude::*;
use ridge::Ridge;
use serde::{Deserialize, Serialize};
use tweedfield_common::spec::Kernel;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::dense::{Cholesky, make_semidefinite, symmetric_eigen};
use tweedfield_numerics::vector;

use crate::matrix::{add_outer, add_transposed_times, from_rows, row_products, rows, times};
use crate::model::Model;
use crate::model::data::{NodeMeans, Pass};
use crate::model::process::Prior;

/// A direction of θ follows the hyperparameters if the field's prior gives it this share of its precision.
const LEAST_SOFT_SHARE: f64 = 0.05;
const MOST_SOFT_DIRECTIONS: usize = 6;
/// The logit of a uniform variable has about this precision, so ξ's is never taken as less.
const LEAST_INDEX_PRECISION: f64 = 0.1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    pub theta: Vec<f64>,
    pub hyper: Vec<f64>,
    /// The mode of the field, given the two above.
    pub field: Vec<f64>,
    /// The gradient along the carry of all but the coefficients' prior.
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
    pub carry: Array2<f64>,
    pub ridge: Ridge,
    /// The part of H that does not follow the hyperparameters.
    rigid: Array2<f64>,
    /// The field's move Z along each soft direction, and that direction's weights W on θ.
    soft: [Array2<f64>; 2],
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
            false => field::conditional_mode(model, &model.pass(&theta, near)?, &hyper)
                .ok_or_else(breakdown)?,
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
        let kind = match model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => Kind::Observed,
            Kernel::Paper => Kind::Expected,
        };
        let pass = model.pass(&anchor.theta, anchor.field.clone())?;
        Self::of_kind(model, anchor, &pass, kind)
    }

    fn of_kind(model: &Model, anchor: Anchor, pass: &Pass, kind: Kind) -> Result<Self> {
        let information = Information::new(model, &anchor.theta, pass, kind)?;
        Self::from_information(model, anchor, model.score(pass), information).ok_or_else(breakdown)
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
        let (factors, nodes) = (
            model.process.factors(&anchor.hyper, &curvature)?,
            curvature.len(),
        );
        let solve =
            |row: &[f64]| field::solve(&factors, &curvature, row.iter().map(|x| -x).collect());
        let carry = from_rows(
            rows(&cross)
                .collect::<Vec<_>>()
                .into_par_iter()
                .map(solve)
                .collect(),
            nodes,
        );

        // H = [I; G]ᵀ F [I; G] + GᵀQG, in full so that an error in G costs only its square.
        let whitened = from_rows(
            rows(&carry)
                .map(|row| factors.prior().whiten(row))
                .collect(),
            nodes,
        );
        let by_prior = row_products(&whitened, &whitened);
        drop(whitened);
        let by_cross = row_products(&cross, &carry);
        let by_data = row_products(&(&carry * &ndarray::aview1(&curvature)), &carry);
        let by_likelihood =
            positive_part(model, coefficients + &by_cross + by_cross.t() + by_data)?;
        let whole = by_likelihood + &by_prior;

        let widest = model.prior.precisions(&model.prior.widest());
        let (soft, share) = soft_directions(&Cholesky::new(&whole, &widest)?, &by_prior, &carry)?;
        let ridge = Ridge::new(model, &anchor.theta, &whole, &widest)?;
        Some(Self {
            ridge,
            anchor,
            score,
            curvature,
            node_means,
            carry,
            rigid: whole - share,
            soft,
        })
    }

    /// w₀ + G (θ − θ₀): where the field's mode is, to first order.
    pub fn carried_field(&self, theta: &[f64]) -> Vec<f64> {
        let mut field = self.anchor.field.clone();
        add_transposed_times(
            &mut field,
            &self.carry,
            &vector::difference(theta, &self.anchor.theta),
        );
        field
    }

    /// H, the precision of θ along the carry, from the likelihood and from this prior of the field.
    pub fn precision(&self, prior: &Prior) -> Array2<f64> {
        let [moves, weights] = &self.soft;
        let whitened = from_rows(
            rows(moves).map(|row| prior.whiten(row)).collect(),
            moves.ncols(),
        );
        let stiffness = from_rows(
            rows(&whitened).map(|row| times(&whitened, row)).collect(),
            moves.nrows(),
        );
        let mut precision = self.rigid.clone();
        ndarray::linalg::general_mat_mul(
            1.0,
            &weights.t(),
            &stiffness.dot(weights),
            1.0,
            &mut precision,
        );
        precision
    }
}

/// A symmetric matrix near `information` that has a Cholesky factor once the prior is added.
fn positive_part(model: &Model, mut information: Array2<f64>) -> Option<Array2<f64>> {
    if let Some(slot) = model.index_slot() {
        information[(slot, slot)] += LEAST_INDEX_PRECISION;
    }
    let mut positive = make_semidefinite(information)?
        .as_standard_layout()
        .into_owned();
    positive
        .diag_mut()
        .mapv_inplace(|entry| entry * (1.0 + 1e-12));
    Some(positive)
}

/// The few directions of θ, such as the intercept's, that the field's prior holds more than the data
/// do. Their precision changes with the hyperparameters, so [`Expansion::precision`] takes it afresh:
/// H(Q) = rigid + Wᵀ (Z Q Zᵀ) W. Also returns that second term at the anchor's Q.
fn soft_directions(
    whole: &Cholesky,
    by_prior: &Array2<f64>,
    carry: &Array2<f64>,
) -> Option<([Array2<f64>; 2], Array2<f64>)> {
    let (size, nodes) = carry.dim();
    let (mut moves, mut weights, mut share) = (Vec::new(), Vec::new(), Array2::zeros((size, size)));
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
        let soft = (0..size)
            .rev()
            .take(MOST_SOFT_DIRECTIONS)
            .take_while(|&k| shares[k] >= LEAST_SOFT_SHARE);
        for k in soft {
            let (mut direction, mut weight) =
                (directions.row(k).to_vec(), directions.row(k).to_vec());
            whole.solve_upper(&mut direction);
            whole.multiply_lower(&mut weight);
            let mut field_move = vec![0.0; nodes];
            add_transposed_times(&mut field_move, carry, &direction);
            add_outer(&mut share, shares[k], &weight);
            moves.push(field_move);
            weights.push(weight);
        }
    }
    Some(([from_rows(moves, nodes), from_rows(weights, size)], share))
}

pub fn breakdown() -> Error {
    Error::Input(
        "the likelihood or its curvature is not a finite number near the posterior's mode. Look for an extreme \
         response, exposure, offset or covariate (`tweedfield check` lists the largest losses, and `cap` limits \
         them), or for priors far from the data's scale"
            .into(),
    )
}
