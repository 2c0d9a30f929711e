//! The draws: a mixture of Gaussians, one for each of a few dozen values of the effects' variances.
//!
//! Those values are an importance sample from their marginal posterior. The proposal is logistic along each axis of the reparametrisations, and
//! its points come from a Halton sequence, which covers it more evenly than chance would.

use ndarray::{Array2, aview1};
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use tweedfield_common::likelihood::LANES;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::approximation::Approximation;
use super::theta_chain::normals;
use crate::gaussian::joint::{Conditional, Unknowns, reparametrisations};
use crate::matrix::add_outer;
use crate::model::coefficient_prior::Shrinkage;
use crate::model::posterior::Model;
use crate::model::reparametrisation::Reparametrisation;

/// The fewest and the most points, and what they may cost in nanoseconds if there are more than the fewest.
const POINTS: [usize; 2] = [24, 128];
const POINTS_COST: f64 = 5e7;
/// A logistic distribution of this scale is a little wider than a standard normal.
const PROPOSAL_SCALE: f64 = 0.62;
/// With a smaller share of effective points, the proposal is fitted to them and tried again, up to this often in all.
const ENOUGH_EFFICIENCY: f64 = 0.5;
const MAX_TRIES: usize = 3;
/// A point keeps its Gaussian only while that has fewer numbers, and otherwise works it out again.
const MAX_KEPT_NUMBERS: usize = 500_000;
/// The terms' variances are swept once in at most this many draws, and more often where a draw's share stays within these nanoseconds.
const MAX_DRAWS_A_SWEEP: usize = 10;
const SWEEP_COST: f64 = 3e5;

struct Point {
    /// In the reparametrisations.
    place: Vec<f64>,
    variances: Vec<f64>,
    weight: f64,
    conditional: Option<Conditional>,
}

pub struct Mixture {
    fit: Approximation,
    /// Those still to come, the next one last. Each has its number of draws.
    waiting: Vec<(Point, usize)>,
    /// That of `fit.chain`, and its draws that are still to come.
    current: (Conditional, usize),
    drawn: usize,
    /// `None` if there are no such variances.
    pub effective_points: Option<f64>,
}

pub struct MixtureDraw {
    pub unknowns: Unknowns,
    pub variances: Vec<f64>,
    pub shrinkage: Shrinkage,
}

impl Mixture {
    /// For this many `draws` in all. `None` is a numerical failure.
    pub fn new(model: &Model, mut fit: Approximation, draws: usize) -> Option<Self> {
        let mut current = (fit.mode.conditional.clone(), draws);
        let (mut waiting, mut effective_points) = (Vec::new(), None);
        if !current.0.variances.is_empty() {
            let mut points = importance_sample(model, &mut fit)?;
            points.shuffle(&mut fit.rng);
            (effective_points, current.1) = (Some(effective(&points)), 0);
            let counts = systematic(
                points.iter().map(|point| point.weight),
                draws,
                fit.rng.random(),
            );
            waiting = points
                .into_iter()
                .zip(counts)
                .filter(|own| own.1 > 0)
                .collect();
        }
        Some(Self {
            fit,
            waiting,
            current,
            drawn: 0,
            effective_points,
        })
    }

