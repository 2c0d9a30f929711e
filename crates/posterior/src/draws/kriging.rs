//! The spatial effect at a place that was not in the fit, given its values at those that were.
//!
//! The stored w are centred, and their mean went into an intercept whose prior is flat. So they
//! follow N(m·1, σ²K) with m unknown, and the conditional is that of ordinary kriging:
//!
//! ```text
//! m̂ = 1ᵀK⁻¹w / 1ᵀK⁻¹1
//! w* | w ~ N( m̂ + kᵀK⁻¹(w − m̂),  σ² [ k₀ − kᵀK⁻¹k + (1 − 1ᵀK⁻¹k)² / 1ᵀK⁻¹1 ] )
//! ```
//!
//! Without an intercept m is 0, and a run with periods records it. Under Vecchia's approximation K⁻¹k is 0 but for the nearest
//! nodes. The dense process uses every node, except in kᵀK⁻¹k, which the nearest all but decide.

use rand::seq::SliceRandom;
use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use tweedfield_common::Error;
use tweedfield_numerics::spatial::{Covariance, Graph, Point, distance, max_min_order};
use tweedfield_numerics::vector;

use super::groups::Group;
use crate::level_draws::add_effect;
use crate::stats::normal_scores;

const MIN_NEIGHBORS: usize = 32;

/// One value of w for each draw.
pub type Effect = Arc<[f32]>;

/// The fitted process.
#[derive(Clone, Copy)]
pub struct Process<'a> {
    pub groups: &'a [Group],
    /// σ², for each draw.
    pub variances: &'a [f64],
    /// `None` for the dense process.
    pub neighbors: Option<usize>,
    pub is_centred: bool,
    /// m for each draw, where the run has recorded it. Empty otherwise.
    pub levels: &'a [f64],
    /// Processes that are independent need different ones.
    pub noise_seed: u64,
}

pub struct Kriging {
    points: Vec<Point>,
    effects: Vec<Effect>,
    tree: RTree<GeomWithData<Point, usize>>,
    solved: Vec<Solved>,
    /// Standard normal scores in a fixed order. Every place uses the same ones, so its draws
    /// depend on nothing else that is scored.
    noise: Vec<f64>,
}

/// What one group of draws shares among all new places.
struct Solved {
    /// K⁻¹1
    ones: Vec<f64>,
    /// 1 / 1ᵀK⁻¹1, or 0 where m is known.
    level_variance: f64,
    /// m̂, for each draw.
    levels: Vec<f64>,
    /// For the dense process, K⁻¹(w − m̂) of each draw.
    residuals: Vec<Vec<f64>>,
}

