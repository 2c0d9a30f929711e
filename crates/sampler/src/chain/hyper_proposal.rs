//! Proposals for the hyperparameters, fitted in warm-up.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::ChiSquared;
use serde::{Deserialize, Serialize};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::state::ChainState;
use crate::model::reparametrisation::Reparametrisation;

/// Of the independent Student-t proposal, whose tails must be heavier than the posterior's.
const DEGREES_OF_FREEDOM: f64 = 5.0;
/// In reparametrisations, this share of the independent proposals is this much wider, to reach along the ridge.
const WIDE_SHARE: f64 = 0.25;
const WIDENING: f64 = 2.5;
/// An independent proposal beyond a bound is drawn again, up to this often.
const MAX_TRIES: usize = 20;

/// A location and a scale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HyperProposal {
    centre: Vec<f64>,
    /// Positive definite.
    covariance: Array2<f64>,
    /// Whether those are in the hyperparameters' reparametrisations, and not in the chains' own coordinates.
    #[serde(default, rename = "is_charted")]
    is_reparametrised: bool,
}

impl HyperProposal {
    /// `None` unless `covariance` is positive definite.
    pub fn new(centre: Vec<f64>, covariance: Array2<f64>) -> Option<Self> {
        Cholesky::new(&covariance, &[]).map(|_| Self {
            centre,
            covariance,
            is_reparametrised: false,
        })
    }

    /// The same to first order, in these reparametrisations.
    pub fn reparametrised(mut self, reparametrisations: &[Reparametrisation]) -> Self {
        if !self.is_reparametrised {
            let points: Vec<[f64; 2]> = reparametrisations
                .iter()
                .zip(&self.centre)
                .map(|(reparametrisation, &x)| reparametrisation.forward(x))
                .collect();
            self.centre = points.iter().map(|point| point[0]).collect();
            self.covariance
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry *= points[i][1] * points[j][1]);
            self.is_reparametrised = true;
        }
        self
    }

    /// In this proposal's coordinates, with the log of the Jacobian.
    fn mapped(&self, hyper: &[f64], reparametrisations: &[Reparametrisation]) -> (Vec<f64>, f64) {
        if !self.is_reparametrised {
            return (hyper.to_vec(), 0.0);
        }
        let points = || {
            reparametrisations
                .iter()
                .zip(hyper)
                .map(|(reparametrisation, &x)| reparametrisation.forward(x))
        };
        (
            points().map(|point| point[0]).collect(),
            points().map(|point| point[1].ln()).sum(),
        )
    }

    fn unmapped(
        &self,
        point: Vec<f64>,
        reparametrisations: &[Reparametrisation],
    ) -> Option<Vec<f64>> {
        match self.is_reparametrised {
            true => reparametrisations
                .iter()
                .zip(point)
                .map(|(reparametrisation, y)| reparametrisation.back(y))
                .collect(),
            false => Some(point),
        }
    }

    /// The mean and covariance of `draws`, the latter shrunk a little towards this proposal's.
    pub fn refitted(
        &self,
        draws: &[&[f64]],
        reparametrisations: &[Reparametrisation],
    ) -> Option<Self> {
        const PRIOR_DRAWS: f64 = 10.0;
        let draws: Vec<Vec<f64>> = draws
            .iter()
            .map(|draw| self.mapped(draw, reparametrisations).0)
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
            is_reparametrised: self.is_reparametrised,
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
        reparametrisations: &[Reparametrisation],
    ) -> Option<(Vec<f64>, f64)> {
        let (mut point, jacobian) = self.mapped(from, reparametrisations);
        vector::add_scaled(&mut point, size, offset);
        let hyper = self.unmapped(point, reparametrisations)?;
        let ratio = jacobian - self.mapped(&hyper, reparametrisations).1;
        Some((hyper, ratio))
    }

    /// The same for an independent draw, whose first try is along `offset`.
    pub fn independent(
        &self,
        from: &[f64],
        mut offset: Vec<f64>,
        reparametrisations: &[Reparametrisation],
        state: &mut ChainState,
    ) -> Option<(Vec<f64>, f64)> {
        for _ in 0..MAX_TRIES {
            let chi_square = state.rng.sample(ChiSquared::new(DEGREES_OF_FREEDOM).ok()?);
            let is_wide = self.is_reparametrised && state.rng.random::<f64>() < WIDE_SHARE;
            let scale =
                (DEGREES_OF_FREEDOM / chi_square).sqrt() * if is_wide { WIDENING } else { 1.0 };
            let mut point = self.centre.clone();
            vector::add_scaled(&mut point, scale, &offset);
            if let Some(hyper) = self.unmapped(point, reparametrisations) {
                let ratio = self.log_density(from, reparametrisations)
                    - self.log_density(&hyper, reparametrisations);
                return Some((hyper, ratio));
            }
            offset = self.shape(state.normals(from.len()));
        }
        None
    }

    fn log_density(&self, hyper: &[f64], reparametrisations: &[Reparametrisation]) -> f64 {
        let (point, jacobian) = self.mapped(hyper, reparametrisations);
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
        match self.is_reparametrised {
            true => {
                ((1.0 - WIDE_SHARE) * student(1.0).exp() + WIDE_SHARE * student(WIDENING).exp())
                    .ln()
                    + jacobian
            }
            false => student(1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    const COORDINATES: [Reparametrisation; 1] = [Reparametrisation::DEVIATION];

    fn proposal() -> HyperProposal {
        let plain = HyperProposal::new(vec![-2.0], array![[0.3]]).unwrap();
        plain.reparametrised(&COORDINATES)
    }

    #[test]
    fn a_walk_goes_back_the_way_it_came_and_its_ratio_is_its_jacobian() {
        let walk = |from: f64, size: f64| proposal().walk(&[from], size, &[0.4], &COORDINATES);
        let (to, ratio) = walk(-3.0, 1.0).unwrap();
        let (back, reverse) = walk(to[0], -1.0).unwrap();
        assert!((back[0] + 3.0).abs() < 1e-12 && (ratio + reverse).abs() < 1e-12);
        let [up, down] = [1e-5, -1e-5].map(|step| walk(step - 3.0, 1.0).unwrap().0[0]);
        assert!((((up - down) / 2e-5).ln() - ratio).abs() < 1e-8);
        assert_eq!(walk(-3.0, -10.0), None);
    }

    #[test]
    fn a_refit_has_the_moments_of_many_draws() {
        let draws = Vec::from_iter([&[-4.0][..], &[0.0]].into_iter().cycle().take(10_000));
        let refitted = proposal().refitted(&draws, &COORDINATES).unwrap();
        let [low, high] = [-4.0, 0.0].map(|x| COORDINATES[0].forward(x)[0]);
        assert!((refitted.centre[0] - 0.5 * (low + high)).abs() < 1e-9);
        assert!((refitted.covariance[(0, 0)] / (0.5 * (high - low)).powi(2) - 1.0).abs() < 2e-3);
    }
}
