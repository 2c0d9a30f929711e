//! A G of low rank, for a model with credibility levels or with very many coefficients and locations.
//!
//! The field and the levels, together the *effects*, could take over only a few directions of θ, such as
//! the intercept's. They follow those, and the rest hardly notice them. No pass returns the curvature
//! between two sets of effects, so products with F are differences of gradients.

use ndarray::{Array2, s};
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::dense::product;
use tweedfield_numerics::vector;

use super::following::{Following, Response, Shares};
use super::information::{Information, positive_part};
use crate::matrix::{add_transposed_times, from_rows, row_products, rows};
use crate::model::pass::Pass;
use crate::model::posterior::Model;
use crate::model::terms::Factors;

/// A direction that is not followed has about its share as its autocorrelation.
const MOST_SHARE_LEFT: f64 = 0.1;
/// Their sum is the variance of the noise that they add to the surrogate's gradient.
const MOST_SHARES_LEFT: f64 = 0.5;
/// The largest change of any coordinate in a difference.
const NUDGE: f64 = 1e-6;
/// A move is refined until it could lower its direction's precision by only about this share.
const SOLVE_TOLERANCE: f64 = 1e-3;
const MAX_SOLVE_STEPS: usize = 60;

/// The posterior around one pass. Its vectors of effects hold the field and then the levels.
pub struct Surroundings<'a> {
    pub model: &'a Model<'a>,
    /// θ and the levels.
    pub point: &'a [f64],
    pub pass: &'a Pass,
    pub factors: &'a Factors,
    pub level_precisions: &'a [f64],
}

