//! The coefficients of monotone smooths, which are at least 0, and their σ, under the surrogate.
//!
//! With the rest of θ integrated out they are a truncated normal. They move by the exact Hamiltonian Monte Carlo of Pakman and
//! Paninski (2014), whose path is known in closed form and reflects off each bound. The rest of θ follows its conditional mean.

use std::f64::consts::{FRAC_PI_2, TAU};
use std::ops::Range;

use ndarray::Array2;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::surrogate::Surrogate;
use crate::matrix::{add_transposed_times, from_rows, row_products, rows, times};
use crate::model::coefficient_prior::{CoefficientPrior, Learned, TermKind, log_exponential};

/// A chain's first coefficients are at least this.
const LEAST_START: f64 = 1e-3;
/// Below this, the precision that holds a coefficient in the other steps would not.
const LEAST_VALUE: f64 = 1e-30;
/// A path with more reflections for each coefficient is given up, as its reverse would be.
const MAX_REFLECTIONS: usize = 200;
/// The paths of one update, and the steps of each curve's σ before, between and after them.
const PATHS: usize = 2;
const SD_STEPS: usize = 4;

struct Curve {
    /// Its index among the learned terms.
    learned: usize,
    /// Where its coefficients stand among the values.
    values: Range<usize>,
    log_sd: f64,
    log_scale: f64,
}

/// The surrogate as a function of the monotone coefficients, without their own prior.
pub struct Truncated {
    curves: Vec<Curve>,
    slots: Vec<usize>,
    values: Vec<f64>,
    /// At the values.
    gradient: Vec<f64>,
    precision: Array2<f64>,
    /// The move of all of θ that goes with a unit move of each value.
    moves: Array2<f64>,
}

impl Truncated {
    pub fn new(
        prior: &CoefficientPrior,
        learned: &Learned,
        surrogate: &Surrogate,
        theta: &[f64],
    ) -> Self {
        let slots: Vec<usize> = prior.held_slots().collect();
        let own_rows = slots.iter().map(|&slot| surrogate.factor.matrix.row(slot));
        let own_rows = from_rows(own_rows.collect(), theta.len());
        let follow = |(row, &slot): (&[f64], &usize)| {
            let mut change: Vec<f64> = row.iter().map(|entry| -entry).collect();
            surrogate.factor.solve(&mut change);
            change[slot] = 1.0;
            change
        };
        let moves = from_rows(
            rows(&own_rows).zip(&slots).map(follow).collect(),
            theta.len(),
        );
        let (_, mut gradient) = surrogate.at(theta);
        (slots.iter()).for_each(|&slot| gradient[slot] += surrogate.precisions[slot] * theta[slot]);
        let mut end = 0;
        let curve = |k: usize| {
            let term = &prior.learned[k];
            end += term.slots.len();
            Curve {
                learned: k,
                values: end - term.slots.len()..end,
                log_sd: learned.log_sds[k],
                log_scale: learned.log_scales[term.sub_model.place()],
            }
        };
        Self {
            curves: prior.terms_of(TermKind::Monotone).map(curve).collect(),
            values: slots.iter().map(|&slot| theta[slot]).collect(),
            slots,
            gradient: times(&moves, &gradient),
            precision: row_products(&own_rows, &moves),
            moves,
        }
    }

    /// Takes coefficients that know nothing of the constraints to a typical place within them.
    pub fn enter(&mut self, rng: &mut impl Rng) {
        self.move_to(
            self.values
                .iter()
                .map(|value| value.max(LEAST_START))
                .collect(),
        );
        (0..8).for_each(|_| self.update(1.0, rng));
    }

    /// A palindrome of reversible moves, which is reversible. A `length` below 1 shortens each.
    pub fn update(&mut self, length: f64, rng: &mut impl Rng) {
        for path in 0..=PATHS {
            for _ in 0..SD_STEPS * self.curves.len() {
                self.rescale(
                    rng.random_range(0..self.curves.len()),
                    rng.random::<bool>().then_some(length),
                    rng,
                );
            }
            if let Some(values) = (path < PATHS).then(|| self.path(length, rng)).flatten() {
                self.move_to(values);
            }
        }
    }

