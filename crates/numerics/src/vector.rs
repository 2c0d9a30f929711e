//! Loops over slices, compiled for the CPU's vector instructions and chosen at run time.
//!
//! Every sum has a fixed order, so a result depends on the inputs and the kind of CPU alone.

pub use pulp::Arch;

/// Defines a function whose body is compiled twice: for the baseline CPU, and for vector
/// instructions with fused multiply-add. The body sees which through the constant `FMA`.
#[macro_export]
macro_rules! vectorized {
    (
        $(#[$meta:meta])*
        $vis:vis fn $name:ident $(<$(const $constant:ident: $kind:ty),+>)? ($($arg:ident: $type:ty),* $(,)?)
        $(-> $out:ty)? $body:block
    ) => {
        $(#[$meta])*
        $vis fn $name $(<$(const $constant: $kind),+>)? ($($arg: $type),*) $(-> $out)? {
            #[inline(always)]
            fn body<const FMA: bool $($(, const $constant: $kind)+)?>($($arg: $type),*) $(-> $out)? $body
            match $crate::vector::Arch::new() {
                $crate::vector::Arch::Scalar => body::<false $($(, $constant)+)?>($($arg),*),
                arch => arch.dispatch(#[inline(always)] move || body::<true $($(, $constant)+)?>($($arg),*)),
            }
        }
    };
}

/// a·b + c. Without the instruction, `mul_add` would be a slow library call.
#[inline(always)]
pub fn fma<const FMA: bool>(a: f64, b: f64, c: f64) -> f64 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// eˣ within 2 ulp, with no branch or table. It saturates at e⁻⁷⁰⁸ and e⁷⁰⁹, and keeps NaN.
#[inline(always)]
pub fn exp<const FMA: bool>(x: f64) -> f64 {
    // Adding this rounds to an integer, and leaves its biased exponent in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0 + 1023.0;
    const TAYLOR: [f64; 13] = {
        let mut terms = [1.0; 13];
        let mut n = 1;
        while n < terms.len() {
            terms[n] = terms[n - 1] / n as f64;
            n += 1;
        }
        terms
    };
    let x = if x < -708.0 { -708.0 } else { x };
    let x = if x > 709.0 { 709.0 } else { x };
    let rounded = fma::<FMA>(x, std::f64::consts::LOG2_E, ROUNDER);
    let octaves = rounded - ROUNDER;
    let r = fma::<FMA>(octaves, -LN_2_LOW, fma::<FMA>(octaves, -LN_2_HIGH, x));
    // Even and odd powers apart, which halves the chain of dependent instructions.
    let square = r * r;
    let mut even = TAYLOR[12];
    let mut odd = TAYLOR[11];
    for n in [10, 8, 6, 4, 2] {
        even = fma::<FMA>(even, square, TAYLOR[n]);
        odd = fma::<FMA>(odd, square, TAYLOR[n - 1]);
    }
    let reduced = fma::<FMA>(fma::<FMA>(even, r, odd), r, 1.0);
    reduced * f64::from_bits(rounded.to_bits() << 52)
}

/// ln x within 3 ulp, for a positive, finite, normal x.
#[inline(always)]
pub fn ln<const FMA: bool>(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    // x = 2^octaves · m, with m in [√½, √2).
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let octaves = f64::from_bits(shifted >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let m = f64::from_bits((shifted & ((1 << 52) - 1)) + ROOT_HALF);
    // ln m = 2 atanh s
    let s = (m - 1.0) / (m + 1.0);
    let square = s * s;
    let mut sum = 2.0 / 19.0;
    for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        sum = fma::<FMA>(sum, square, 2.0 / odd);
    }
    fma::<FMA>(octaves, std::f64::consts::LN_2, s * sum)
}

/// [`dot`], to be inlined in a `vectorized!` function.
#[inline(always)]
pub fn dot_with<const FMA: bool>(x: &[f64], y: &[f64]) -> f64 {
    let len = x.len().min(y.len());
    let (x_wide, x_rest) = x[..len].as_chunks::<16>();
    let (y_wide, y_rest) = y[..len].as_chunks::<16>();
    let mut lanes = [0.0; 16];
    for (x, y) in x_wide.iter().zip(y_wide) {
        for lane in 0..16 {
            lanes[lane] = fma::<FMA>(x[lane], y[lane], lanes[lane]);
        }
    }
    let rest = x_rest
        .iter()
        .zip(y_rest)
        .fold(0.0, |sum, (x, y)| fma::<FMA>(*x, *y, sum));
    fold_lanes(lanes) + rest
}

#[inline(always)]
fn fold_lanes(lanes: [f64; 16]) -> f64 {
    // Opaque, or the optimiser narrows the loop that filled the lanes to suit this sum.
    let lanes = std::hint::black_box(lanes);
    let four: [f64; 4] =
        std::array::from_fn(|i| (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]));
    (four[0] + four[2]) + (four[1] + four[3])
}

/// [`add_scaled`], to be inlined in a `vectorized!` function.
#[inline(always)]
pub fn add_scaled_with<const FMA: bool>(y: &mut [f64], scale: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y = fma::<FMA>(scale, *x, *y);
    }
}

vectorized! {
    /// Σ xᵢyᵢ
    pub fn dot(x: &[f64], y: &[f64]) -> f64 {
        dot_with::<FMA>(x, y)
    }
}

vectorized! {
    /// Σ xᵢ
    pub fn sum(x: &[f64]) -> f64 {
        let (wide, rest) = x.as_chunks::<16>();
        let mut lanes = [0.0; 16];
        for x in wide {
            for lane in 0..16 {
                lanes[lane] += x[lane];
            }
        }
        fold_lanes(lanes) + rest.iter().sum::<f64>()
    }
}

vectorized! {
    /// yᵢ += scale · xᵢ
    pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
        add_scaled_with::<FMA>(y, scale, x)
    }
}

