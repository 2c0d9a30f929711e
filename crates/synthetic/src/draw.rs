//! Random losses, fields and covariates.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::{Gamma, Poisson, StandardNormal};
use tweedfield_numerics::spatial::{Covariance, Graph, Point, max_min_order};

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// Beyond this many points a field is drawn from Vecchia's approximation, with `NEIGHBORS` each.
const MAX_DENSE_POINTS: usize = 1500;
const NEIGHBORS: usize = 40;

fn expected_claims(log_mean: f64, log_dispersion: f64, index: f64, exposure: f64) -> f64 {
    exposure * ((2.0 - index) * log_mean - log_dispersion).exp() / (2.0 - index)
}

/// The number of claims and their total y, where y/t ~ Tw(μ, φ/t, ξ).
pub fn loss(
    rng: &mut Rng,
    log_mean: f64,
    log_dispersion: f64,
    index: f64,
    exposure: f64,
) -> (f64, f64) {
    let claims = Poisson::new(expected_claims(log_mean, log_dispersion, index, exposure))
        .map_or(0.0, |law| rng.sample(law));
    let scale = (index - 1.0) * (log_dispersion + (index - 1.0) * log_mean).exp();
    let total = Gamma::new(claims * (2.0 - index) / (index - 1.0), scale)
        .map_or(0.0, |law| rng.sample(law));
    (claims, total)
}

/// What to add to log φ so that these rows, each (log μ, log φ, t), have this expected share of zeros.
pub(crate) fn dispersion_shift(rows: &[[f64; 3]], index: f64, zeros: f64) -> f64 {
    let claims: Vec<f64> = rows
        .iter()
        .map(|row| expected_claims(row[0], row[1], index, row[2]))
        .collect();
    thinning(&claims, zeros)
}

/// What to take off the logs of these expected numbers of claims, to give this expected share of zeros.
pub(crate) fn thinning(claims: &[f64], zeros: f64) -> f64 {
    let mut low = -40.0;
    let mut high = 40.0;
    for _ in 0..30 {
        let middle: f64 = 0.5 * (low + high);
        let scale = (-middle).exp();
        let share = claims
            .iter()
            .map(|claims| (-claims * scale).exp())
            .sum::<f64>()
            / claims.len() as f64;
        *if share < zeros { &mut low } else { &mut high } = middle;
    }
    // A round figure reads better as a true value.
    (500.0 * (low + high)).round() / 1000.0
}

pub(crate) fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// Shifts and scales `values` to a sample mean of 0 and a sample standard deviation of 1.
pub(crate) fn standardise(mut values: Vec<f64>) -> Vec<f64> {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let sd =
        (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt();
    values.iter_mut().for_each(|x| *x = (*x - mean) / sd);
    values
}

pub fn standardised_normals(rng: &mut Rng, count: usize) -> Vec<f64> {
    standardise((0..count).map(|_| normal(rng)).collect())
}

/// One draw of the Gaussian process at `points`: dense, or by Vecchia's approximation with `neighbors`,
/// which is also used for many points. `None` if the covariance has no factor.
pub fn gaussian_field(
    rng: &mut Rng,
    covariance: Covariance,
    points: &[Point],
    neighbors: Option<usize>,
) -> Option<Vec<f64>> {
    let mut values: Vec<f64> = points.iter().map(|_| normal(rng)).collect();
    let Some(neighbors) = neighbors.or((points.len() > MAX_DENSE_POINTS).then_some(NEIGHBORS))
    else {
        covariance.dense_factor(points)?.multiply_lower(&mut values);
        return Some(values);
    };
    let order = max_min_order(points);
    let ordered: Vec<Point> = order.iter().map(|&index| points[index]).collect();
    covariance
        .vecchia_factor(&ordered, &Arc::new(Graph::nearest(&ordered, neighbors)))?
        .solve(&mut values);
    let mut field = vec![0.0; points.len()];
    order
        .into_iter()
        .zip(values)
        .for_each(|(index, value)| field[index] = value);
    Some(field)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn losses_have_the_tweedie_mean_variance_and_zeros() {
        let mut rng = Rng::seed_from_u64(1);
        let count = 200_000;
        let (mean, dispersion, index, exposure): (f64, f64, f64, f64) = (3.0, 2.0, 1.6, 0.5);
        let totals: Vec<f64> = (0..count)
            .map(|_| loss(&mut rng, mean.ln(), dispersion.ln(), index, exposure).1)
            .collect();
        let checks: [(&dyn Fn(f64) -> f64, f64); 3] = [
            (&|y| y, exposure * mean),
            (
                &|y| (y - exposure * mean).powi(2),
                exposure * dispersion * mean.powf(index),
            ),
            (
                &|y| f64::from(y == 0.0),
                (-exposure * mean.powf(2.0 - index) / (dispersion * (2.0 - index))).exp(),
            ),
        ];
        for (statistic, expected) in checks {
            let errors = || totals.iter().map(|&y| statistic(y) - expected);
            let standard_errors =
                errors().sum::<f64>() / errors().map(|error| error * error).sum::<f64>().sqrt();
            assert!(standard_errors.abs() < 4.0, "{expected}: {standard_errors}");
        }
    }
}