    /// `from` is the θ that it was made at.
    pub fn theta(&self, from: &[f64]) -> Vec<f64> {
        let old = Vec::from_iter(self.slots.iter().map(|&slot| from[slot]));
        let mut theta = from.to_vec();
        add_transposed_times(
            &mut theta,
            &self.moves,
            &vector::difference(&self.values, &old),
        );
        (self.slots.iter().zip(&self.values))
            .for_each(|(&slot, value)| theta[slot] = value.max(LEAST_VALUE));
        theta
    }

    pub fn write_sds(&self, learned: &mut Learned) {
        self.curves
            .iter()
            .for_each(|curve| learned.log_sds[curve.learned] = curve.log_sd);
    }

    fn move_to(&mut self, values: Vec<f64>) {
        let change = times(&self.precision, &vector::difference(&values, &self.values));
        vector::add_scaled(&mut self.gradient, -1.0, &change);
        self.values = values;
    }

    /// Where one path ends, or `None` if it is given up.
    fn path(&self, length: f64, rng: &mut impl Rng) -> Option<Vec<f64>> {
        let of_curve =
            |curve: &Curve| std::iter::repeat_n((-2.0 * curve.log_sd).exp(), curve.values.len());
        let prior = Vec::from_iter(self.curves.iter().flat_map(of_curve));
        let factor = Cholesky::new(&self.precision, &prior)?;
        let covariance = factor.inverse();
        // The values are mean + offset · cos t + velocity · sin t.
        let prior_products = self.values.iter().zip(&prior).zip(&self.gradient);
        let mut offset =
            Vec::from_iter(prior_products.map(|((value, d), gradient)| d * value - gradient));
        factor.solve(&mut offset);
        let mean = vector::difference(&self.values, &offset);
        let mut velocity =
            Vec::from_iter(prior.iter().map(|_| rng.sample::<f64, _>(StandardNormal)));
        factor.solve_upper(&mut velocity);
        // A mean far beyond a bound makes for many reflections, and then only the shorter paths get through.
        let mut left = length * FRAC_PI_2 * 1.3 * (1.0 - rng.random::<f64>().powi(3));
        for _ in 0..MAX_REFLECTIONS * mean.len() {
            let hits = (0..mean.len())
                .filter_map(|at| Some((time_to_zero(mean[at], offset[at], velocity[at])?, at)));
            let hit = hits
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|hit| hit.0 < left);
            let (sin, cos) = hit.map_or(left, |hit| hit.0).sin_cos();
            for (x, v) in offset.iter_mut().zip(&mut velocity) {
                (*x, *v) = (*x * cos + *v * sin, *v * cos - *x * sin);
            }
            let Some((time, at)) = hit else {
                let values = Vec::from_iter(mean.iter().zip(offset).map(|(mean, x)| mean + x));
                return values.iter().all(|&value| value > 0.0).then_some(values);
            };
            left -= time;
            let kick = -2.0 * velocity[at] / covariance[(at, at)];
            vector::short_add_scaled(&mut velocity, kick, covariance.row(at).as_slice()?);
        }
        None
    }

    /// A random-walk step of log σ. Near 0 it can go far only with the values, which then keep their ratio to it. `with_values`
    /// has the length of such a step.
    fn rescale(&mut self, curve: usize, with_values: Option<f64>, rng: &mut impl Rng) {
        let Curve {
            ref values,
            log_sd,
            log_scale,
            ..
        } = self.curves[curve];
        let own = values.clone();
        let step = 2.0
            * with_values.unwrap_or(1.0)
            * 0.1f64.powf(rng.random())
            * rng.random_range(-1.0..1.0);
        let values = &self.values[own.clone()];
        let growth = step.exp_m1();
        let gain = if with_values.is_some() {
            let rows = rows(&self.precision).skip(own.start).zip(values);
            let square: f64 = rows
                .map(|(row, value)| value * vector::dot(&row[own.clone()], values))
                .sum();
            growth * vector::dot(&self.gradient[own.clone()], values)
                - 0.5 * growth * growth * square
        } else {
            let squares = vector::squared_norm(values) * (-2.0 * log_sd).exp();
            -(own.len() as f64) * step - 0.5 * squares * (-2.0 * step).exp_m1()
        };
        let prior =
            log_exponential(log_sd + step - log_scale) - log_exponential(log_sd - log_scale);
        if rng.random::<f64>() < (gain + prior).exp() {
            self.curves[curve].log_sd += step;
            if with_values.is_some() {
                let mut values = self.values.clone();
                values[own]
                    .iter_mut()
                    .for_each(|value| *value *= step.exp());
                self.move_to(values);
            }
        }
    }
}

