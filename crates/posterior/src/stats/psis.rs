//! One row's terms of WAIC and of leave-one-out cross-validation by Pareto-smoothed importance
//! sampling: Vehtari, Gelman and Gabry (2017), "Practical Bayesian model evaluation using
//! leave-one-out cross-validation and WAIC".

use crate::stats::{mean, range, variance};
use tweedfield_numerics::{vector, vectorized};

/// With no more draws than this in the tail, no Pareto distribution is fitted.
const SHORTEST_TAIL: usize = 4;
/// The shape is shrunk towards ½, as if by this many draws.
const PRIOR_DRAWS: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Pointwise {
    /// The log of the posterior mean of the density.
    pub lpd: f64,
    pub waic: f64,
    pub loo: f64,
    pub pareto_k: f64,
}

/// Above this Pareto k, a row's estimate cannot be relied on.
pub fn pareto_k_limit(draws: usize) -> f64 {
    (1.0 - (draws as f64).log10().recip()).min(0.7)
}

/// log mean exp. It overwrites `logs`.
pub fn log_mean_exp(logs: &mut [f64]) -> f64 {
    let [_, greatest] = range(logs.iter().copied());
    logs.iter_mut().for_each(|x| *x -= greatest);
    vector::exponentiate(logs, 1.0);
    greatest + mean(logs).ln()
}

/// From the row's log density under each draw, which it overwrites.
pub fn pointwise(log_density: &mut [f64]) -> Pointwise {
    let [least, greatest] = range(log_density.iter().copied());
    let penalty = variance(log_density);
    let mut ratios: Vec<f64> = log_density.iter().map(|x| least - x).collect();
    vector::exponentiate(&mut ratios, 1.0);
    let lpd = log_mean_exp(log_density);
    let (gain, pareto_k) = if least == greatest {
        (0.0, 0.0)
    } else {
        smooth(&mut ratios)
    };
    Pointwise {
        lpd,
        waic: lpd - penalty,
        loo: least + gain,
        pareto_k,
    }
}

/// For importance ratios r of at most 1 and their smoothed values s: log(Σ s/r ÷ Σ s), and k.
fn smooth(ratios: &mut [f64]) -> (f64, f64) {
    let count = ratios.len() as f64;
    let longest = (count / 5.0).min(3.0 * count.sqrt()).ceil() as usize;
    let mut total = vector::sum(ratios);
    // Positive floats are ordered as their bits are.
    let (_, &mut cutoff, tail) =
        ratios.select_nth_unstable_by_key(ratios.len() - longest - 1, |x| x.to_bits());
    tail.sort_unstable_by_key(|x| x.to_bits());
    let tail = &tail[tail.partition_point(|&x| x <= cutoff)..];
    let excesses: Vec<f64> = tail.iter().map(|x| x - cutoff).collect();
    let Some((shape, scale)) = fit_pareto(&excesses) else {
        return ((count / total).ln(), f64::INFINITY);
    };
    let mut weighted = count;
    for (smoothed, raw) in pareto_quantiles(shape, scale, tail.len()).iter().zip(tail) {
        let smoothed = (cutoff + smoothed).min(1.0);
        total += smoothed - raw;
        weighted += smoothed / raw - 1.0;
    }
    ((weighted / total).ln(), shape)
}

