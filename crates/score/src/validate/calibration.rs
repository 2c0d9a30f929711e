//! Randomised quantile residuals (Dunn and Smyth 1996) under the posterior predictive distribution.
//! They are standard normal if the model is right.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;
use tweedfield_numerics::special::{normal_cdf, normal_quantile};
use tweedfield_posterior::stats::{mean, sorted, variance};

const BINS: usize = 10;
/// The distribution function is summed to about this, so residuals stop at ±6.
const RESOLUTION: f64 = 1e-9;

/// Where a row's outcome lies in its predictive distribution.
#[derive(Clone, Copy)]
pub struct Position {
    /// The chance of no claim.
    pub zero: f64,
    /// For a row with a loss: the chance of a smaller one, given that there is one.
    pub among_losses: Option<f64>,
}

#[derive(Serialize)]
pub struct Calibration {
    pub residual_mean: f64,
    pub residual_sd: f64,
    /// Kolmogorov's distance from the normal distribution, and what it exceeds one time in twenty.
    pub ks_distance: f64,
    pub ks_critical: f64,
    pub zeros_actual: f64,
    pub zeros_expected: f64,
    /// The share of the losses in each tenth of their own predicted distribution.
    pub loss_deciles: [f64; BINS],
    /// Kolmogorov's distance and its limit for the rows with a loss, given that they have one.
    pub losses_ks_distance: Option<f64>,
    pub losses_ks_critical: Option<f64>,
    /// A normal quantile, and the residuals' quantile at the same share.
    pub quantiles: Vec<[f64; 2]>,
}

impl Calibration {
    pub fn new(positions: &[Position]) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let share = |at: &Position| match at.among_losses {
            Some(below) => at.zero + (1.0 - at.zero) * below,
            None => at.zero * rng.random::<f64>(),
        };
        let shares = sorted(positions.iter().map(share).collect());
        let residual = |share: &f64| normal_quantile(share.clamp(RESOLUTION, 1.0 - RESOLUTION));
        let (residuals, count): (Vec<f64>, _) =
            (shares.iter().map(residual).collect(), shares.len() as f64);
        let middle = |rank: usize| (rank as f64 + 0.5) / count;

        let losses: Vec<f64> = positions.iter().filter_map(|at| at.among_losses).collect();
        let mut loss_deciles = [0.0; BINS];
        for below in &losses {
            loss_deciles[((below * BINS as f64) as usize).min(BINS - 1)] +=
                (losses.len() as f64).recip();
        }
        let rank_at = |step: i32| {
            ((normal_cdf(f64::from(step) / 5.0) * count) as usize).min(shares.len() - 1)
        };
        let mut ranks: Vec<usize> = (-25..=25).map(rank_at).collect();
        ranks.dedup();
        let [ks_distance, ks_critical] = kolmogorov(&shares);
        let of_losses = (!losses.is_empty()).then(|| kolmogorov(&sorted(losses.clone())));
        Self {
            residual_mean: mean(&residuals),
            residual_sd: variance(&residuals).sqrt(),
            ks_distance,
            ks_critical,
            losses_ks_distance: of_losses.map(|own| own[0]),
            losses_ks_critical: of_losses.map(|own| own[1]),
            zeros_actual: 1.0 - losses.len() as f64 / count,
            zeros_expected: positions.iter().map(|at| at.zero).sum::<f64>() / count,
            loss_deciles,
            quantiles: ranks
                .into_iter()
                .map(|rank| [normal_quantile(middle(rank)), residuals[rank]])
                .collect(),
        }
    }
}

/// The distance of some sorted `shares` from uniform ones, and what it exceeds one time in twenty.
fn kolmogorov(shares: &[f64]) -> [f64; 2] {
    let count = shares.len() as f64;
    let gaps = (0..)
        .zip(shares)
        .map(|(rank, share)| (share - (f64::from(rank) + 0.5) / count).abs());
    [gaps.fold(0.0, f64::max) + 0.5 / count, 1.358 / count.sqrt()]
}