/// When mean + offset · cos t + velocity · sin t next falls through 0, if ever.
fn time_to_zero(mean: f64, offset: f64, velocity: f64) -> Option<f64> {
    let radius = (offset * offset + velocity * velocity).sqrt();
    (radius > mean.abs())
        .then(|| (velocity.atan2(offset) + (-mean / radius).acos()).rem_euclid(TAU))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ndarray::array;
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use tweedfield_numerics::arrowhead::Arrowhead;
    use tweedfield_numerics::diagnostics::Summariser;

    use super::*;

    /// An intercept and two correlated rises, of which the data put the second well below 0.
    #[test]
    fn the_moves_keep_a_posterior_whose_constraint_binds() {
        let prior = CoefficientPrior::of_terms(3, &[(1..3, TermKind::Monotone)]);
        let matrix = Arc::new(Arrowhead::new(&array![
            [90.0, 20.0, 10.0],
            [20.0, 100.0, 70.0],
            [10.0, 70.0, 100.0]
        ]));
        let mut learned = prior.widest().learned;
        let surrogate = |learned: &Learned, theta: &[f64]| {
            let precisions = prior.with_learned(vec![1e-2; 3], learned);
            let factor = Arc::new(matrix.factor(&prior.holding(&precisions)).unwrap());
            Surrogate::new(
                [vec![1.0, 0.6, -0.3], vec![0.0; 3]],
                factor,
                &prior,
                precisions,
                theta,
            )
        };

        let (mut sums, mut total) = ([0.0; 4], 0.0);
        let grid = |count: u32, step: f64| (0..count).map(move |at| (f64::from(at) + 0.5) * step);
        for (a, b) in grid(100, 0.01).flat_map(|a| grid(150, 0.002).map(move |b| (a, b))) {
            let theta = surrogate(&learned, &[0.0, a, b]).mean;
            let fit =
                surrogate(&learned, &theta).quadratic(&theta).0 - 0.5e-2 * theta[0] * theta[0];
            for log_sd in grid(40, 0.2).map(|x| x - 6.0) {
                let of_prior = -2.0 * log_sd - 0.5 * (a * a + b * b) * (-2.0 * log_sd).exp();
                let weight =
                    (fit + of_prior + log_exponential(log_sd - learned.log_scales[0])).exp();
                total += weight;
                (sums.iter_mut().zip([theta[0], a, b, log_sd]))
                    .for_each(|(sum, x)| *sum += weight * x);
            }
        }

        const DRAWS: usize = 4000;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let start = surrogate(&learned, &[0.0, 0.6, -0.3]);
        let mut truncated = Truncated::new(&prior, &learned, &start, &start.mean);
        truncated.enter(rng);
        let mut draws = [(); 4].map(|()| Vec::new());
        for _ in 0..DRAWS {
            truncated.update(1.0, rng);
            truncated.write_sds(&mut learned);
            let values = truncated
                .theta(&start.mean)
                .into_iter()
                .chain([learned.log_sds[0]]);
            draws
                .iter_mut()
                .zip(values)
                .for_each(|(own, x)| own.push(x));
        }
        for (draws, sum) in draws.iter().zip(sums) {
            let found = Summariser::new(1, DRAWS).summary(draws);
            assert!(
                (found.mean - sum / total).abs() < 4.0 * found.mcse_mean,
                "{found:?} {}",
                sum / total
            );
            assert!(found.diagnostics.ess_bulk > 0.3 * DRAWS as f64, "{found:?}");
        }
    }
}
