//! Cutting a row of bins into the runs that keep the most of some curves.

/// The runs of bins that leave the least weighted sum of squares in the `curves`, each of which has a
/// weight too. Returns where each run starts, and then the number of bins.
pub fn best_cuts(curves: &[(f64, &[f64])], weights: &[f64], count: usize) -> Vec<usize> {
    let size = weights.len();
    let count = count.clamp(1, size);
    // For so many runs over so many bins: the most that lies between the runs, and where the last starts.
    let mut best = vec![vec![(f64::NEG_INFINITY, 0); size + 1]; count + 1];
    best[0][0].0 = 0.0;
    for end in 1..=size {
        let mut weight = 0.0;
        let mut sums = vec![0.0; curves.len()];
        for start in (0..end).rev() {
            weight += weights[start];
            let mut between = 0.0;
            for (sum, (share, curve)) in sums.iter_mut().zip(curves) {
                *sum += weights[start] * curve[start];
                between += share * *sum * *sum / weight;
            }
            for runs in 1..=count.min(start + 1) {
                let total = best[runs - 1][start].0 + between;
                if total > best[runs][end].0 {
                    best[runs][end] = (total, start);
                }
            }
        }
    }
    let mut firsts = vec![size];
    for runs in (1..=count).rev() {
        firsts.insert(0, best[runs][firsts[0]].1);
    }
    firsts
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(60))]

        #[test]
        fn no_three_bands_fit_closer(bins in prop::collection::vec((-1.0..1.0f64, 0.1..9.0f64), 3..12)) {
            let (curve, weights): (Vec<f64>, Vec<f64>) = bins.iter().copied().unzip();
            let squares = |firsts: &[usize]| -> f64 {
                let of_band = |pair: &[usize]| {
                    let band = &bins[pair[0]..pair[1]];
                    let mean = band.iter().map(|(x, w)| x * w).sum::<f64>() / band.iter().map(|bin| bin.1).sum::<f64>();
                    band.iter().map(|(x, w)| w * (x - mean).powi(2)).sum::<f64>()
                };
                firsts.windows(2).map(of_band).sum()
            };
            let size = bins.len();
            let every = (2..size).flat_map(|second| (1..second).map(move |first| [0, first, second, size]));
            let least = every.map(|firsts| squares(&firsts)).fold(f64::MAX, f64::min);
            prop_assert!((squares(&best_cuts(&[(1.0, &curve)], &weights, 3)) - least).abs() < 1e-9);
        }
    }
}
