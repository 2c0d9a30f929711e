//! F, the negative Hessian of the log-likelihood: dense in θ, diagonal in the field.

use ndarray::{Array1, Array2, s};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Curvature, Order};
use tweedfield_numerics::dense::make_semidefinite;
use tweedfield_numerics::vector;

use crate::model::likelihood::{features, foreign_reply};
use crate::model::pass::{NodeMeans, Pair, Pass};
use crate::model::posterior::Model;

/// The step in ξ's logit over which the exact gradient is differenced.
const INDEX_STEP: f64 = 1e-5;
/// Curvature replies are asked for in waves of about this many numbers, to bound their memory.
const WAVE_NUMBERS: usize = 4_000_000;
/// The logit of a uniform variable has about this precision, so ξ's is never taken as less.
const MIN_INDEX_PRECISION: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hessian {
    Observed,
    /// With B replaced by its mean under the model, which makes β and w orthogonal to γ.
    Expected,
}

pub struct Information {
    /// F_θθ
    pub coefficients: Array2<f64>,
    /// F_θw, with a row for each entry of θ.
    pub cross: Array2<f64>,
    /// The diagonal of F_ww.
    pub curvature: Vec<f64>,
    pub node_means: NodeMeans,
}

/// A coefficient's feature, and its multiplier in log A, in log B and in the series' argument.
struct Multipliers {
    feature: usize,
    a: f64,
    b: f64,
    series: f64,
}

impl Information {
    /// At `theta` and the reference of `pass`, which was taken there.
    pub fn new(model: &Model, theta: &[f64], pass: &Pass, hessian: Hessian) -> Result<Self> {
        let layout = &model.problem.layout;
        let likelihood = &model.likelihood;
        let Pass { p, q, .. } = *pass;
        let SecondMoments {
            mut squares,
            series_squares,
            mut by_node,
        } = SecondMoments::gather(model, theta, &pass.reference)?;
        let mut sums = pass.by_node.clone();
        if hessian == Hessian::Expected {
            let ratio = p / q;
            squares.b = squares.a.iter().map(|a| ratio * a).collect();
            sums.b = sums.a.iter().map(|a| ratio * a).collect();
            by_node.b = &by_node.a * ratio;
        }

        let of_beta = |feature| Multipliers {
            feature,
            a: p,
            b: -q,
            series: 0.0,
        };
        let of_gamma = |feature| Multipliers {
            feature,
            a: -1.0,
            b: -1.0,
            series: -1.0,
        };
        let multipliers: Vec<_> = (features(&layout.mean).map(of_beta))
            .chain(features(&layout.dispersion).map(of_gamma))
            .collect();
        let mut coefficients = Array2::zeros((model.size(), model.size()));
        let mut cross = Array2::zeros((model.size(), model.terms.size()));
        for (i, own) in multipliers.iter().enumerate() {
            for (j, other) in multipliers.iter().enumerate() {
                let at = Curvature::packed(own.feature, other.feature);
                coefficients[(i, j)] = own.a * other.a * squares.a[at]
                    + own.b * other.b * squares.b[at]
                    - own.series * other.series * series_squares[at];
            }
            let mut row = cross.row_mut(i);
            row.scaled_add(own.a * p, &by_node.a.row(own.feature));
            row.scaled_add(own.b * -q, &by_node.b.row(own.feature));
        }

        if let Some(slot) = likelihood.index_slot() {
            let mut nudged = theta.to_vec();
            nudged[slot] += INDEX_STEP;
            let next = likelihood.pass(&nudged, pass.reference.clone())?;
            let slope = |here: Vec<f64>, there: Vec<f64>| {
                Array1::from(vector::difference(&here, &there)) / INDEX_STEP
            };
            let by_theta = slope(likelihood.score(pass), likelihood.score(&next));
            coefficients.row_mut(slot).assign(&by_theta);
            coefficients.column_mut(slot).assign(&by_theta);
            let by_field = slope(
                pass.field_score(&pass.by_node),
                next.field_score(&next.by_node),
            );
            cross.row_mut(slot).assign(&by_field);
        }

        for (moments, totals) in [(&mut by_node.a, &sums.a), (&mut by_node.b, &sums.b)] {
            for mut row in moments.rows_mut() {
                for (moment, &total) in row.iter_mut().zip(totals) {
                    *moment = if total > 0.0 { *moment / total } else { 0.0 };
                }
            }
        }
        Ok(Self {
            coefficients,
            cross,
            curvature: pass.field_curvature(&sums),
            node_means: by_node,
        })
    }
}

/// The curvature replies of all shards, summed.
struct SecondMoments {
    /// Σ Aᵢxᵢxᵢᵀ and Σ Bᵢxᵢxᵢᵀ, packed.
    squares: Pair<Vec<f64>>,
    series_squares: Vec<f64>,
    /// Σ Aᵢxᵢ and Σ Bᵢxᵢ, with a row for each feature and a column for each node.
    by_node: Pair<Array2<f64>>,
}

impl SecondMoments {
    fn gather(model: &Model, theta: &[f64], field: &[f64]) -> Result<Self> {
        let shards = &model.problem.shards;
        let features = model.problem.layout.feature_count();
        let triangle = Curvature::packed(features, 0);
        let mut total = Self {
            squares: Pair::of(|| vec![0.0; triangle]),
            series_squares: vec![0.0; triangle],
            by_node: Pair::of(|| Array2::zeros((features, field.len()))),
        };
        let wave = (WAVE_NUMBERS / (3 * triangle + 1)).max(2);
        for first in (0..shards.len()).step_by(wave) {
            let range = first..shards.len().min(first + wave);
            let replies =
                model
                    .likelihood
                    .request(Order::Curvature, theta, field, range.clone())?;
            for (shard, reply) in shards[range].iter().zip(replies) {
                let reply = Curvature::decode(&reply, features, shard.locations.len());
                let nodes = model.likelihood.nodes.get(shard.locations.clone());
                total.add(reply.ok_or_else(foreign_reply)?, nodes.unwrap_or_default());
            }
        }
        Ok(total)
    }

    fn add(&mut self, reply: Curvature, nodes: &[usize]) {
        vector::add_scaled(&mut self.squares.a, 1.0, reply.a_squares);
        vector::add_scaled(&mut self.squares.b, 1.0, reply.b_squares);
        vector::add_scaled(&mut self.series_squares, 1.0, reply.series_squares);
        for (total, part) in [
            (&mut self.by_node.a, reply.a_by_location),
            (&mut self.by_node.b, reply.b_by_location),
        ] {
            for (&node, part) in nodes.iter().zip(part.chunks(total.nrows().max(1))) {
                let mut column = total.slice_mut(s![.., node]);
                column
                    .iter_mut()
                    .zip(part)
                    .for_each(|(total, part)| *total += part);
            }
        }
    }
}

/// A symmetric matrix near `information` that has a Cholesky factor once the prior is added.
pub fn positive_part(model: &Model, mut information: Array2<f64>) -> Option<Array2<f64>> {
    if let Some(slot) = model.likelihood.index_slot() {
        information[(slot, slot)] += MIN_INDEX_PRECISION;
    }
    let mut positive = make_semidefinite(information)?
        .as_standard_layout()
        .into_owned();
    positive
        .diag_mut()
        .mapv_inplace(|entry| entry * (1.0 + 1e-12));
    Some(positive)
}