/// Below this length, choosing the vector instructions takes longer than they save.
const MIN_VECTOR_LENGTH: usize = 24;

/// [`dot`], for vectors that are often short.
#[inline]
pub fn short_dot(x: &[f64], y: &[f64]) -> f64 {
    match x.len() < MIN_VECTOR_LENGTH {
        true => x.iter().zip(y).map(|(x, y)| x * y).sum(),
        false => dot(x, y),
    }
}

/// [`add_scaled`], likewise.
#[inline]
pub fn short_add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    match x.len() < MIN_VECTOR_LENGTH {
        true => add_scaled_with::<false>(y, scale, x),
        false => add_scaled(y, scale, x),
    }
}

vectorized! {
    /// xᵢ = exp(rate · xᵢ)
    pub fn exponentiate(x: &mut [f64], rate: f64) {
        for x in x {
            *x = exp::<FMA>(rate * *x);
        }
    }
}

vectorized! {
    /// xᵢ = weightᵢ · exp(rate · xᵢ)
    pub fn exponentiate_weighted(x: &mut [f64], rate: f64, weights: &[f64]) {
        for (x, weight) in x.iter_mut().zip(weights) {
            *x = weight * exp::<FMA>(rate * *x);
        }
    }
}

vectorized! {
    /// xᵢ = scale · log xᵢ, for positive xᵢ.
    pub fn logarithms(x: &mut [f64], scale: f64) {
        for x in x {
            *x = scale * ln::<FMA>(*x);
        }
    }
}

pub fn difference(x: &[f64], y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}

pub fn squared_norm(x: &[f64]) -> f64 {
    dot(x, x)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(2000))]

        #[test]
        fn exp_agrees_with_the_library(x in -708.0..709.0f64) {
            for value in [exp::<true>(x), exp::<false>(x)] {
                prop_assert!((value / x.exp() - 1.0).abs() < 3.0 * f64::EPSILON);
            }
        }

        #[test]
        fn ln_agrees_with_the_library(log in prop_oneof![-700.0..700.0f64, -1.0..1.0f64]) {
            let x = log.exp();
            for value in [ln::<true>(x), ln::<false>(x)] {
                prop_assert!((value - x.ln()).abs() <= 3.0 * f64::EPSILON * x.ln().abs());
            }
        }

        #[test]
        fn sums_cover_every_length(x in prop::collection::vec(-1.0..1.0f64, 0..70)) {
            prop_assert!((sum(&x) - x.iter().sum::<f64>()).abs() < 1e-12);
            prop_assert!((squared_norm(&x) - x.iter().map(|x| x * x).sum::<f64>()).abs() < 1e-12);
        }
    }

    #[test]
    fn exp_saturates_and_keeps_nan() {
        let mut x = [f64::NEG_INFINITY, f64::INFINITY, f64::NAN, 0.0];
        exponentiate(&mut x, 1.0);
        assert!(x[0] < 1e-307 && x[1] > 1e307 && x[2].is_nan());
        assert_eq!(x[3], 1.0);
    }
}