/// The shape and scale of a generalised Pareto distribution, by Zhang and Stephens (2009).
fn fit_pareto(sorted: &[f64]) -> Option<(f64, f64)> {
    if sorted.len() <= SHORTEST_TAIL {
        return None;
    }
    let count = sorted.len() as f64;
    let quartile = sorted[(count / 4.0 + 0.5) as usize - 1];
    let largest = sorted.last()?;
    let nodes = 30 + count.sqrt() as usize;
    let node = |j: usize| {
        largest.recip() + (1.0 - (nodes as f64 / (j as f64 + 0.5)).sqrt()) / (3.0 * quartile)
    };
    let mut scratch = vec![0.0; sorted.len()];
    let mut shape_at = |slope: f64| {
        log_complements(sorted, slope, &mut scratch);
        mean(&scratch)
    };
    let slopes: Vec<f64> = (0..nodes).map(node).collect();
    let profile = |&slope: &f64| {
        let shape = shape_at(slope);
        count * ((-slope / shape).ln() - shape - 1.0)
    };
    let mut weights: Vec<f64> = slopes.iter().map(profile).collect();
    log_mean_exp(&mut weights);
    let slope = vector::dot(&slopes, &weights) / vector::sum(&weights);
    let shape = shape_at(slope);
    let shrunk = (count * shape + 0.5 * PRIOR_DRAWS) / (count + PRIOR_DRAWS);
    (slope.is_finite() && -shape / slope > 0.0).then_some((shrunk, -shape / slope))
}

vectorized! {
    /// log(1 − slope · x)
    fn log_complements(values: &[f64], slope: f64, logs: &mut [f64]) {
        for (log, x) in logs.iter_mut().zip(values) {
            *log = vector::ln::<FMA>(1.0 - slope * x);
        }
    }
}

vectorized! {
    /// At the shares (i + ½) / count.
    fn pareto_quantiles(shape: f64, scale: f64, count: usize) -> Vec<f64> {
        let mut quantiles: Vec<f64> = (0..count).map(|i| 1.0 - (i as f64 + 0.5) / count as f64).collect();
        // The formula is 0/0 at a shape of 0.
        let shape = if shape.abs() < 1e-8 { 1e-8 } else { shape };
        for x in &mut quantiles {
            *x = scale * (vector::exp::<FMA>(-shape * vector::ln::<FMA>(*x)) - 1.0) / shape;
        }
        quantiles
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::stored_cases;
    use crate::stats::variance;

    #[derive(serde::Deserialize)]
    struct Case {
        log_density: Vec<Vec<f64>>,
        loo: Vec<f64>,
        waic: Vec<f64>,
        pareto_k: Vec<f64>,
        loo_se: f64,
    }

    #[test]
    fn loo_and_waic_agree_with_arviz() {
        let mut shapes = Vec::new();
        for mut case in stored_cases::<Case>("loo") {
            let found: Vec<_> = case
                .log_density
                .iter_mut()
                .map(|row| pointwise(row))
                .collect();
            for (row, found) in found.iter().enumerate() {
                assert!((found.loo - case.loo[row]).abs() < 1e-9, "{row} {found:?}");
                assert!(
                    (found.waic - case.waic[row]).abs() < 1e-9,
                    "{row} {found:?}"
                );
                assert!(
                    (found.pareto_k - case.pareto_k[row]).abs() < 1e-8,
                    "{row} {found:?}"
                );
            }
            let terms: Vec<f64> = found.iter().map(|row| row.loo).collect();
            let se = (terms.len() as f64 * variance(&terms)).sqrt();
            assert!((se - case.loo_se).abs() < 1e-8);
            shapes.extend(case.pareto_k);
        }
        let [least, greatest] = range(shapes);
        assert!(least < 0.2 && greatest > 1.0);
    }

    #[test]
    fn a_constant_density_is_exact_and_a_few_draws_are_unreliable() {
        let constant = pointwise(&mut [-2.0; 100]);
        assert_eq!(
            [constant.loo, constant.waic, constant.pareto_k],
            [-2.0, -2.0, 0.0]
        );
        assert_eq!(pointwise(&mut [-1.0]).loo, -1.0);
        let few = pointwise(&mut [0.5f64.ln(), 0.25f64.ln()]);
        assert!((few.loo + 3f64.ln()).abs() < 1e-14 && few.pareto_k.is_infinite());
        let wild = pointwise(
            &mut (0..100)
                .map(|draw| -1e4 * f64::from(draw))
                .collect::<Vec<_>>(),
        );
        assert!(wild.loo.is_finite() && wild.pareto_k > 1.0);
    }
}
