//! The vector kernels of `rates`, over a row's draws in single precision.

use tweedfield_numerics::vectorized;

const LANES: usize = 32;
/// The most that a draw of log μ, or of the log of the expected claims, may lie from their mean.
const WIDEST: f32 = 8.0;

#[inline(always)]
fn fma<const FMA: bool>(a: f32, b: f32, c: f32) -> f32 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

/// eˣ − 1 within 4 ulp, for x from −87 to 10.
#[inline(always)]
fn exp_m1<const FMA: bool>(x: f32) -> f32 {
    // Adding this rounds to an integer, and leaves its biased exponent in the low bits.
    const ROUNDER: f32 = 12_582_912.0 + 127.0;
    let rounded = fma::<FMA>(x, std::f32::consts::LOG2_E, ROUNDER);
    let octaves = rounded - ROUNDER;
    // Unfused, the product is exact only for a short part of ln 2.
    let r = match FMA {
        true => octaves.mul_add(-std::f32::consts::LN_2, x),
        false => x - octaves * (355.0 / 512.0) + octaves * 2.121_944_4e-4,
    };
    let mut series = 1.0 / 5040.0;
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0] {
        series = fma::<FMA>(series, r, 1.0 / factorial);
    }
    let scale = f32::from_bits(rounded.to_bits() << 23);
    fma::<FMA>(scale, series * r, scale - 1.0)
}

/// Σ term(xᵢ). Each lane adds only a few in single precision.
#[inline(always)]
fn sum_of(values: &[f32], term: impl Fn(f32) -> f32) -> f64 {
    let (wide, rest) = values.as_chunks::<LANES>();
    let mut sum: f64 = rest.iter().map(|&x| f64::from(term(x))).sum();
    for block in wide.chunks(32) {
        let mut lanes = [0.0; LANES];
        for chunk in block {
            for lane in 0..LANES {
                lanes[lane] += term(chunk[lane]);
            }
        }
        // Opaque, or the optimiser narrows the loop above to suit this sum.
        sum += std::hint::black_box(lanes)
            .map(f64::from)
            .iter()
            .sum::<f64>();
    }
    sum
}

vectorized! {
    /// totals = Σ value · deviations
    pub fn combine(totals: &mut [f32], terms: &[(f32, &[f32])]) {
        const WIDTH: usize = 2 * LANES;
        let (wide, rest) = totals.as_chunks_mut::<WIDTH>();
        for (at, chunk) in wide.iter_mut().enumerate() {
            let mut lanes = [0.0; WIDTH];
            for (value, draws) in terms {
                for (lane, draw) in lanes.iter_mut().zip(&draws.as_chunks::<WIDTH>().0[at]) {
                    *lane = fma::<FMA>(*value, *draw, *lane);
                }
            }
            *chunk = lanes;
        }
        rest.fill(0.0);
        for (value, draws) in terms {
            for (total, draw) in rest.iter_mut().zip(&draws[wide.len() * WIDTH..]) {
                *total = fma::<FMA>(*value, *draw, *total);
            }
        }
    }
}

vectorized! {
    pub fn total(values: &[f32]) -> f64 {
        sum_of(values, #[inline(always)] |x| x)
    }
}

vectorized! {
    /// Subtracts `shift`, and returns the sum of squares.
    pub fn recentre(values: &mut [f32], shift: f32) -> f64 {
        for x in values.iter_mut() {
            *x -= shift;
        }
        sum_of(values, #[inline(always)] |x| x * x)
    }
}

vectorized! {
    /// Σ (exp xᵢ − 1)
    pub fn total_growth(values: &[f32]) -> f64 {
        sum_of(values, exp_m1::<FMA>)
    }
}

vectorized! {
    /// Σ (exp(−claims · (1 + growthᵢ)) − 1)
    pub fn total_chance(growths: &[f32], claims: f32) -> f64 {
        sum_of(growths, #[inline(always)] |growth| {
            let exponent = fma::<FMA>(growth, -claims, -claims);
            exp_m1::<FMA>(if exponent > -87.0 { exponent } else { -87.0 })
        })
    }
}

vectorized! {
    /// Turns the deviations of log φ into the relative ones of the expected claims. `powers` are the
    /// deviations of p and log p, and `means` those of log μ and p. False if a draw lies too far out.
    pub fn deviate_claims(values: &mut [f32], log_means: &[f32], powers: [&[f32]; 2], means: [f32; 2]) -> bool {
        let count = values.len();
        let log_means = &log_means[..count];
        let power = &powers[0][..count];
        let log_power = &powers[1][..count];
        let mut largest = 0;
        for draw in 0..count {
            let rest = fma::<FMA>(power[draw], means[0], -values[draw] - log_power[draw]);
            let deviation = fma::<FMA>(means[1] + power[draw], log_means[draw], rest);
            largest = largest.max(deviation.abs().to_bits()).max(log_means[draw].abs().to_bits());
            values[draw] = exp_m1::<FMA>(deviation);
        }
        largest <= WIDEST.to_bits()
    }
}

vectorized! {
    /// Turns the deviations of log λ into the relative ones of λ. False if a draw lies too far out.
    pub fn deviate_frequency(values: &mut [f32], log_means: &[f32]) -> bool {
        let mut largest = 0;
        for (value, log_mean) in values.iter_mut().zip(log_means) {
            largest = largest.max(value.abs().to_bits()).max(log_mean.abs().to_bits());
            *value = exp_m1::<FMA>(*value);
        }
        largest <= WIDEST.to_bits()
    }
}

vectorized! {
    /// Copies the values that lie beyond ±`limit`.
    pub fn keep_outer(values: &[f32], limit: f32, outer: &mut Vec<f32>) {
        outer.clear();
        let (wide, rest) = values.as_chunks::<LANES>();
        for chunk in wide {
            let mut beyond = 0u32;
            for (lane, x) in chunk.iter().enumerate() {
                beyond |= u32::from(x.abs() > limit) << lane;
            }
            while beyond != 0 {
                outer.push(chunk[beyond.trailing_zeros() as usize]);
                beyond &= beyond - 1;
            }
        }
        outer.extend(rest.iter().filter(|x| x.abs() > limit));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_m1_agrees_with_the_library() {
        for step in -8700..=1000 {
            for x in [0.01, 1e-9].map(|unit| unit * step as f32) {
                for found in [exp_m1::<true>(x), exp_m1::<false>(x)] {
                    let expected = f64::from(x).exp_m1();
                    assert!(
                        (f64::from(found) - expected).abs() <= 5e-7 * expected.abs(),
                        "{x}"
                    );
                }
            }
        }
    }
}