impl Surroundings<'_> {
    /// In θ and then the effects.
    fn score(&self, pass: &Pass) -> Vec<f64> {
        let likelihood = &self.model.likelihood;
        [
            likelihood.score(pass),
            pass.field_score(&pass.by_node),
            likelihood.level_score(pass),
        ]
        .concat()
    }

    /// F times this direction of θ and the effects. `score` is that of the pass.
    fn product(&self, score: &[f64], theta: &[f64], effects: &[f64]) -> Result<Vec<f64>> {
        let largest = theta
            .iter()
            .chain(effects)
            .fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
        let step = NUDGE / largest;
        let mut point = self.point.to_vec();
        let mut field = self.pass.reference.clone();
        let (field_move, level_move) = effects.split_at(field.len());
        vector::add_scaled(&mut point, step, &[theta, level_move].concat());
        vector::add_scaled(&mut field, step, field_move);
        let beyond = self.score(&self.model.likelihood.pass(&point, field)?);
        Ok(score
            .iter()
            .zip(beyond)
            .map(|(here, there)| (here - there) / step)
            .collect())
    }

    /// `None` is a numerical failure.
    pub fn low_rank(&self, information: &Information) -> Result<Option<Response>> {
        let model = self.model;
        let [size, nodes] = [model.size(), self.pass.reference.len()];
        let count = nodes + self.level_precisions.len();
        let score = &self.score(self.pass);

        let mut level_curvature = Vec::new();
        for term in &model.likelihood.level_terms {
            let mut ones = vec![0.0; count];
            ones[nodes..][term.effects.clone()].fill(1.0);
            let product = self.product(score, &vec![0.0; size], &ones)?;
            let own = &product[size + nodes..][term.effects.clone()];
            level_curvature.extend(own.iter().map(|curvature| curvature.max(0.0)));
        }
        let level_sds = level_curvature.iter().zip(self.level_precisions);
        let root = Preconditioner {
            factors: self.factors,
            level_sds: level_sds.map(|(f, q)| (f + q).sqrt().recip()).collect(),
        };

        // F_θw and F_θu, in the preconditioner's whitened coordinates.
        let whitened_row = |(slot, by_field): (usize, &[f64])| {
            let mut row = by_field.to_vec();
            if count > nodes {
                let mut unit = vec![0.0; size];
                unit[slot] = 1.0;
                row.extend(&self.product(score, &unit, &vec![0.0; count])?[size + nodes..]);
            }
            root.whiten(&mut row);
            Ok(row)
        };
        let cross = Vec::from_iter(rows(&information.cross))
            .into_par_iter()
            .enumerate();
        let cross = from_rows(cross.map(whitened_row).collect::<Result<_>>()?, count);
        let widest = model.prior.precisions(&model.prior.widest());
        let whole = positive_part(model, information.coefficients.clone())
            .and_then(|positive| Cholesky::new(&positive, &widest));
        let Some(shares) =
            (whole.as_ref()).and_then(|whole| Shares::new(whole, &row_products(&cross, &cross)))
        else {
            return Ok(None);
        };
        let mut left = 0.0;
        let is_left = |&&share: &&f64| {
            left += share;
            share < MOST_SHARE_LEFT && left < MOST_SHARES_LEFT
        };
        let first = shares.shares.iter().take_while(is_left).count();

        let follow = |k: usize| {
            let [direction, weights] = shares.direction(k);
            let mut target = vec![0.0; count];
            add_transposed_times(
                &mut target,
                &cross,
                &Vec::from_iter(direction.iter().map(|x| -x)),
            );
            let effects = self.solve(score, &root, target)?;
            let image = self.product(score, &direction, &effects)?;
            Ok([weights, [direction, effects].concat(), image])
        };
        let followed: Vec<[Vec<f64>; 3]> = (first..size)
            .into_par_iter()
            .map(follow)
            .collect::<Result<_>>()?;
        let matrix = |part: usize, columns: std::ops::Range<usize>| {
            let rows = followed
                .iter()
                .map(|parts| parts[part][columns.clone()].to_vec());
            from_rows(rows.collect(), columns.len())
        };
        let following = Following {
            weights: Some(matrix(0, 0..size)),
            field: matrix(1, size..size + nodes),
            levels: matrix(1, size + nodes..size + count),
        };

        // Along a followed direction nearly all of F_θθ may cancel, so that part is taken from its own product.
        let weights = matrix(0, 0..size);
        let [moves, images] = [1, 2].map(|part| matrix(part, 0..size + count));
        let rest = Array2::eye(size) - product(&moves.slice(s![.., ..size]).t(), &weights);
        let across = product(&weights.t(), &product(&images.slice(s![.., ..size]), &rest));
        let along = following.in_theta(row_products(&moves, &images));
        let uneven =
            product(&rest.t(), &product(&information.coefficients, &rest)) + 2.0 * across + along;
        Ok(Some(Response {
            following,
            by_likelihood: 0.5 * (&uneven + &uneven.t()),
            level_curvature,
        }))
    }

    /// The effects' posterior covariance times a vector, by conjugate gradients. `residual` is that vector, whitened.
    fn solve(
        &self,
        score: &[f64],
        root: &Preconditioner,
        mut residual: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let size = self.model.size();
        let nodes = self.pass.reference.len();
        let mut solution = vec![0.0; residual.len()];
        let mut direction = solution.clone();
        let mut last = 1.0;
        // What is left of the precision of the direction of θ that is being followed.
        let mut left: f64 = 1.0;
        for _ in 0..MAX_SOLVE_STEPS {
            let norm = vector::squared_norm(&residual);
            if norm.is_nan() || norm <= SOLVE_TOLERANCE * left.max(NUDGE) {
                break;
            }
            let mut improved = residual.clone();
            root.colour(&mut improved);
            vector::add_scaled(&mut improved, norm / last, &direction);
            (direction, last) = (improved, norm);

            let mut image = self
                .product(score, &vec![0.0; size], &direction)?
                .split_off(size);
            let (field, levels) = direction.split_at(nodes);
            vector::add_scaled(
                &mut image[..nodes],
                1.0,
                &self.factors.prior().precision_times(field),
            );
            for ((image, q), u) in image[nodes..]
                .iter_mut()
                .zip(self.level_precisions)
                .zip(levels)
            {
                *image += q * u;
            }
            let step = norm / vector::dot(&direction, &image);
            // The likelihood need not be concave in a dispersion's levels.
            if !(step > 0.0 && step * norm < left + NUDGE) {
                break;
            }
            left -= step * norm;
            root.whiten(&mut image);
            vector::add_scaled(&mut solution, step, &direction);
            vector::add_scaled(&mut residual, -step, &image);
        }
        Ok(solution)
    }
}

/// R, where RᵀR is the effects' posterior precision without the ties between terms.
struct Preconditioner<'a> {
    factors: &'a Factors,
    level_sds: Vec<f64>,
}

impl Preconditioner<'_> {
    /// x ← R⁻ᵀ x
    fn whiten(&self, x: &mut [f64]) {
        self.factors.posterior().solve_transposed(x);
        self.scale_levels(x);
    }

    /// x ← R⁻¹ x
    fn colour(&self, x: &mut [f64]) {
        self.factors.posterior().solve(x);
        self.scale_levels(x);
    }

    fn scale_levels(&self, x: &mut [f64]) {
        let levels = x.iter_mut().rev().zip(self.level_sds.iter().rev());
        levels.for_each(|(x, sd)| *x *= sd);
    }
}
