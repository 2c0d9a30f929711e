//! log W for many rows that share one ξ, with no `lgamma` per row.
//!
//! Rows with few terms, which is nearly all policy data, evaluate W as a polynomial in s. Rows with
//! many read a table in λ that is filled on demand by the single-row code.

use std::collections::BTreeMap;

use super::Method;
use super::remainder::Remainder;
use crate::chebyshev::Chebyshev;
use crate::special::{digamma, ln_gamma};
use crate::vector::{self, fma};
use crate::vectorized;

const MAX_TERMS: usize = 40;
/// The polynomial stops at a term this far below the largest, on the log scale.
const NEGLIGIBLE: f64 = 35.0;
/// No term of the polynomial exceeds the first by more than this, on the log scale.
const LARGEST_TERM: f64 = 600.0;
/// Below this variance of the terms, W ripples as its peak passes each whole j.
const MIN_SMOOTH_VARIANCE: f64 = 3.0;
/// Once the gamma shape am of the total has reached this, and the variance of the terms 0.4 times it, N
/// is a smooth function of 1/m.
const TAIL_SIZE: f64 = 20.0;
/// Rows that share one polynomial degree.
const LANES: usize = 8;
const BLOCK: usize = 256;

/// Σ log W over some rows, and its derivative in a at fixed λ.
#[derive(Clone, Copy, Debug, Default)]
pub struct BatchSums {
    pub value: f64,
    pub d_shape: f64,
}

pub struct BatchNormaliser {
    shape: f64,
    /// log j! + log Γ(ja), from j = 1.
    log_divisors: [f64; MAX_TERMS + 1],
    /// j ψ(ja), from j = 1.
    divisor_slopes: [f64; MAX_TERMS + 1],
    /// The largest λ that the polynomial serves.
    limit: f64,
    /// The largest λ that 1, 2, … terms serve.
    reach: [f64; MAX_TERMS],
    /// c_j, j c_j and j ψ(ja) c_j, where c_j is term j over term 1 at the limit.
    coefficients: [[f64; 3]; MAX_TERMS],
    /// The least λ that the table serves, and the start of its last piece.
    smooth_from: f64,
    tail: f64,
    /// The saddlepoint's N at λ = 0.
    saddlepoint_at_zero: f64,
    table: BTreeMap<i32, Chebyshev<3>>,
}

impl BatchNormaliser {
    pub fn new(index: f64) -> Self {
        let shape = (2.0 - index) / (index - 1.0);
        let divisors: [_; MAX_TERMS + 1] = std::array::from_fn(|k| divisor(k as f64 + 1.0, shape));
        let log_divisors = divisors.map(|d| d.0);
        let divisor_slopes = divisors.map(|d| d.1);
        // The log s at which term `high` stands `margin` above term `low`.
        let crossing = |low: usize, high: usize, margin: f64| {
            (log_divisors[high] - log_divisors[low] + margin) / (high - low) as f64
        };
        let reach: [f64; MAX_TERMS] = std::array::from_fn(|last| {
            (0..=last)
                .map(|k| crossing(k, last + 1, -NEGLIGIBLE))
                .fold(f64::MIN, f64::max)
        });
        let limit = (1..MAX_TERMS)
            .map(|k| crossing(0, k, LARGEST_TERM))
            .fold(reach[MAX_TERMS - 1], f64::min);
        let coefficients = std::array::from_fn(|k| {
            let term = (k as f64 * limit - log_divisors[k] + log_divisors[0]).exp();
            [term, term * (k + 1) as f64, term * divisor_slopes[k]]
        });
        let log_peak = |log_s: f64| (log_s - shape * shape.ln()) / (1.0 + shape);
        Self {
            shape,
            log_divisors,
            divisor_slopes,
            limit: log_peak(limit),
            reach: reach.map(log_peak),
            coefficients,
            smooth_from: (MIN_SMOOTH_VARIANCE * (1.0 + shape)).ln(),
            tail: (TAIL_SIZE * (0.4 * (1.0 + shape)).max(shape.recip()))
                .ln()
                .ceil(),
            saddlepoint_at_zero: Remainder::saddlepoint(0.0, shape).value,
            table: BTreeMap::new(),
        }
    }

    /// Sums log W over rows with these λ, and writes each row's ∂ log W / ∂λ to `slopes`.
    pub fn exact(&mut self, log_peaks: &[f64], slopes: &mut [f64]) -> BatchSums {
        let mut sums = BatchSums::default();
        for (log_peaks, slopes) in log_peaks.chunks(BLOCK).zip(slopes.chunks_mut(BLOCK)) {
            let [values, d_shapes] = self.block(log_peaks, slopes);
            sums.value += vector::sum(&values[..log_peaks.len()]);
            sums.d_shape += vector::sum(&d_shapes[..log_peaks.len()]);
        }
        sums
    }

