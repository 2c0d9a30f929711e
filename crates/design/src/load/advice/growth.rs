//! How fast a response grows with one number: two regressions, with errors that assume no variance function.

/// A slope and its sandwich standard error.
#[derive(Clone, Copy, Debug)]
pub struct Slope {
    pub estimate: f64,
    pub error: f64,
}

impl Slope {
    /// Whether it is below `value` by this many standard errors.
    pub fn is_below(self, value: f64, errors: f64) -> bool {
        self.estimate + errors * self.error < value
    }
}

pub struct Point {
    pub x: f64,
    pub y: f64,
    /// The mean of `y` is in proportion to it.
    pub size: f64,
}

/// The slope of least squares through pairs of x and y. `None` if x is constant.
pub fn linear(pairs: &[[f64; 2]]) -> Option<Slope> {
    let count = pairs.len() as f64;
    let [x_mean, y_mean] = [0, 1].map(|axis| pairs.iter().map(|p| p[axis]).sum::<f64>() / count);
    let centred = || pairs.iter().map(|[x, y]| (x - x_mean, y - y_mean));
    let spread: f64 = centred().map(|(x, _)| x * x).sum();
    let estimate = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
    let scores: f64 = centred()
        .map(|(x, y)| (x * (y - estimate * x)).powi(2))
        .sum();
    let error = scores.sqrt() / spread;
    (varies(spread / count) && error.is_finite()).then_some(Slope { estimate, error })
}

/// The b of E y = a · size · exp(b x), by Poisson quasi-likelihood. `None` if it has no finite estimate.
pub fn log_linear(points: &[Point]) -> Option<Slope> {
    const MAX_STEPS: usize = 30;
    let total: f64 = points.iter().map(|point| point.y).sum();
    // The estimate gives the fitted values the same mean of x as the responses have.
    let centre = points.iter().map(|point| point.x * point.y).sum::<f64>() / total;
    let mut estimate = 0.0;
    for _ in 0..MAX_STEPS {
        let weight = |point: &Point| point.size * (estimate * (point.x - centre)).exp();
        let [mut mass, mut first, mut second] = [0.0; 3];
        for point in points {
            let weight = weight(point);
            let x = point.x - centre;
            mass += weight;
            first += weight * x;
            second += weight * x * x;
        }
        let shift = first / mass;
        let variance = second / mass - shift * shift;
        if !varies(variance) {
            return None;
        }
        let deviation = variance.sqrt();
        if shift.abs() < 1e-5 * deviation {
            let score =
                |point: &Point| (point.y / total - weight(point) / mass) * (point.x - centre);
            let scores: f64 = points.iter().map(|point| score(point).powi(2)).sum();
            let error = scores.sqrt() / variance;
            return Some(Slope { estimate, error });
        }
        // Newton's step overshoots far from the estimate, so it is held to a deviation of x.
        estimate -= (shift / deviation).clamp(-1.0, 1.0) / deviation;
    }
    None
}

/// A smaller variance is rounding.
fn varies(variance: f64) -> bool {
    variance > 1e-12 && variance.is_finite()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(64))]

        #[test]
        fn both_regressions_recover_an_exact_slope(
            slope in -2.0..2.0f64,
            level in -20.0..20.0f64,
            others in prop::collection::vec((-3.0..3.0f64, 0.1..10.0f64), 3..30),
        ) {
            let rows = || others.iter().copied().chain([(-1.0, 1.0), (1.0, 1.0)]);
            let pairs: Vec<_> = rows().map(|(x, _)| [x, level + slope * x]).collect();
            let point = |(x, size): (f64, f64)| Point { x, y: size * (level + slope * x).exp(), size };
            let points: Vec<_> = rows().map(point).collect();
            for found in [linear(&pairs).unwrap(), log_linear(&points).unwrap()] {
                prop_assert!((found.estimate - slope).abs() < 1e-3 && found.error < 1e-3, "{found:?}");
            }
        }
    }

    /// With two values of x, the slope is the log of a ratio of means, whose error the delta method gives.
    #[test]
    fn the_error_is_that_of_a_ratio_of_two_means() {
        let points = [(0.0, 1.0), (0.0, 3.0), (1.0, 0.0), (1.0, 8.0)];
        let slope = log_linear(&points.map(|(x, y)| Point { x, y, size: 1.0 })).unwrap();
        assert!((slope.estimate - 2f64.ln()).abs() < 1e-4);
        assert!((slope.error - (2.0 / 16.0 + 32.0 / 64.0f64).sqrt()).abs() < 1e-4);
    }

    #[test]
    fn a_constant_has_no_slope() {
        let ys = [1.0, 2.0, 4.0];
        assert!(linear(&ys.map(|y| [0.1, y])).is_none());
        assert!(
            log_linear(&ys.map(|y| Point {
                x: 0.1,
                y,
                size: 1.0
            }))
            .is_none()
        );
    }
}
