//! F, the negative Hessian of the log-likelihood: dense in θ, diagonal in the field.

use ndarray::{Array2, s};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Curvature, Order};
use tweedfield_numerics::vector;

use crate::model::Model;
use crate::model::data::{NodeMeans, Pass, misfit};

/// The step in ξ's logit over which the exact gradient is differenced.
const INDEX_STEP: f64 = 1e-5;
/// Curvature replies are asked for in waves of about this many numbers, to bound their memory.
const WAVE_NUMBERS: usize = 4_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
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

impl Information {
    /// At `theta` and the reference of `pass`, which was taken there.
    pub fn new(model: &Model, theta: &[f64], pass: &Pass, kind: Kind) -> Result<Self> {
        let (layout, [rise, fall]) = (&model.problem.layout, pass.powers);
        let (mut squares, mut moments) = gather(model, theta, &pass.reference)?;
        let mut terms = pass.own_terms();
        if kind == Kind::Expected {
            let ratio = -rise / fall;
            squares[1] = squares[0].iter().map(|a| ratio * a).collect();
            terms.0[1] = terms.0[0].iter().map(|a| ratio * a).collect();
            moments[1] = &moments[0] * ratio;
        }

        // Each entry of θ's feature, and its multiplier in log A, in log B and in λ.
        let mean = layout
            .mean
            .coefficients
            .iter()
            .map(|c| (c.feature as usize, [rise, fall, 0.0]));
        let entries: Vec<_> = mean
            .chain(
                layout
                    .dispersion
                    .coefficients
                    .iter()
                    .map(|c| (c.feature as usize, [-1.0; 3])),
            )
            .collect();
        let mut coefficients = Array2::zeros((model.size(), model.size()));
        let mut cross = Array2::zeros((model.size(), model.process.size()));
        for (i, (feature, own)) in entries.iter().enumerate() {
            for (j, (other_feature, other)) in entries.iter().enumerate() {
                let term = |k: usize| {
                    own[k] * other[k] * squares[k][Curvature::packed(*feature, *other_feature)]
                };
                coefficients[(i, j)] = term(0) + term(1) - term(2);
            }
            for k in 0..2 {
                cross
                    .row_mut(i)
                    .scaled_add(own[k] * pass.powers[k], &moments[k].row(*feature));
            }
        }

        if let Some(slot) = model.index_slot() {
            let mut nudged = theta.to_vec();
            nudged[slot] += INDEX_STEP;
            let next = model.pass(&nudged, pass.reference.clone())?;
            let slope = |here: Vec<f64>, there: Vec<f64>| {
                ndarray::Array1::from(vector::difference(&here, &there)) / INDEX_STEP
            };
            let by_theta = slope(model.score(pass), model.score(&next));
            coefficients.row_mut(slot).assign(&by_theta);
            coefficients.column_mut(slot).assign(&by_theta);
            cross.row_mut(slot).assign(&slope(
                pass.field_score(&pass.own_terms()),
                next.field_score(&next.own_terms()),
            ));
        }

        for (moments, totals) in moments.iter_mut().zip(&terms.0) {
            for mut row in moments.rows_mut() {
                row.iter_mut().zip(totals).for_each(|(moment, &total)| {
                    *moment = if total > 0.0 { *moment / total } else { 0.0 }
                });
            }
        }
        Ok(Self {
            coefficients,
            cross,
            curvature: pass.field_curvature(&terms),
            node_means: moments,
        })
    }
}

/// The packed squares of A, B and the series, and each node's moments of A and B.
type Gathered = ([Vec<f64>; 3], [Array2<f64>; 2]);

/// The curvature replies of all shards, summed.
fn gather(model: &Model, theta: &[f64], field: &[f64]) -> Result<Gathered> {
    let (shards, features) = (&model.problem.shards, model.problem.layout.feature_count());
    let triangle = Curvature::packed(features, 0);
    let mut squares: [_; 3] = std::array::from_fn(|_| vec![0.0; triangle]);
    let mut moments: [_; 2] = std::array::from_fn(|_| Array2::zeros((features, field.len())));
    let wave = (WAVE_NUMBERS / (3 * triangle + 1)).max(2);
    for first in (0..shards.len()).step_by(wave) {
        let range = first..shards.len().min(first + wave);
        for (shard, reply) in shards[range.clone()].iter().zip(model.request(
            Order::Curvature,
            theta,
            field,
            range,
        )?) {
            let reply =
                Curvature::decode(&reply, features, shard.locations.len()).ok_or_else(misfit)?;
            for (total, part) in squares.iter_mut().zip(reply.squares) {
                vector::add_scaled(total, 1.0, part);
            }
            let nodes = model
                .process
                .nodes
                .get(shard.locations.clone())
                .unwrap_or_default();
            for (total, part) in moments.iter_mut().zip(reply.location_moments) {
                for (&node, part) in nodes.iter().zip(part.chunks(features.max(1))) {
                    total
                        .slice_mut(s![.., node])
                        .iter_mut()
                        .zip(part)
                        .for_each(|(total, part)| *total += part);
                }
            }
        }
    }
    Ok((squares, moments))
}
