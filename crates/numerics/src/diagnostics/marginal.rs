//! Points and intervals from sorted draws.

/// By linear interpolation, R's type 7. `sorted` is not empty.
pub fn quantile(sorted: &[f64], share: f64) -> f64 {
    let position = share * (sorted.len() - 1) as f64;
    let low = sorted[position.floor() as usize];
    let high = sorted[position.ceil() as usize];
    low + position.fract() * (high - low)
}

/// The shortest interval that holds `mass` of the draws (Chen and Shao 1999).
pub fn hpd_interval(sorted: &[f64], mass: f64) -> [f64; 2] {
    let span = ((mass * sorted.len() as f64) as usize).min(sorted.len() - 1);
    let intervals = sorted
        .iter()
        .zip(&sorted[span..])
        .map(|(&low, &high)| [low, high]);
    intervals
        .min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))
        .unwrap_or([f64::NAN; 2])
}

/// The mode of a Gaussian kernel density estimate with Silverman's bandwidth, found on a grid.
pub(super) fn mode(sorted: &[f64], sd: f64) -> f64 {
    const BINS_PER_BANDWIDTH: f64 = 4.0;
    const REACH: usize = 16;
    const MAX_BINS: f64 = 4096.0;

    let quartile_spread = (quantile(sorted, 0.75) - quantile(sorted, 0.25)) / 1.34;
    let spacing =
        0.9 * sd.min(quartile_spread) * (sorted.len() as f64).powf(-0.2) / BINS_PER_BANDWIDTH;
    let median = quantile(sorted, 0.5);
    let least = sorted[0];
    let greatest = sorted[sorted.len() - 1];
    if !(sd.is_finite() && spacing > 0.0) {
        return median;
    }
    // A far outlier must not stretch the grid; the mode is never out there.
    let start = least.max(median - 0.5 * MAX_BINS * spacing);
    let bins = ((greatest - start) / spacing).min(MAX_BINS) as usize + 2;
    let mut counts = vec![0.0; bins + 2 * (REACH + 1)];
    for position in sorted
        .iter()
        .map(|x| (x - start) / spacing)
        .filter(|&x| x >= 0.0 && x < (bins - 1) as f64)
    {
        let bin = position as usize;
        let share = position - bin as f64;
        counts[REACH + 1 + bin] += 1.0 - share;
        counts[REACH + 2 + bin] += share;
    }
    let kernel: [f64; 2 * REACH + 1] = std::array::from_fn(|k| {
        (-0.5 * ((k as f64 - REACH as f64) / BINS_PER_BANDWIDTH).powi(2)).exp()
    });
    // Entry k is the density at bin k − 1.
    let density: Vec<f64> = counts
        .windows(kernel.len())
        .map(|near| crate::vector::dot(near, &kernel))
        .collect();
    let top = (1..=bins)
        .max_by(|&a, &b| density[a].total_cmp(&density[b]))
        .unwrap_or(1);
    let [left, middle, right] = [density[top - 1], density[top], density[top + 1]];
    let vertex = 0.5 * (right - left) / (2.0 * middle - left - right).max(f64::MIN_POSITIVE);
    (start + spacing * ((top - 1) as f64 + vertex)).clamp(least, greatest)
}
