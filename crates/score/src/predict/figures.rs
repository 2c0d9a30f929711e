//! A row's figures under a run: from its one fit, or summed over its perils and its averaged controls.

use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_posterior::draws::{LARGEST_RATE, Posterior, Rate, Summed};
use tweedfield_posterior::stats::distribution::Mixture;

pub const FIGURES: [&str; 5] = ["rate", "rate_lower", "rate_upper", "total", "prob_zero"];
/// A model of frequency and severity has these too, after the quantiles.
pub const PARTS: [&str; 2] = ["frequency", "severity"];

/// In the order of `FIGURES`, the quantiles at the `shares`, and any `PARTS`. `None` if the rate is out of range.
fn of_row(
    rate: &Rate,
    exposure: f64,
    shares: &[f64],
    predictive: impl FnOnce() -> Mixture,
) -> Option<Vec<f64>> {
    let &Rate {
        mean,
        interval: [lower, upper],
        chance_of_zero,
        frequency,
        ..
    } = rate;
    let is_in_range = |rate: f64| (LARGEST_RATE.recip()..LARGEST_RATE).contains(&rate);
    // The mean size of a claim weights each draw by its frequency, so the two multiply to the rate.
    let parts = frequency
        .map(|frequency| [frequency, mean / frequency])
        .into_iter()
        .flatten();
    (is_in_range(mean) && parts.clone().all(is_in_range)).then(|| {
        let mixture = shares
            .iter()
            .any(|&share| share > chance_of_zero)
            .then(predictive);
        let quantiles = shares.iter().map(|&share| {
            mixture
                .as_ref()
                .filter(|_| share > chance_of_zero)
                .map_or(0.0, |own| own.quantile(share))
        });
        [mean, lower, upper, mean * exposure, chance_of_zero]
            .into_iter()
            .chain(quantiles)
            .chain(parts)
            .collect()
    })
}

pub fn of_fit(
    posterior: &Posterior,
    batch: &Batch,
    rates: &[Rate],
    shares: &[f64],
) -> Result<Vec<Option<Vec<f64>>>> {
    let exposures = &batch.rows.exposure;
    match shares {
        [] => Ok(rates
            .iter()
            .zip(exposures)
            .map(|(rate, &exposure)| of_row(rate, exposure, shares, || Mixture::of_sum(&[])))
            .collect()),
        _ => posterior.map(batch, |draws| {
            let rate = &rates[draws.row];
            of_row(rate, exposures[draws.row], shares, || {
                draws.predictive(rate.chance_of_zero)
            })
        }),
    }
}

/// With `has_perils`, each one's rate and interval come last.
pub fn of_sum(sum: &Summed, exposure: f64, shares: &[f64], has_perils: bool) -> Option<Vec<f64>> {
    let mut figures = of_row(&sum.rate, exposure, shares, || Mixture::of_sum(&sum.totals))?;
    figures.extend(sum.perils.iter().flatten().filter(|_| has_perils));
    Some(figures)
}