    /// The next `count` draws, which do not depend on how they are asked for. `None` is a numerical failure.
    pub fn draw(&mut self, model: &Model, count: usize) -> Option<Vec<MixtureDraw>> {
        let Approximation {
            joint,
            mode,
            chain,
            rng,
            ..
        } = &mut self.fit;
        let core = chain.surrogate.factor.matrix.core_size() as f64;
        let cost =
            0.25 * model.size() as f64 * core * core + 2e4 * model.prior.learned.len() as f64;
        let stride = ((cost / SWEEP_COST).ceil() as usize).clamp(1, MAX_DRAWS_A_SWEEP);
        let mut draws = Vec::new();
        while draws.len() < count {
            let next = (self.current.1 == 0).then(|| self.waiting.pop()).flatten();
            let variances = next
                .as_ref()
                .map_or(&self.current.0.variances, |own| &own.0.variances);
            let precision = joint.effect_precision(model, variances)?;
            if let Some((
                Point {
                    variances,
                    conditional,
                    ..
                },
                own,
            )) = next
            {
                let again = || joint.conditional(&precision, &variances, Some(&mode.conditional));
                self.current = (conditional.unwrap_or_else(again), own);
                *chain = chain.moved_to(model, (joint, &self.current.0))?;
            }
            let (conditional, left) = &mut self.current;
            let run = Some((*left).min(count - draws.len())).filter(|&run| run > 0)?;
            let mut thetas = Vec::new();
            for at in self.drawn..self.drawn + run {
                if at % stride == 0 {
                    chain.sweep(model, rng)?;
                }
                thetas.push((chain.draw(rng), chain.shrinkage.clone(), rng.next_u64()));
            }
            let with_effects = |some: Vec<(Vec<f64>, Shrinkage, u64)>| {
                let noises = some.iter().map(|own| {
                    normals(
                        precision.size(),
                        &mut Xoshiro256PlusPlus::seed_from_u64(own.2),
                    )
                });
                let noises = precision.draw_all(noises.collect(), joint.draw_steps)?;
                let draw = |((theta, shrinkage, _), mut effects): ((Vec<f64>, _, _), Vec<f64>)| {
                    vector::add_scaled(&mut effects, 1.0, &joint.effects_at(conditional, &theta));
                    MixtureDraw {
                        unknowns: Unknowns { theta, effects },
                        variances: conditional.variances.clone(),
                        shrinkage,
                    }
                };
                Some(Vec::from_iter(some.into_iter().zip(noises).map(draw)))
            };
            let all: Vec<_> = thetas
                .into_par_iter()
                .chunks(LANES)
                .map(with_effects)
                .collect::<Option<_>>()?;
            draws.extend(all.into_iter().flatten());
            (*left, self.drawn) = (*left - run, self.drawn + run);
        }
        Some(draws)
    }
}

/// Their weights add up to 1.
fn importance_sample(model: &Model, fit: &mut Approximation) -> Option<Vec<Point>> {
    let reparametrisations = reparametrisations(model);
    let mode = &fit.mode.conditional;
    let [mut centre, slopes]: [Vec<f64>; 2] = [0, 1].map(|part| {
        reparametrisations
            .iter()
            .zip(&mode.variances)
            .map(|(reparametrisation, &x)| reparametrisation.forward(x)[part])
            .collect()
    });
    let mut covariance = Array2::from_shape_fn(fit.mode.covariance.dim(), |(i, j)| {
        fit.mode.covariance[(i, j)] * slopes[i] * slopes[j]
    });
    let (size, costs) = (model.size() as f64, model.field.factor_costs());
    let cost = (8.0 + fit.joint.draw_steps as f64) * costs.sparse
        + costs.dense
        + size * (model.effect_count() as f64 + 0.1 * size * size);
    let count = ((POINTS_COST / cost) as usize).clamp(POINTS[0], POINTS[1]);
    let mut best: Option<Vec<Point>> = None;
    for _ in 0..MAX_TRIES {
        let proposals = propose(
            &centre,
            &Cholesky::new(&covariance, &[])?,
            &reparametrisations,
            count,
            &mut fit.rng,
        );
        let weigh = |point: Point| {
            let (value, conditional) =
                fit.joint
                    .marginal(model, &fit.typical, &point.variances, Some(mode))?;
            let conditional = (conditional.numbers() < MAX_KEPT_NUMBERS).then_some(conditional);
            Some(Point {
                weight: point.weight + value,
                conditional,
                ..point
            })
        };
        let mut points: Vec<Point> = proposals.into_par_iter().filter_map(weigh).collect();
        let top = points.iter().map(|point| point.weight).reduce(f64::max)?;
        let total: f64 = points.iter().map(|point| (point.weight - top).exp()).sum();
        points
            .iter_mut()
            .for_each(|point| point.weight = (point.weight - top).exp() / total);

        // The old covariance counts as much as a few points.
        let found = effective(&points);
        let share = found / (found + centre.len() as f64 + 1.0);
        centre.fill(0.0);
        points
            .iter()
            .for_each(|point| vector::add_scaled(&mut centre, point.weight, &point.place));
        covariance *= 1.0 - share;
        for point in &points {
            add_outer(
                &mut covariance,
                share * point.weight,
                &vector::difference(&point.place, &centre),
            );
        }
        tracing::debug!(count, found, "weighed the variances");
        if best.as_ref().is_none_or(|best| effective(best) < found) {
            best = Some(points);
        }
        if found >= ENOUGH_EFFICIENCY * count as f64 {
            break;
        }
    }
    best
}

