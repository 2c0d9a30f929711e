//! The Matérn covariance.

use std::cell::OnceCell;
use std::f64::consts::LN_2;

use num_complex::Complex64;

use super::Point;
use crate::chebyshev::Chebyshev;
use crate::dense::Cholesky;
use crate::special::ln_gamma;
use crate::vector::{self, fma};
use crate::vectorized;

/// Added to the diagonal of the correlation matrix, so that close points and smooth fields keep a
/// Cholesky factor.
const JITTER: f64 = 1e-8;
/// Beyond this φ_s d the correlation is taken as 0, which keeps denormal numbers out of the algebra.
const FAR: f64 = 100.0;
/// The table of the Bessel function covers log(φ_s d) from here to past log `FAR`.
const TABLE_START: f64 = -30.0;
const TABLE_PIECES: usize = 35;

/// σ² ρ(d), plus τ² on the diagonal, with ρ(d) = 2^(1−ν)/Γ(ν) · (φ_s d)^ν K_ν(φ_s d).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance {
    pub variance: f64,
    pub nugget: f64,
    pub decay: f64,
    pub smoothness: f64,
}

impl Covariance {
    /// The variance at one point.
    pub fn diagonal(&self) -> f64 {
        self.variance * (1.0 + JITTER) + self.nugget
    }

    /// Replaces each distance between two distinct locations by their covariance.
    pub fn at_distances(&self, distances: &mut [f64]) {
        Kernel::new(*self).apply(distances);
    }

    /// The Cholesky factor of the covariance matrix of `points`.
    pub fn dense_factor(&self, points: &[Point]) -> Option<Cholesky> {
        let kernel = Kernel::new(*self);
        let axes: [Vec<f64>; 3] =
            std::array::from_fn(|axis| points.iter().map(|point| point[axis]).collect());
        Cholesky::from_columns(points.len(), &mut |j, column| {
            distances_from(
                points[j],
                [&axes[0][j..], &axes[1][j..], &axes[2][j..]],
                column,
            );
            kernel.apply(column);
            column[0] = self.diagonal();
        })
    }
}

/// A covariance, with the table that a general ν needs.
pub(super) struct Kernel {
    covariance: Covariance,
    /// log(ρ eˣ) against log x, for x = φ_s d.
    table: [OnceCell<Chebyshev<1>>; TABLE_PIECES],
}

impl Kernel {
    pub fn new(covariance: Covariance) -> Self {
        Self {
            covariance,
            table: std::array::from_fn(|_| OnceCell::new()),
        }
    }

    pub fn apply(&self, distances: &mut [f64]) {
        let Covariance {
            variance,
            decay,
            smoothness,
            ..
        } = self.covariance;
        match smoothness {
            0.5 => half_integer(distances, decay, [variance, 0.0, 0.0]),
            1.5 => half_integer(distances, decay, [variance, variance, 0.0]),
            2.5 => half_integer(distances, decay, [variance, variance, variance / 3.0]),
            _ => tabulated(distances, self),
        }
    }

    #[inline(always)]
    fn piece(&self, log_x: f64) -> &Chebyshev<1> {
        let piece = ((log_x - TABLE_START) as usize).min(TABLE_PIECES - 1);
        let nu = self.covariance.smoothness;
        self.table[piece].get_or_init(|| {
            let log_constant = (1.0 - nu) * LN_2 - ln_gamma(nu);
            Chebyshev::fit(TABLE_START + piece as f64, |log_x| {
                let bessel = complex_bessel::besselk_scaled(nu, Complex64::from(log_x.exp()))
                    .map_or(f64::NAN, |k| k.re);
                [log_constant + nu * log_x + bessel.ln()]
            })
        })
    }
}

vectorized! {
    /// A quadratic in x times e⁻ˣ.
    fn half_integer(distances: &mut [f64], decay: f64, quadratic: [f64; 3]) {
        for entry in distances {
            let x = decay * *entry;
            let factor = fma::<FMA>(fma::<FMA>(quadratic[2], x, quadratic[1]), x, quadratic[0]);
            *entry = if x > FAR { 0.0 } else { factor * vector::exp::<FMA>(-x) };
        }
    }
}

vectorized! {
    fn tabulated(distances: &mut [f64], kernel: &Kernel) {
        let Covariance { variance, decay, .. } = kernel.covariance;
        // In three sweeps, so that the two around the table's lookups are vector loops.
        for distances in distances.chunks_mut(256) {
            let logs = &mut [0.0; 256][..distances.len()];
            for (log_x, x) in logs.iter_mut().zip(distances.iter_mut()) {
                *x *= decay;
                *log_x = vector::ln::<FMA>(*x + f64::MIN_POSITIVE);
            }
            for log_x in logs.iter_mut() {
                let in_table = (TABLE_START..TABLE_START + TABLE_PIECES as f64).contains(log_x);
                *log_x = if in_table { kernel.piece(*log_x).at::<FMA>(*log_x)[0] } else { 0.0 };
            }
            for (x, scaled) in distances.iter_mut().zip(logs) {
                *x = if *x > FAR { 0.0 } else { variance * vector::exp::<FMA>(*scaled - *x) };
            }
        }
    }
}

vectorized! {
    fn distances_from(origin: Point, axes: [&[f64]; 3], distances: &mut [f64]) {
        for (((entry, x), y), z) in distances.iter_mut().zip(axes[0]).zip(axes[1]).zip(axes[2]) {
            *entry = super::distance(origin, [*x, *y, *z]);
        }
    }
}
