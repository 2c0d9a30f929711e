//! Factors of the prior for any σ² and φ_s, from a few that are worked out once.
//!
//! Without a nugget σ² only scales a factor. In a Vecchia root each point's weights on its parents, and the log
//! of its conditional variance, are smooth in log φ_s. So are the entries of a dense Cholesky factor. A
//! polynomial through the nearest knots gives them.

use std::array::from_fn;
use std::sync::{Arc, OnceLock};

use super::knot::{Knot, ORDER, blend};
use super::{Covariance, Graph, Point, Triangular};
use crate::dense::Cholesky;

/// Of the knots, in log φ_s.
const SPACING: f64 = 0.25;

pub struct DecayTable {
    smoothness: f64,
    /// log φ_s at the first knot.
    first: f64,
    /// Each is filled when it is first needed, at σ² = 1. `None` is a numerical failure.
    roots: Vec<OnceLock<Option<Knot>>>,
    dense_factors: Vec<OnceLock<Option<Cholesky>>>,
}

impl DecayTable {
    /// For φ_s within `bounds`, which are positive and finite.
    pub fn new(smoothness: f64, bounds: [f64; 2]) -> Self {
        let count = Self::knot_count(bounds);
        Self {
            smoothness,
            first: bounds[0].ln() - (ORDER / 2 - 1) as f64 * SPACING,
            roots: (0..count).map(|_| OnceLock::new()).collect(),
            dense_factors: (0..count).map(|_| OnceLock::new()).collect(),
        }
    }

    /// `usize::MAX` if the lower bound is 0, which no table reaches.
    pub fn knot_count([low, high]: [f64; 2]) -> usize {
        (((high.ln() - low.ln()) / SPACING) as usize).saturating_add(ORDER)
    }

    /// The knots around `decay`, made by `fill` where they are missing, and the share of each.
    fn around<'a, T>(
        &self,
        decay: f64,
        knots: &'a [OnceLock<Option<T>>],
        fill: impl Fn(Covariance) -> Option<T>,
    ) -> Option<([&'a T; ORDER], [f64; ORDER])> {
        let place = (decay.ln() - self.first) / SPACING;
        let first = (place as usize)
            .saturating_sub(ORDER / 2 - 1)
            .min(knots.len() - ORDER);
        let knot = |at: usize| {
            let covariance = Covariance {
                variance: 1.0,
                nugget: 0.0,
                decay: (self.first + at as f64 * SPACING).exp(),
                smoothness: self.smoothness,
            };
            knots[at].get_or_init(|| fill(covariance)).as_ref()
        };
        let share = |at: usize| {
            let others = (0..ORDER).filter(|&other| other != at);
            others
                .map(|other| (place - (first + other) as f64) / (at as f64 - other as f64))
                .product()
        };
        let found: Vec<&T> = (first..first + ORDER).map(knot).collect::<Option<_>>()?;
        Some((found.try_into().ok()?, from_fn(share)))
    }

    /// As [`Covariance::vecchia_factor`]. Every call must have the same points and graph.
    pub fn root(
        &self,
        variance: f64,
        decay: f64,
        points: &[Point],
        graph: &Arc<Graph>,
    ) -> Option<Triangular> {
        let fill = |covariance: Covariance| covariance.vecchia_factor(points, graph).map(Knot::new);
        let (knots, shares) = self.around(decay, &self.roots, fill)?;
        Knot::blend(knots, shares, -0.5 * variance.ln())
    }

    /// As [`Covariance::dense_factor`]. Every call must have the same points.
    pub fn dense_factor(&self, variance: f64, decay: f64, points: &[Point]) -> Option<Cholesky> {
        let fill = |covariance: Covariance| covariance.dense_factor(points);
        let (knots, shares) = self.around(decay, &self.dense_factors, fill)?;
        let shares = shares.map(|share| share * variance.sqrt());
        Cholesky::from_packed(points.len(), blend(knots.map(Cholesky::packed), shares))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector;

    #[test]
    fn the_table_gives_the_log_density_of_each_exact_factor() {
        // Clusters, so that the gaps between points span four orders of magnitude.
        let point = |at: u32| {
            let [turn, reach] = [f64::from(at * at % 997), 10f64.powf(-f64::from(at % 5))];
            [
                f64::from(at % 7) + reach * turn.cos(),
                f64::from(at % 3) + reach * turn.sin(),
                0.0,
            ]
        };
        let points: Vec<Point> = (0..400).map(point).collect();
        let graph = Arc::new(Graph::nearest(&points, 10));
        let table = DecayTable::new(0.5, [0.05, 300.0]);
        for step in 0..=40 {
            let decay = 0.05 * 6000f64.powf(f64::from(step) / 40.0);
            let covariance = Covariance {
                variance: 0.03,
                nugget: 0.0,
                decay,
                smoothness: 0.5,
            };
            let exact = covariance.vecchia_factor(&points, &graph).unwrap();
            let mut field: Vec<f64> = (0..400).map(|at| 1.4 * f64::from(at * at).sin()).collect();
            exact.solve(&mut field);
            let log_density = |root: &Triangular| {
                let mut white = field.clone();
                root.multiply(&mut white);
                root.log_determinant() - 0.5 * vector::squared_norm(&white)
            };
            let error = log_density(&table.root(0.03, decay, &points, &graph).unwrap())
                - log_density(&exact);
            assert!(error.abs() < 1e-3, "{error} at {decay}");

            let exact = covariance.dense_factor(&points).unwrap();
            let mut field: Vec<f64> = (0..400).map(|at| 1.4 * f64::from(at * at).sin()).collect();
            exact.multiply_lower(&mut field);
            let log_density = |factor: &Cholesky| {
                let mut white = field.clone();
                factor.solve_lower(&mut white);
                -factor.log_determinant() - 0.5 * vector::squared_norm(&white)
            };
            let error = log_density(&table.dense_factor(0.03, decay, &points).unwrap())
                - log_density(&exact);
            assert!(error.abs() < 1e-3, "{error} at {decay}, dense");
        }
        assert!(table.root(0.0, 1.0, &points, &graph).is_none());
    }
}
