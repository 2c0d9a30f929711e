//! The coefficients of monotone smooths, which are at least 0, and their σ.
//!
//! Proposals that cross 0 and are rejected would stall wherever the constraint binds. So these coefficients
//! take many cheap, reversible moves on their truncated marginal under the surrogate. The other coefficients
//! follow their conditional mean, and one pass corrects for what the surrogate misses.

use std::ops::Range;

use ndarray::Array2;
use rand::{Rng, RngExt};
use rand_distr::Exp1;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::coefficients::fail;
use super::residual::{Moved, residual_value, try_moves};
use super::surrogate::Surrogate;
use crate::anchor::expansion::breakdown;
use crate::chain::markov::{Chain, Context};
use crate::chain::team::Team;
use crate::chain::tuning::Update;
use crate::matrix::{add_transposed_times, from_rows, row_products, rows};
use crate::model::coefficient_prior::{TermKind, log_exponential};

/// A chain's first coefficients are at least this.
const LEAST_START: f64 = 1e-3;
/// Below this, the precision that holds a coefficient in the other steps would not.
const LEAST_VALUE: f64 = 1e-30;

pub fn update(team: &mut Team) -> Result<()> {
    let context = team.context;
    let propose = |chain: &mut Chain| {
        let surrogate = Surrogate::new(chain, context).or_else(|| fail(chain, Update::Monotone))?;
        let mut marginal = Marginal::new(chain, context, &surrogate);
        Some((marginal.propose(chain, context), (marginal, surrogate)))
    };
    try_moves(
        team,
        propose,
        None,
        |chain, moved, (marginal, surrogate)| {
            let [before, after] =
                [None, Some(&moved)].map(|at| residual_value(chain, context, &surrogate, at));
            if chain.state.accept(Update::Monotone, after - before) {
                marginal.apply(moved, chain);
            }
        },
    )
}

/// Takes a new chain, which knows nothing of the constraints, to a typical place within them.
pub fn enter(chain: &mut Chain, context: Context) -> Result<()> {
    if context.model.prior.held_slots().next().is_none() {
        return Ok(());
    }
    let surrogate = Surrogate::new(chain, context).ok_or_else(breakdown)?;
    let propose = |chain: &mut Chain| {
        let mut marginal = Marginal::new(chain, context, &surrogate);
        for at in 0..marginal.values.len() {
            marginal.shift(at, (LEAST_START - marginal.values[at]).max(0.0));
        }
        Some((marginal.propose(chain, context), marginal))
    };
    let apply = |chain: &mut Chain, moved, marginal: Marginal| marginal.apply(moved, chain);
    try_moves(&mut Team::of_one(chain, context), propose, None, apply)
}

struct Curve {
    /// Its index among the learned terms.
    learned: usize,
    /// Where its coefficients stand among the values.
    values: Range<usize>,
    log_sd: f64,
    log_scale: f64,
}

/// The surrogate as a function of the monotone coefficients, without their own prior.
struct Marginal {
    curves: Vec<Curve>,
    slots: Vec<usize>,
    values: Vec<f64>,
    /// At the values.
    gradient: Vec<f64>,
    precision: Array2<f64>,
    /// The move of all of θ that goes with a unit move of each value.
    moves: Array2<f64>,
}

impl Marginal {
    fn new(chain: &Chain, context: Context, surrogate: &Surrogate) -> Self {
        let (prior, expansion) = (&context.model.prior, context.expansion);
        let theta = &chain.state.theta;
        let slots: Vec<usize> = prior.held_slots().collect();
        let own_rows = slots.iter().map(|&slot| chain.precision.row(slot));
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
        let (_, mut gradient) = surrogate.at(&expansion.anchor, &expansion.ridge.straighten(theta));
        slots
            .iter()
            .for_each(|&slot| gradient[slot] += surrogate.precisions[slot] * theta[slot]);

        let state = &chain.state.shrinkage.learned;
        let mut end = 0;
        let curve = |learned: usize| {
            let term = &prior.learned[learned];
            end += term.slots.len();
            Curve {
                learned,
                values: end - term.slots.len()..end,
                log_sd: state.log_sds[learned],
                log_scale: state.log_scales[term.sub_model.place()],
            }
        };
        Self {
            curves: prior.terms_of(TermKind::Monotone).map(curve).collect(),
            values: slots.iter().map(|&slot| theta[slot]).collect(),
            slots,
            gradient: crate::matrix::times(&moves, &gradient),
            precision: row_products(&own_rows, &moves),
            moves,
        }
    }

