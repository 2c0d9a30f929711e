//! F, the negative Hessian of the log-likelihood: dense in θ, diagonal in the field.

use ndarray::{Array1, Array2, s};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Curvature, OneSum, Order};
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use crate::model::likelihood::{Family, features};
use crate::model::pass::{NodeMeans, Pass};
use crate::model::posterior::Model;
use crate::model::shards::foreign_reply;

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

impl Information {
    /// At `theta`, with any levels after it, and the reference of `pass`, which was taken there.
    pub fn new(model: &Model, theta: &[f64], pass: &Pass, hessian: Hessian) -> Result<Self> {
        Self::over(model.terms.size(), model, theta, pass, hessian)
    }

    /// The observed F_θθ alone.
    pub fn of_coefficients(model: &Model, theta: &[f64], pass: &Pass) -> Result<Array2<f64>> {
        Ok(Self::over(0, model, theta, pass, Hessian::Observed)?.coefficients)
    }

    /// `nodes` is the field's length, or 0 to leave out its ties to θ.
    fn over(
        nodes: usize,
        model: &Model,
        theta: &[f64],
        pass: &Pass,
        hessian: Hessian,
    ) -> Result<Self> {
        let likelihood = &model.likelihood;
        let SecondMoments {
            mut squares,
            series_squares,
            mut by_node,
        } = SecondMoments::gather(model, theta, pass, nodes)?;
        let mut sums = pass.by_node.clone();
        if let (Hessian::Expected, &[p, minus_q]) = (hessian, &pass.powers[..]) {
            let ratio = p / -minus_q;
            squares[1] = squares[0].iter().map(|a| ratio * a).collect();
            sums.exponentials[1] = sums.exponentials[0].iter().map(|a| ratio * a).collect();
            by_node[1] = &by_node[0] * ratio;
        }

        // Each coefficient's feature, and whether it is the dispersion's.
        let columns: Vec<(usize, bool)> = (features(likelihood.mean_predictor())
            .map(|x| (x, false)))
        .chain(features(&model.problem.layout.dispersion).map(|x| (x, true)))
        .collect();
        let multiplier = |of_dispersion: bool, power: f64| if of_dispersion { -1.0 } else { power };
        let mut coefficients = Array2::zeros((model.size(), model.size()));
        let mut cross = Array2::zeros((model.size(), nodes));
        for (i, &(feature, own)) in columns.iter().enumerate() {
            for (j, &(other_feature, other)) in columns.iter().enumerate() {
                let at = Curvature::packed(feature, other_feature);
                let of_sum = |(&power, squares): (&f64, &Vec<f64>)| {
                    multiplier(own, power) * multiplier(other, power) * squares[at]
                };
                let whole: f64 = pass.powers.iter().zip(&squares).map(of_sum).sum();
                // The dispersion has the full weight, with this mean standing in for the frozen one.
                coefficients[(i, j)] = if own && other {
                    whole - series_squares[at]
                } else {
                    pass.scale * whole
                };
            }
            for (&power, by_node) in pass.powers.iter().zip(&by_node) {
                cross.row_mut(i).scaled_add(
                    pass.scale * multiplier(own, power) * power,
                    &by_node.row(feature),
                );
            }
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
            cross.row_mut(slot).assign(&by_field.slice(s![..nodes]));
        }

        for (moments, totals) in by_node.iter_mut().zip(&sums.exponentials) {
            for mut row in moments.rows_mut() {
                for (moment, &total) in row.iter_mut().zip(totals) {
                    *moment = if total > 0.0 {
                        pass.scale * *moment / total
                    } else {
                        0.0
                    };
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

/// The curvature replies of all shards, summed, and without the pass's scale.
struct SecondMoments {
    /// For each exponential sum: Σ Sᵢxᵢxᵢᵀ, packed.
    squares: Vec<Vec<f64>>,
    series_squares: Vec<f64>,
    /// For each exponential sum: Σ Sᵢxᵢ, with a row for each feature and a column for each node.
    by_node: Vec<Array2<f64>>,
}

impl SecondMoments {
    fn gather(model: &Model, theta: &[f64], pass: &Pass, nodes: usize) -> Result<Self> {
        let likelihood = &model.likelihood;
        let count = model.problem.shards.len();
        let features = model.problem.layout.feature_count();
        let triangle = Curvature::packed(features, 0);
        let mut total = Self {
            squares: vec![vec![0.0; triangle]; pass.powers.len()],
            series_squares: vec![0.0; triangle],
            by_node: vec![Array2::zeros((features, nodes)); pass.powers.len()],
        };
        let wave = (WAVE_NUMBERS / (3 * triangle + 1)).max(2);
        for first in (0..count).step_by(wave) {
            let replies = likelihood.with_question(theta, |question| {
                let shards = first..count.min(first + wave);
                likelihood
                    .shards
                    .ask_some(Order::Curvature, &question, &pass.reference, shards)
            })?;
            for (shard, reply) in replies {
                let locations = &shard.locations;
                let nodes = likelihood.shards.nodes_of(locations);
                if likelihood.family == Family::Tweedie {
                    let reply = Curvature::decode(&reply, features, locations.len())
                        .ok_or_else(foreign_reply)?;
                    vector::add_scaled(&mut total.series_squares, 1.0, reply.series_squares);
                    total.add(0, [reply.a_squares, reply.a_by_location], nodes);
                    total.add(1, [reply.b_squares, reply.b_by_location], nodes);
                } else {
                    let reply = OneSum::decode(&reply, [triangle, features * locations.len()])
                        .ok_or_else(foreign_reply)?;
                    total.add(0, [reply.by_feature, reply.by_location], nodes);
                }
            }
        }
        Ok(total)
    }

    fn add(&mut self, sum: usize, [squares, by_location]: [&[f64]; 2], nodes: &[usize]) {
        vector::add_scaled(&mut self.squares[sum], 1.0, squares);
        let total = &mut self.by_node[sum];
        if total.is_empty() {
            return;
        }
        for (&node, part) in nodes.iter().zip(by_location.chunks(total.nrows())) {
            let mut column = total.slice_mut(s![.., node]);
            column
                .iter_mut()
                .zip(part)
                .for_each(|(total, part)| *total += part);
        }
    }
}

/// A symmetric matrix near `information` that has a Cholesky factor once the prior is added.
pub fn positive_part(model: &Model, mut information: Array2<f64>) -> Option<Array2<f64>> {
    if let Some(slot) = model.likelihood.index_slot() {
        information[(slot, slot)] += MIN_INDEX_PRECISION;
    }
    let mut positive = Arrowhead::new(&information)
        .made_semidefinite()?
        .as_standard_layout()
        .into_owned();
    positive
        .diag_mut()
        .mapv_inplace(|entry| entry * (1.0 + 1e-12));
    Some(positive)
}