    /// Sums log W alone, without its derivatives.
    pub fn exact_value(&mut self, log_peaks: &[f64]) -> f64 {
        let of_block = |log_peaks: &[f64]| {
            polynomial_value(self, log_peaks)
                .unwrap_or_else(|| self.exact(log_peaks, &mut [0.0; BLOCK]).value)
        };
        log_peaks.chunks(BLOCK).map(of_block).sum()
    }

    /// Writes each row's log W to `values`.
    pub fn each(&mut self, log_peaks: &[f64], values: &mut [f64]) {
        for (log_peaks, values) in log_peaks.chunks(BLOCK).zip(values.chunks_mut(BLOCK)) {
            let [found, _] = self.block(log_peaks, values);
            values.copy_from_slice(&found[..values.len()]);
        }
    }

    /// log W and its derivative in a, for up to `BLOCK` rows.
    #[inline(always)]
    fn block(&mut self, log_peaks: &[f64], slopes: &mut [f64]) -> [[f64; BLOCK]; 2] {
        let mut values = [0.0; BLOCK];
        let mut d_shapes = [0.0; BLOCK];
        if polynomial(self, log_peaks, &mut values, slopes, &mut d_shapes) {
            for (row, &log_peak) in log_peaks.iter().enumerate() {
                if log_peak > self.limit {
                    let remainder = self.beyond_polynomial(log_peak);
                    [values[row], slopes[row], d_shapes[row]] = self.whole(remainder, log_peak);
                }
            }
        }
        [values, d_shapes]
    }

    /// As [`Self::exact`], by the saddlepoint approximation.
    pub fn saddlepoint(&self, log_peaks: &[f64], slopes: &mut [f64]) -> BatchSums {
        let at_zero = Remainder::saddlepoint(0.0, self.shape);
        slopes.copy_from_slice(log_peaks);
        vector::exponentiate(slopes, 1.0);
        let peaks = vector::sum(slopes);
        let rows = log_peaks.len() as f64;
        for slope in slopes {
            *slope = (1.0 + self.shape) * *slope + at_zero.d_log_peak;
        }
        BatchSums {
            value: (1.0 + self.shape) * peaks
                + rows * at_zero.value
                + at_zero.d_log_peak * vector::sum(log_peaks),
            d_shape: peaks + rows * at_zero.d_shape,
        }
    }

    /// As [`Self::exact`], where each row's W is the one term of its claim count.
    pub fn claims(&self, log_peaks: &[f64], counts: &[f64], slopes: &mut [f64]) -> BatchSums {
        let shape = self.shape;
        let log_shape = self.shape.ln();
        let mut sums = BatchSums::default();
        for ((&log_peak, &count), slope) in log_peaks.iter().zip(counts).zip(slopes) {
            let k = (count as usize).wrapping_sub(1);
            let (log_divisor, divisor_slope) = match self.log_divisors.get(k) {
                Some(&known) => (known, self.divisor_slopes[k]),
                None => divisor(count, shape),
            };
            *slope = (1.0 + shape) * count;
            sums.value += count * ((1.0 + shape) * log_peak + shape * log_shape) - log_divisor;
            sums.d_shape += count * (log_peak + log_shape + 1.0) - divisor_slope;
        }
        sums
    }

    fn beyond_polynomial(&mut self, log_peak: f64) -> Remainder {
        let shape = self.shape;
        let tail = self.tail;
        let start = log_peak.floor();
        let exact = |log_peak: f64| Remainder::new(log_peak, shape, Method::Exact);
        if start < self.smooth_from {
            return exact(log_peak);
        }
        // The table holds what the saddlepoint misses. That falls like 1/m, so in the tail one piece
        // in 1/m serves every λ.
        let in_tail = start >= tail;
        let missed = |at: f64| {
            let log_peak = if in_tail { tail - at.ln() } else { at };
            let exact = exact(log_peak);
            let rough = Remainder::saddlepoint(log_peak, shape);
            [exact.value - rough.value, exact.d_log_peak, exact.d_shape]
        };
        let piece = self
            .table
            .entry(start.min(tail) as i32)
            .or_insert_with(|| Chebyshev::fit(if in_tail { 0.0 } else { start }, missed));
        let [value, d_log_peak, d_shape] = piece.at::<false>(if in_tail {
            (tail - log_peak).exp()
        } else {
            log_peak
        });
        Remainder {
            value: value + self.saddlepoint_at_zero + 0.5 * log_peak,
            d_log_peak,
            d_shape,
        }
    }

    /// log W = N + (1+a) m, and its derivatives in λ and a.
    fn whole(&self, remainder: Remainder, log_peak: f64) -> [f64; 3] {
        let peak = log_peak.exp();
        let growth = (1.0 + self.shape) * peak;
        [
            remainder.value + growth,
            remainder.d_log_peak + growth,
            remainder.d_shape + peak,
        ]
    }
}

/// log(j! Γ(ja)), and its derivative in a.
fn divisor(j: f64, shape: f64) -> (f64, f64) {
    (
        ln_gamma(j + 1.0) + ln_gamma(j * shape),
        j * digamma(j * shape),
    )
}