    /// Each move is chosen at random and is reversible, so their sequence is too. Returns the new θ.
    fn propose(&mut self, chain: &mut Chain, context: Context) -> Vec<f64> {
        let state = &mut chain.state;
        let count = state.tuning.size(Update::Monotone) * self.values.len() as f64;
        let rng = &mut state.rng;
        for _ in 0..count.ceil() as usize {
            let curve = rng.random_range(0..self.curves.len());
            let own = self.curves[curve].values.clone();
            let at = rng.random_range(own.clone());
            // About two moves of σ for each sweep of a curve's coefficients.
            match rng.random_range(0..own.len() + 2) {
                0 => self.rescale(curve, true, rng),
                1 => self.rescale(curve, false, rng),
                _ => {
                    // The data fix the curve's height, so a rise is best traded with one near it.
                    let other = at + rng.random_range(0..4);
                    let other = Some(other).filter(|&other| other > at && other < own.end);
                    self.slice(curve, at, other, rng);
                }
            }
        }
        let ridge = &context.expansion.ridge;
        let old = self.slots.iter().map(|&slot| state.theta[slot]);
        let change = vector::difference(&self.values, &old.collect::<Vec<_>>());
        let mut straight = ridge.straighten(&state.theta);
        add_transposed_times(&mut straight, &self.moves, &change);
        for (&slot, value) in self.slots.iter().zip(&self.values) {
            straight[slot] = value.max(LEAST_VALUE);
        }
        ridge.bend(&straight)
    }

    fn apply(&self, moved: Moved, chain: &mut Chain) {
        moved.apply(chain);
        for curve in &self.curves {
            chain.state.shrinkage.learned.log_sds[curve.learned] = curve.log_sd;
        }
    }

    fn shift(&mut self, at: usize, step: f64) {
        self.values[at] += step;
        let pairs = self.gradient.iter_mut().zip(self.precision.row(at));
        pairs.for_each(|(gradient, entry)| *gradient -= step * entry);
    }

    /// A slice step that raises one coefficient, and lowers the `other` by as much.
    fn slice(&mut self, curve: usize, at: usize, other: Option<usize>, rng: &mut impl Rng) {
        let prior = (-2.0 * self.curves[curve].log_sd).exp();
        let slope_of = |at: usize| self.gradient[at] - prior * self.values[at];
        let mut slope = slope_of(at);
        let mut by_data = self.precision[(at, at)];
        let mut by_prior = prior;
        let mut highest = f64::INFINITY;
        if let Some(other) = other {
            slope -= slope_of(other);
            by_data += self.precision[(other, other)] - 2.0 * self.precision[(at, other)];
            by_prior += prior;
            highest = self.values[other];
        }
        let precision = by_data.max(0.0) + by_prior;
        let mean = slope / precision;
        let reach = (mean * mean + 2.0 * rng.sample::<f64, _>(Exp1) / precision).sqrt();
        let [low, high] = [
            (mean - reach).max(-self.values[at]),
            (mean + reach).min(highest),
        ];
        let step = low + (high - low) * rng.random::<f64>();
        self.shift(at, step);
        other.into_iter().for_each(|other| self.shift(other, -step));
    }

    /// A random-walk step of log σ. Near 0 it can go far only `with_values`, which keep their ratio to it.
    fn rescale(&mut self, curve: usize, with_values: bool, rng: &mut impl Rng) {
        let Curve {
            ref values,
            log_sd,
            log_scale,
            ..
        } = self.curves[curve];
        let own = values.clone();
        let step = 2.0 * 0.1f64.powf(rng.random()) * rng.random_range(-1.0..1.0);
        let values = &self.values[own.clone()];
        let growth = step.exp_m1();
        let gain = if with_values {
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
            for at in own.filter(|_| with_values) {
                self.shift(at, growth * self.values[at]);
            }
        }
    }
}