impl Kriging {
    /// `None` if a covariance has no factor.
    pub fn new(process: Process, nodes: Vec<(Point, Effect)>) -> Option<Self> {
        let order = max_min_order(&nodes.iter().map(|node| node.0).collect::<Vec<_>>());
        let (points, effects): (Vec<_>, Vec<_>) = order.iter().map(|&at| nodes[at].clone()).unzip();
        let graph = process
            .neighbors
            .map(|count| Arc::new(Graph::nearest(&points, count)));
        let solve = |group: &Group| {
            let mut ones = vec![1.0; points.len()];
            let mut dense = None;
            if let Some(graph) = &graph {
                let root = group.correlation.vecchia_factor(&points, graph)?;
                root.multiply(&mut ones);
                root.multiply_transposed(&mut ones);
            } else {
                dense
                    .insert(group.correlation.dense_factor(&points)?)
                    .solve(&mut ones);
            }
            let level_variance =
                f64::from(process.is_centred && process.levels.is_empty()) / vector::sum(&ones);
            let known = process.levels.get(group.draws.clone());
            let mut levels = known.map_or(vec![0.0; group.draws.len()], <[f64]>::to_vec);
            for (weight, effect) in ones.iter().zip(&effects) {
                add_effect(
                    &mut levels,
                    weight * level_variance,
                    &effect[group.draws.clone()],
                );
            }
            let residual = |(draw, level): (usize, &f64)| {
                let factor = dense.as_ref()?;
                let mut gaps: Vec<f64> =
                    effects.iter().map(|w| f64::from(w[draw]) - level).collect();
                factor.solve(&mut gaps);
                Some(gaps)
            };
            let residuals = group
                .draws
                .clone()
                .zip(&levels)
                .filter_map(residual)
                .collect();
            Some(Solved {
                ones,
                level_variance,
                levels,
                residuals,
            })
        };
        let solved = process
            .groups
            .par_iter()
            .map(solve)
            .collect::<Option<_>>()?;

        let mut noise = normal_scores(process.variances.len());
        noise.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(process.noise_seed));
        let entries = points
            .iter()
            .zip(0..)
            .map(|(&point, node)| GeomWithData::new(point, node));
        Some(Self {
            tree: RTree::bulk_load(entries.collect()),
            points,
            effects,
            solved,
            noise,
        })
    }

    /// `None` if a covariance has no factor.
    pub fn effect(&self, process: Process, point: Point) -> Option<Effect> {
        let count = process.neighbors.unwrap_or(0).max(MIN_NEIGHBORS);
        let nearest = self.tree.nearest_neighbor_iter(point).take(count);
        let near: Vec<usize> = nearest.map(|entry| entry.data).collect();
        let has_nugget = process.groups.first()?.correlation.nugget > 0.0;
        if !has_nugget && self.points[*near.first()?] == point {
            return Some(self.effects[near[0]].clone());
        }
        let near_points: Vec<Point> = near.iter().map(|&node| self.points[node]).collect();
        let distances = |points: &[Point]| points.iter().map(|&at| distance(at, point)).collect();
        let to_near: Vec<f64> = distances(&near_points);
        let to_all = process.neighbors.is_none().then(|| distances(&self.points));

        let mut effect = Vec::with_capacity(self.noise.len());
        for (group, solved) in process.groups.iter().zip(&self.solved) {
            let correlation = &group.correlation;
            let factor = correlation.dense_factor(&near_points)?;
            let mut weights = correlations(correlation, &to_near);
            factor.solve_lower(&mut weights);
            let unexplained = correlation.diagonal() - vector::squared_norm(&weights);
            let mut means = solved.levels.clone();
            let total_weight = if let Some(to_all) = &to_all {
                let all = correlations(correlation, to_all);
                for (mean, residuals) in means.iter_mut().zip(&solved.residuals) {
                    *mean += vector::dot(&all, residuals);
                }
                vector::dot(&all, &solved.ones)
            } else {
                factor.solve_upper(&mut weights);
                let total = vector::sum(&weights);
                means.iter_mut().for_each(|mean| *mean *= 1.0 - total);
                for (&weight, &node) in weights.iter().zip(&near) {
                    add_effect(&mut means, weight, &self.effects[node][group.draws.clone()]);
                }
                total
            };
            let share = unexplained.max(0.0) + (1.0 - total_weight).powi(2) * solved.level_variance;
            effect.extend(group.draws.clone().zip(means).map(|(draw, mean)| {
                (mean + (process.variances[draw] * share).sqrt() * self.noise[draw]) as f32
            }));
        }
        Some(effect.into())
    }
}

pub fn key(point: Point) -> [u64; 3] {
    // Adding 0 turns −0 into 0.
    point.map(|x| (x + 0.0).to_bits())
}

pub fn singular() -> Error {
    Error::Numerical("cannot score new locations or periods: the fitted covariance is singular. Fit again with nugget = true".into())
}