/// Up to `count` points within the bounds. Each one's weight is minus the log of the proposal's density.
fn propose(
    centre: &[f64],
    root: &Cholesky,
    reparametrisations: &[Reparametrisation],
    count: usize,
    rng: &mut impl Rng,
) -> Vec<Point> {
    let is_prime = |n: &u32| (2..*n).all(|factor| !n.is_multiple_of(factor));
    let axes = Vec::from_iter(
        (2..)
            .filter(is_prime)
            .zip(centre)
            .map(|(base, _)| (base, rng.random::<f64>())),
    );
    let point = |index: u32| {
        let shares = Vec::from_iter(
            axes.iter()
                .map(|&(base, shift)| (radical_inverse(index, base) + shift).fract()),
        );
        let mut place = Vec::from_iter(
            shares
                .iter()
                .map(|share| PROPOSAL_SCALE * (share / (1.0 - share)).ln()),
        );
        root.multiply_lower(&mut place);
        let place = (aview1(centre).to_owned() + aview1(&place)).to_vec();
        let variances: Vec<f64> = reparametrisations
            .iter()
            .zip(&place)
            .map(|(reparametrisation, &y)| reparametrisation.back(y))
            .collect::<Option<_>>()?;
        let densities = shares.iter().zip(reparametrisations).zip(&variances);
        let weight = densities
            .map(|((share, reparametrisation), &x)| {
                -(share * (1.0 - share) * reparametrisation.forward(x)[1]).ln()
            })
            .sum();
        Some(Point {
            place,
            variances,
            weight,
            conditional: None,
        })
    };
    (0..100 * count as u32)
        .filter_map(point)
        .take(count)
        .collect()
}

/// The digits of `index`, mirrored about the point.
fn radical_inverse(index: u32, base: u32) -> f64 {
    match index {
        0 => 0.0,
        _ => (f64::from(index % base) + radical_inverse(index / base, base)) / f64::from(base),
    }
}

/// Kish's effective number.
fn effective(points: &[Point]) -> f64 {
    points
        .iter()
        .map(|point| point.weight * point.weight)
        .sum::<f64>()
        .recip()
}

/// Systematic resampling (Kitagawa 1996): whole numbers that add up to `total`, each within 1 of its weight's share.
fn systematic(
    weights: impl ExactSizeIterator<Item = f64>,
    total: usize,
    offset: f64,
) -> Vec<usize> {
    let last = weights.len() - 1;
    let (mut reached, mut given) = (offset, 0);
    let count = |(at, weight): (usize, f64)| {
        reached += weight * total as f64;
        let end = if at == last {
            total
        } else {
            total.min(reached as usize)
        };
        end - std::mem::replace(&mut given, end)
    };
    weights.enumerate().map(count).collect()
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn resampling_gives_each_point_its_share_and_loses_no_draw() {
        let weights = [0.5, 0.0, 0.123, 0.377];
        for offset in [0.0, 0.4, 0.999_999] {
            let counts = systematic(weights.into_iter(), 100, offset);
            assert_eq!(counts.iter().sum::<usize>(), 100);
            assert!(
                counts
                    .iter()
                    .zip(weights)
                    .all(|(&count, weight)| (count as f64 - 100.0 * weight).abs() < 1.0)
            );
        }
    }

    /// σ is exponential with the mean 0.1, and a share is uniform. Both reach their bounds.
    #[test]
    fn weighted_proposals_have_the_moments_of_a_bounded_target() {
        let root = Cholesky::new(&array![[0.4, 0.02], [0.02, 0.1]], &[]).unwrap();
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let points = propose(
            &[-2.0, 0.5],
            &root,
            &[Reparametrisation::DEVIATION, Reparametrisation::LogShare],
            4000,
            rng,
        );
        let (mut sums, mut total) = ([0.0; 2], 0.0);
        for Point {
            variances,
            place,
            weight,
            ..
        } in &points
        {
            let (sd, share) = ((0.5 * variances[0]).exp(), place[1]);
            let weight = weight.exp() * sd * (-sd / 0.1).exp() * share * (1.0 - share);
            total += weight;
            sums = [sums[0] + weight * sd, sums[1] + weight * share];
        }
        // Four standard errors, were half of the points effective and all independent.
        let error = 4.0 / 2000f64.sqrt();
        assert!(
            (sums[0] / total - 0.1).abs() < 0.1 * error
                && (sums[1] / total - 0.5).abs() < 0.29 * error
        );
    }
}
