//! Each row's log density under every draw, a few rows at a time.

use std::sync::{Mutex, PoisonError};

use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_common::spec::{Density, ExposureModel};
use tweedfield_numerics::tweedie::{BatchNormaliser, Method, Tweedie};
use tweedfield_numerics::{vector, vectorized};

use super::posterior::Posterior;
use super::row::RowDraws;

pub struct Densities<'a> {
    posterior: &'a Posterior,
    density: Density,
    uses_claims: bool,
    /// One for each draw's ξ.
    normalisers: Vec<Mutex<BatchNormaliser>>,
}

/// A row with a loss, whose log density still lacks log W.
struct Pending {
    row: usize,
    log_density: Vec<f64>,
    log_peaks: Vec<f64>,
}

impl<'a> Densities<'a> {
    /// With `uses_claims`, the density is the joint one of the total and the number of claims.
    pub fn new(posterior: &'a Posterior, density: Density, uses_claims: bool) -> Self {
        let normaliser = |power: &f64| Mutex::new(BatchNormaliser::new(2.0 - power));
        let normalisers = posterior.power.iter().map(normaliser).collect();
        Self {
            posterior,
            density,
            uses_claims,
            normalisers,
        }
    }

    /// For each row, `reduce` of its log densities, and what `also` makes of its draws.
    pub fn map<T: Send + Default, U: Send>(
        &self,
        batch: &Batch,
        reduce: impl Fn(&mut [f64]) -> T + Sync,
        also: impl Fn(&mut RowDraws) -> U + Sync,
    ) -> Result<Vec<(T, U)>> {
        self.posterior.map_tasks(batch, |draws, rows| {
            let mut results = Vec::new();
            let mut pending = Vec::new();
            for row in rows.clone() {
                draws.visit(batch, row)?;
                results.push((T::default(), also(draws)));
                let total = batch.rows.response[row];
                if total == 0.0 {
                    draws.expect_claims();
                    draws.scratch.iter_mut().for_each(|x| *x = -*x);
                } else if self.method(batch, row) == Method::Exact {
                    pending.push(Pending::new(draws, total));
                    continue;
                } else {
                    for draw in 0..draws.scratch.len() {
                        let point = [
                            &draws.log_mean,
                            &draws.log_dispersion,
                            &self.posterior.power,
                        ];
                        draws.scratch[draw] = self.at(batch, row, point.map(|all| all[draw]));
                    }
                }
                results[row - rows.start].0 = reduce(&mut draws.scratch);
            }
            if !pending.is_empty() {
                self.normalise(&mut pending);
            }
            for mut loss in pending {
                results[loss.row - rows.start].0 = reduce(&mut loss.log_density);
            }
            Ok(results)
        })
    }

    /// The row's log density at the posterior mean of the parameters.
    pub fn at_mean(&self, batch: &Batch, draws: &RowDraws) -> f64 {
        self.at(batch, draws.row, draws.at_mean())
    }

    fn method(&self, batch: &Batch, row: usize) -> Method {
        match (
            batch.rows.claims.get(row).filter(|_| self.uses_claims),
            self.density,
        ) {
            (Some(&count), _) => Method::Claims(count),
            (None, Density::Exact) => Method::Exact,
            (None, Density::Saddlepoint) => Method::Saddlepoint,
        }
    }

    fn at(&self, batch: &Batch, row: usize, [log_mean, log_dispersion, power]: [f64; 3]) -> f64 {
        let tweedie = Tweedie {
            mean: log_mean.exp(),
            dispersion: log_dispersion.exp(),
            index: 2.0 - power,
        };
        let log_density = match self.posterior.exposure_model {
            ExposureModel::Weights => Tweedie::log_density,
            ExposureModel::Scale => Tweedie::log_density_scaled,
        };
        log_density(
            &tweedie,
            batch.rows.response[row],
            batch.rows.exposure[row],
            self.method(batch, row),
        )
        .value
    }

    /// W is quick for many rows that share one ξ, so this goes draw by draw.
    fn normalise(&self, pending: &mut [Pending]) {
        let mut log_peaks = Vec::new();
        let mut values = vec![0.0; pending.len()];
        for (draw, normaliser) in self.normalisers.iter().enumerate() {
            log_peaks.clear();
            log_peaks.extend(pending.iter().map(|loss| loss.log_peaks[draw]));
            normaliser
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .each(&log_peaks, &mut values);
            for (loss, value) in pending.iter_mut().zip(&values) {
                loss.log_density[draw] += value;
            }
        }
    }
}

impl Pending {
    fn new(draws: &mut RowDraws, total: f64) -> Self {
        draws.expect_claims();
        let mut log_density = draws.scratch.clone();
        let mut log_peaks = draws.log_dispersion.clone();
        kernel(draws, total, &mut log_density, &mut log_peaks);
        Self {
            row: draws.row,
            log_density,
            log_peaks,
        }
    }
}

vectorized! {
    /// Turns the expected claims n into −n (1 + (y/tμ) p/(1−p)) − log y, and log φ into
    /// λ = log(t (y/t)ᵖ / (φ p)).
    fn kernel(draws: &RowDraws, total: f64, log_density: &mut [f64], log_peaks: &mut [f64]) {
        let posterior = draws.posterior;
        let log_total = total.ln();
        let log_weight = posterior.weight(draws.exposure).ln();
        let log_rate = log_total - draws.exposure.ln();
        let count = log_density.len();
        let power = &posterior.power[..count];
        let log_power = &posterior.log_power[..count];
        let log_mean = &draws.log_mean[..count];
        let log_peaks = &mut log_peaks[..count];
        for draw in 0..count {
            let ratio = vector::exp::<FMA>(log_rate - log_mean[draw]);
            let shape = power[draw] / (1.0 - power[draw]);
            log_density[draw] = -log_density[draw] * (1.0 + ratio * shape) - log_total;
            log_peaks[draw] = log_weight + power[draw] * log_rate - log_peaks[draw] - log_power[draw];
        }
    }
}
