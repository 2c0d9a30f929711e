//! Interpolation of a smooth function on a unit interval, for tables of costly functions.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::vector::fma;

const NODES: usize = 16;

/// cos(π k (n + ½) / NODES), by k and then n.
static COSINES: LazyLock<[[f64; NODES]; NODES]> = LazyLock::new(|| {
    std::array::from_fn(|k| {
        std::array::from_fn(|n| (PI * k as f64 * (n as f64 + 0.5) / NODES as f64).cos())
    })
});

/// `N` functions on [start, start + 1].
pub(crate) struct Chebyshev<const N: usize> {
    start: f64,
    coefficients: [[f64; N]; NODES],
}

impl<const N: usize> Chebyshev<N> {
    pub fn fit(start: f64, function: impl Fn(f64) -> [f64; N]) -> Self {
        let values = COSINES[1].map(|node| function(start + 0.5 * (node + 1.0)));
        let coefficients = COSINES.map(|cosines| {
            std::array::from_fn(|i| {
                values
                    .iter()
                    .zip(cosines)
                    .map(|(value, cosine)| value[i] * cosine)
                    .sum::<f64>()
                    * 2.0
                    / NODES as f64
            })
        });
        Self {
            start,
            coefficients,
        }
    }

    /// Clenshaw's recurrence.
    #[inline(always)]
    pub fn at<const FMA: bool>(&self, x: f64) -> [f64; N] {
        let u = 2.0 * (x - self.start) - 1.0;
        let mut next = [0.0; N];
        let mut after = [0.0; N];
        for coefficient in self.coefficients[1..].iter().rev() {
            (next, after) = (
                std::array::from_fn(|i| fma::<FMA>(2.0 * u, next[i], coefficient[i] - after[i])),
                next,
            );
        }
        std::array::from_fn(|i| u * next[i] - after[i] + 0.5 * self.coefficients[0][i])
    }
}
