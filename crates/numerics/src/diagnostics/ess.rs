//! The effective sample size, by Geyer's (1992) initial monotone sequence over several chains.

use realfft::RealFftPlanner;

use crate::vector;

/// Chains that mix end their sequence within a few lags, which are quickest taken one by one.
/// Beyond this many, one Fourier transform gives all the rest.
const DIRECT_LAGS: usize = 256;

/// `values` holds two or more chains of `length`, and is left centred.
pub(super) fn effective_size(values: &mut [f64], length: usize) -> f64 {
    let count = values.len() as f64;
    let n = length as f64;
    if values.iter().all(|&x| x == values[0]) {
        return count;
    }
    let centre = |chain: &mut [f64]| {
        let mean = vector::sum(chain) / n;
        chain.iter_mut().for_each(|x| *x -= mean);
        mean
    };
    let means: Vec<f64> = values.chunks_mut(length).map(centre).collect();
    let mut all_lags = None;
    let mut autocovariance = |lag: usize| match lag < DIRECT_LAGS {
        true => {
            values
                .chunks(length)
                .map(|chain| vector::dot(chain, &chain[lag..]))
                .sum::<f64>()
                / count
        }
        false => all_lags.get_or_insert_with(|| lagged_products(values, length))[lag] / count,
    };
    let at_zero = autocovariance(0);
    let within = at_zero * n / (n - 1.0);
    let overall = at_zero + variance(&means);
    let mut correlation = |lag| 1.0 - (within - autocovariance(lag)) / overall;

    // Sum pairs of lags while they stay positive, and let no pair exceed the one before.
    let mut even = 1.0;
    let mut odd = correlation(1);
    let mut lag = 0;
    let mut total = 0.0;
    let mut ceiling = f64::INFINITY;
    while lag + 4 < length && even + odd > 0.0 {
        ceiling = ceiling.min(even + odd);
        total += ceiling;
        lag += 2;
        (even, odd) = (correlation(lag), correlation(lag + 1));
    }
    let last = if even + odd >= 0.0 {
        even
    } else {
        even.max(0.0)
    };
    count / (2.0 * total - 1.0 + last).max(count.log10().recip())
}

/// Σ over the chains of Σₜ xₜ xₜ₊ₖ, for each lag k.
fn lagged_products(values: &[f64], length: usize) -> Vec<f64> {
    let size = (2 * length).next_power_of_two();
    let mut planner = RealFftPlanner::new();
    let forward = planner.plan_fft_forward(size);
    let inverse = planner.plan_fft_inverse(size);
    let mut signal = vec![0.0; size];
    let mut spectrum = forward.make_output_vec();
    let mut power = forward.make_output_vec();
    for chain in values.chunks(length) {
        signal[..length].copy_from_slice(chain);
        signal[length..].fill(0.0);
        forward
            .process(&mut signal, &mut spectrum)
            .expect("the plan made these buffers");
        for (power, wave) in power.iter_mut().zip(&spectrum) {
            power.re += wave.norm_sqr() / size as f64;
        }
    }
    inverse
        .process(&mut power, &mut signal)
        .expect("the plan made these buffers, and the power is real");
    signal
}

/// The sample variance.
pub fn variance(values: &[f64]) -> f64 {
    let first = values[0];
    let mut offsets: Vec<f64> = values.iter().map(|x| x - first).collect();
    let mean = vector::sum(&offsets) / values.len() as f64;
    offsets.iter_mut().for_each(|x| *x -= mean);
    vector::squared_norm(&offsets) / (values.len() - 1) as f64
}