vectorized! {
    /// Fills in log W and its derivatives for up to `BLOCK` rows. Returns whether any row lies
    /// beyond the polynomial's limit; such a row's entries mean nothing.
    fn polynomial(
        normaliser: &BatchNormaliser,
        log_peaks: &[f64],
        values: &mut [f64; BLOCK],
        slopes: &mut [f64],
        d_shapes: &mut [f64; BLOCK],
    ) -> bool {
        let shape = normaliser.shape;
        let limit = normaliser.limit;
        let rows = log_peaks.len().min(BLOCK);
        let mut ratios = [0.0; BLOCK];
        for (ratio, log_peak) in ratios.iter_mut().zip(log_peaks) {
            *ratio = vector::exp::<FMA>((1.0 + shape) * (log_peak - limit));
        }

        let mut counts = [0.0; BLOCK];
        let mut any_beyond = false;
        let mut terms = 1;
        for (group, log_peaks) in log_peaks[..rows].chunks(LANES).enumerate() {
            let largest = log_peaks.iter().fold(f64::MIN, |largest, &x| if x > largest { x } else { largest });
            any_beyond |= largest > limit;
            // Neighbouring rows are alike, so the last group's degree is a good start.
            while terms < MAX_TERMS && normaliser.reach[terms - 1] < largest {
                terms += 1;
            }
            while terms > 1 && normaliser.reach[terms - 2] >= largest {
                terms -= 1;
            }
            let ratio = ratios.as_chunks::<LANES>().0[group];
            let mut sums = [[0.0; LANES]; 3];
            for coefficient in normaliser.coefficients[..terms].iter().rev() {
                for (sum, &coefficient) in sums.iter_mut().zip(coefficient) {
                    for lane in 0..LANES {
                        sum[lane] = fma::<FMA>(sum[lane], ratio[lane], coefficient);
                    }
                }
            }
            values.as_chunks_mut().0[group] = sums[0];
            counts.as_chunks_mut().0[group] = sums[1];
            d_shapes.as_chunks_mut().0[group] = sums[2];
        }

        let log_shape = shape.ln();
        let log_first = shape * log_shape - normaliser.log_divisors[0];
        let log_peaks = &log_peaks[..rows];
        let slopes = &mut slopes[..rows];
        for row in 0..rows {
            let inverse = values[row].recip();
            let mean_count = counts[row] * inverse;
            values[row] = vector::ln::<FMA>(values[row]) + fma::<FMA>(1.0 + shape, log_peaks[row], log_first);
            slopes[row] = (1.0 + shape) * mean_count;
            d_shapes[row] = mean_count * (log_peaks[row] + log_shape + 1.0) - d_shapes[row] * inverse;
        }
        any_beyond
    }
}

vectorized! {
    /// Σ log W over up to `BLOCK` rows. Each polynomial is at least 1, so they are multiplied, and few
    /// logarithms are taken. `None` if a row lies beyond the limit, or a product overflows.
    fn polynomial_value(normaliser: &BatchNormaliser, log_peaks: &[f64]) -> Option<f64> {
        const WIDTH: usize = 32;
        let shape = normaliser.shape;
        let mut ratios = [0.0; BLOCK];
        let mut largest = 0;
        for (ratio, log_peak) in ratios.iter_mut().zip(log_peaks) {
            *ratio = vector::exp::<FMA>((1.0 + shape) * (log_peak - normaliser.limit));
            // Positive floats are ordered as their bits are, and a maximum of integers is a vector loop.
            largest = largest.max((ratio.to_bits() >> 32) as u32);
        }
        let largest = f64::from_bits((u64::from(largest) << 32) | u64::from(u32::MAX));
        if largest.is_nan() || largest >= 1.0 {
            return None;
        }
        let largest = normaliser.limit + vector::ln::<FMA>(largest) / (1.0 + shape);
        let terms = normaliser.reach.iter().position(|&reach| reach >= largest)? + 1;
        let mut products = [1.0; WIDTH];
        for ratio in &ratios.as_chunks::<WIDTH>().0[..log_peaks.len().div_ceil(WIDTH)] {
            let mut sum = [0.0; WIDTH];
            for coefficient in normaliser.coefficients[..terms].iter().rev() {
                for lane in 0..WIDTH {
                    sum[lane] = fma::<FMA>(sum[lane], ratio[lane], coefficient[0]);
                }
            }
            for lane in 0..WIDTH {
                products[lane] *= sum[lane];
            }
        }
        if !products.iter().all(|product| product.is_finite()) {
            return None;
        }
        for product in &mut products {
            *product = vector::ln::<FMA>(*product);
        }
        let log_first = shape * shape.ln() - normaliser.log_divisors[0];
        Some(vector::sum(&products) + (1.0 + shape) * vector::sum(log_peaks) + log_peaks.len() as f64 * log_first)
    }
}