fn correlations(correlation: &Covariance, distances: &[f64]) -> Vec<f64> {
    let mut values = distances.to_vec();
    correlation.at_distances(&mut values);
    values
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use tweedfield_numerics::dense::Cholesky;

    use super::super::groups::group;
    use super::*;

    /// The conditional mean and sd, with the unknown level as a wide prior on a constant.
    fn exact(
        covariance: &Covariance,
        level: f64,
        points: &[Point],
        w: &[f64],
        new: Point,
    ) -> [f64; 2] {
        let against = |point: Point, others: &[Point]| -> Vec<f64> {
            let distances: Vec<f64> = others.iter().map(|&other| distance(point, other)).collect();
            correlations(covariance, &distances)
                .iter()
                .map(|c| c + level)
                .collect()
        };
        let factor = Cholesky::from_columns(points.len(), &mut |j, column| {
            column.copy_from_slice(&against(points[j], &points[j..]));
            column[0] = covariance.diagonal() + level;
        });
        let cross = against(new, points);
        let mut weights = against(new, points);
        factor.unwrap().solve(&mut weights);
        let variance = covariance.diagonal() + level - vector::dot(&cross, &weights);
        [vector::dot(&weights, w), variance.sqrt()]
    }

    /// The root mean square gap between the draws and the exact conditional's, in its sds.
    fn error(
        draws: usize,
        sites: usize,
        nugget: f64,
        neighbors: Option<usize>,
        is_centred: bool,
    ) -> f64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
        let points: Vec<Point> = (0..sites)
            .map(|_| [rng.random(), rng.random(), 0.0])
            .collect();
        let mut around =
            |centre: f64, sd: f64| centre * (sd * rng.sample::<f64, _>(StandardNormal)).exp();
        let unordered: Vec<Covariance> = (0..draws)
            .map(|_| Covariance {
                variance: around(0.5, 0.2),
                nugget: around(nugget, 0.2),
                decay: around(5.0, 0.25),
                smoothness: 0.5,
            })
            .collect();
        let (order, groups) = group(&unordered);
        let covariances: Vec<_> = order.iter().map(|&draw| unordered[draw]).collect();
        let field = |covariance: &Covariance| {
            let mut w: Vec<f64> = (0..sites).map(|_| rng.sample(StandardNormal)).collect();
            covariance
                .dense_factor(&points)
                .unwrap()
                .multiply_lower(&mut w);
            w
        };
        let fields: Vec<Vec<f64>> = covariances.iter().map(field).collect();
        let node = |site: usize| {
            (
                points[site],
                fields.iter().map(|w| w[site] as f32).collect(),
            )
        };
        let variances: Vec<f64> = covariances.iter().map(|c| c.variance).collect();
        let process = Process {
            groups: &groups,
            variances: &variances,
            neighbors,
            is_centred,
            levels: &[],
            noise_seed: 1,
        };
        let kriging = Kriging::new(process, (0..sites).map(node).collect()).unwrap();

        let level = if is_centred { 1e6 } else { 0.0 };
        let places = [[0.5, 0.5, 0.0], [1.1, 0.0, 0.0], [9.0, 9.0, 0.0], points[3]];
        if nugget == 0.0 {
            assert_eq!(kriging.effect(process, points[3]).unwrap(), node(3).1);
        }
        let gap = |&new: &Point| {
            let found = kriging.effect(process, new).unwrap();
            let squares = (0..draws).map(|draw| {
                let [mean, sd] = exact(&covariances[draw], level, &points, &fields[draw], new);
                ((f64::from(found[draw]) - mean) / sd - kriging.noise[draw]).powi(2)
            });
            (squares.sum::<f64>() / draws as f64).sqrt()
        };
        places[..if nugget > 0.0 { 4 } else { 3 }]
            .iter()
            .map(gap)
            .fold(0.0, f64::max)
    }

    #[test]
    fn with_few_draws_and_sites_it_is_the_exact_conditional() {
        for (nugget, is_centred) in [(0.0, true), (0.2, true), (0.0, false)] {
            for neighbors in [None, Some(30)] {
                let error = error(20, 30, nugget, neighbors, is_centred);
                assert!(error < 1e-4, "{nugget} {is_centred} {neighbors:?}: {error}");
            }
        }
    }

    #[test]
    fn with_many_it_stays_within_a_small_part_of_the_conditional_sd() {
        for (nugget, neighbors, limit) in
            [(0.0, None, 0.02), (0.1, None, 0.05), (0.0, Some(10), 0.1)]
        {
            let error = error(300, 120, nugget, neighbors, true);
            assert!(error < limit, "{nugget} {neighbors:?}: {error}");
        }
    }
}
