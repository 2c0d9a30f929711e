//! Proposals for the hyperparameters, fitted in warm-up.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::ChiSquared;
use serde::{Deserialize, Serialize};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::state::ChainState;
use crate::model::chart::Chart;

/// Of the independent Student-t proposal, whose tails must be heavier than the posterior's.
const DEGREES_OF_FREEDOM: f64 = 5.0;
/// In charts, this share of the independent proposals is this much wider, to reach along the ridge.
const WIDE_SHARE: f64 = 0.25;
const WIDENING: f64 = 2.5;
/// An independent proposal beyond a bound is drawn again, up to this often.
const MAX_TRIES: usize = 20;

/// A location and a scale.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HyperProposal {
    centre: Vec<f64>,
    /// Positive definite.
    covariance: Array2<f64>,
    /// Whether those are in the hyperparameters' charts, and not in the chains' own coordinates.
    #[serde(default)]
    is_charted: bool,
}

impl HyperProposal {
    /// `None` unless `covariance` is positive definite.
    pub fn new(centre: Vec<f64>, covariance: Array2<f64>) -> Option<Self> {
        Cholesky::new(&covariance, &[]).map(|_| Self {
            centre,
            covariance,
            is_charted: false,
        })
    }

    /// The same to first order, in these charts.
    pub fn into_charts(mut self, charts: &[Chart]) -> Self {
        if !self.is_charted {
            let points: Vec<[f64; 2]> = charts
                .iter()
                .zip(&self.centre)
                .map(|(chart, &x)| chart.forward(x))
                .collect();
            self.centre = points.iter().map(|point| point[0]).collect();
            self.covariance
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry *= points[i][1] * points[j][1]);
            self.is_charted = true;
        }
        self
    }

    /// In this proposal's coordinates, with the log of the Jacobian.
    fn charted(&self, hyper: &[f64], charts: &[Chart]) -> (Vec<f64>, f64) {
        if !self.is_charted {
            return (hyper.to_vec(), 0.0);
        }
        let points = || charts.iter().zip(hyper).map(|(chart, &x)| chart.forward(x));
        (
            points().map(|point| point[0]).collect(),
            points().map(|point| point[1].ln()).sum(),
        )
    }

    fn uncharted(&self, point: Vec<f64>, charts: &[Chart]) -> Option<Vec<f64>> {
        match self.is_charted {
            true => charts
                .iter()
                .zip(point)
                .map(|(chart, y)| chart.back(y))
                .collect(),
            false => Some(point),
        }
    }

    /// The mean and covariance of `draws`, the latter shrunk a little towards this proposal's.
    pub fn refitted(&self, draws: &[&[f64]], charts: &[Chart]) -> Option<Self> {
        const PRIOR_DRAWS: f64 = 10.0;
        let draws: Vec<Vec<f64>> = draws
            .iter()
            .map(|draw| self.charted(draw, charts).0)
            .collect();
        let size = self.centre.len();
        let count = draws.len() as f64;
        let centre: Vec<f64> = (0..size)
            .map(|k| draws.iter().map(|draw| draw[k]).sum::<f64>() / count)
            .collect();
        let entry = |(i, j): (usize, usize)| {
            let products = draws
                .iter()
                .map(|draw| (draw[i] - centre[i]) * (draw[j] - centre[j]));
            (products.sum::<f64>() + PRIOR_DRAWS * self.covariance[(i, j)]) / (count + PRIOR_DRAWS)
        };
        let refitted = Self::new(centre.clone(), Array2::from_shape_fn((size, size), entry))?;
        Some(Self {
            is_charted: self.is_charted,
            ..refitted
        })
    }

    /// Turns standard normals into a draw with mean 0 and this covariance.
    pub fn shape(&self, mut normals: Vec<f64>) -> Vec<f64> {
        if let Some(factor) = Cholesky::new(&self.covariance, &[]) {
            factor.multiply_lower(&mut normals);
        }
        normals
    }

    /// A random-walk step of this `size` along `offset`, and log q(old | new) − log q(new | old).
    /// `None` beyond a bound.
    pub fn walk(
        &self,
        from: &[f64],
        size: f64,
        offset: &[f64],
        charts: &[Chart],
    ) -> Option<(Vec<f64>, f64)> {
        let (mut point, jacobian) = self.charted(from, charts);
        vector::add_scaled(&mut point, size, offset);
        let hyper = self.uncharted(point, charts)?;
        let ratio = jacobian - self.charted(&hyper, charts).1;
        Some((hyper, ratio))
    }

    /// The same for an independent draw, whose first try is along `offset`.
    pub fn independent(
        &self,
        from: &[f64],
        mut offset: Vec<f64>,
        charts: &[Chart],
        state: &mut ChainState,
    ) -> Option<(Vec<f64>, f64)> {
        for _ in 0..MAX_TRIES {
            let chi_square = state.rng.sample(ChiSquared::new(DEGREES_OF_FREEDOM).ok()?);
            let is_wide = self.is_charted && state.rng.random::<f64>() < WIDE_SHARE;
            let scale =
                (DEGREES_OF_FREEDOM / chi_square).sqrt() * if is_wide { WIDENING } else { 1.0 };
            let mut point = self.centre.clone();
            vector::add_scaled(&mut point, scale, &offset);
            if let Some(hyper) = self.uncharted(point, charts) {
                let ratio = self.log_density(from, charts) - self.log_density(&hyper, charts);
                return Some((hyper, ratio));
            }
            offset = self.shape(state.normals(from.len()));
        }
        None
    }

    fn log_density(&self, hyper: &[f64], charts: &[Chart]) -> f64 {
        let (point, jacobian) = self.charted(hyper, charts);
        let mut offset = vector::difference(&point, &self.centre);
        if let Some(factor) = Cholesky::new(&self.covariance, &[]) {
            factor.solve_lower(&mut offset);
        }
        let size = hyper.len() as f64;
        let student = |scale: f64| {
            let distance = vector::squared_norm(&offset) / (scale * scale);
            -0.5 * (DEGREES_OF_FREEDOM + size) * (distance / DEGREES_OF_FREEDOM).ln_1p()
                - size * scale.ln()
        };
        match self.is_charted {
            true => {
                ((1.0 - WIDE_SHARE) * student(1.0).exp() + WIDE_SHARE * student(WIDENING).exp())
                    .ln()
                    + jacobian
            }
            false => student(1.0),
        }
    }
}
