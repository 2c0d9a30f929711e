//! Neyman's smooth test of uniformity, of order 4.
//!
//! Its terms answer to a shift, a wrong spread, a skew and wrong tails, which is how a sampler's faults
//! show in ranks. A χ² test on bins spends most of its power elsewhere.

/// `values` lie in (0, 1).
pub(super) fn p_value(values: &[f64]) -> f64 {
    let mut sums = [0.0; 4];
    for value in values {
        let x = 2.0 * value - 1.0;
        let legendre = [
            x,
            (3.0 * x * x - 1.0) / 2.0,
            (5.0 * x * x - 3.0) * x / 2.0,
            ((35.0 * x * x - 30.0) * x * x + 3.0) / 8.0,
        ];
        sums.iter_mut()
            .zip(legendre)
            .for_each(|(sum, term)| *sum += term);
    }
    let statistic = sums
        .iter()
        .zip([3.0, 5.0, 7.0, 9.0])
        .map(|(sum, norm)| norm * sum * sum)
        .sum::<f64>()
        / values.len() as f64;
    // The tail of χ² with 4 degrees of freedom.
    (-0.5 * statistic).exp() * (1.0 + 0.5 * statistic)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use tweedfield_numerics::special::{normal_cdf, normal_quantile};
    use tweedfield_synthetic::Rng;

    use super::*;

    /// How often 200 ranks of N(shift, scale²) truths in a standard normal posterior fall below `level`.
    fn rejections(shift: f64, scale: f64, level: f64) -> f64 {
        let mut rng = Rng::seed_from_u64(1);
        let mut ranks = || {
            (0..200)
                .map(|_| normal_cdf(shift + scale * normal_quantile(rng.random())))
                .collect::<Vec<_>>()
        };
        (0..2000).filter(|_| p_value(&ranks()) < level).count() as f64 / 2000.0
    }

    #[test]
    fn the_test_holds_its_level_and_sees_a_wrong_centre_or_spread() {
        assert!((rejections(0.0, 1.0, 0.05) - 0.05).abs() < 4.0 * (0.05f64 * 0.95 / 2000.0).sqrt());
        for (shift, scale) in [(0.5, 1.0), (0.0, 1.5), (0.0, 0.6)] {
            assert!(rejections(shift, scale, 2e-5) > 0.9, "{shift} {scale}");
        }
    }
}
