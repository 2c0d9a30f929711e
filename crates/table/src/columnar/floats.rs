//! Narrow floats as the numbers that their shortest digits stand for, which is what a CSV has.
//!
//! Widened bit for bit, the float32 0.1 is 0.10000000149, and lies above a band's edge at 0.1.

use std::sync::LazyLock;

use arrow_array::ArrowPrimitiveType;
use arrow_array::types::Float16Type;

type Half = <Float16Type as ArrowPrimitiveType>::Native;

const POWERS: [f64; 13] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12,
];

pub fn from_single(value: f32) -> f64 {
    /// Adding this and taking it away rounds to a whole number, with no call to the maths library.
    const ROUNDER: f64 = (1u64 << 52) as f64;
    let size = f64::from(value.abs());
    if size < 1e7 && value == value as i32 as f32 || !value.is_finite() {
        return value.into();
    }
    // In this range, each product below is exact, and each quotient is correctly rounded.
    if (1e-4..1e6).contains(&size) {
        // At most one number of six digits gives this float, so no fewer need to be tried.
        let scales = POWERS.iter().skip_while(|&&scale| size * scale < 1e5);
        for scale in scales {
            let short = (size * scale + ROUNDER - ROUNDER) / scale;
            if short as f32 == value.abs() {
                return short.copysign(value.into());
            }
        }
    }
    format!("{value:e}").parse().unwrap_or(value.into())
}

pub fn from_half(value: Half) -> f64 {
    static BY_BITS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let shortest = |value: Half| {
            let wide = value.to_f64();
            let mut rounded = (0..5).filter_map(|places| format!("{wide:.places$e}").parse().ok());
            let short = rounded.find(|&short| Half::from_f64(short) == value);
            short.unwrap_or(wide)
        };
        (0..0x8000).map(Half::from_bits).map(shortest).collect()
    });
    BY_BITS[usize::from(value.to_bits() & 0x7fff)].copysign(value.to_f64())
}

/// Whether a number is a narrow float to the bit, and differs from the one that its digits give.
pub fn is_widened(value: f64) -> bool {
    let single = value as f32;
    let half = Half::from_f64(value);
    // Many ordinary numbers, such as 100.125 and 4112, are float16 to the bit, but few have four places.
    (f64::from(single) == value && from_single(single) != value)
        || (half.to_f64() == value && from_half(half) != value && (value * 8.0).fract() != 0.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(20_000))]

        #[test]
        fn a_short_decimal_survives_float32(digits in -999_999..=999_999, power in -12..6) {
            let text = format!("{digits}e{power}");
            prop_assert_eq!(from_single(text.parse().unwrap()), text.parse::<f64>().unwrap());
        }

        #[test]
        fn any_float32_gets_its_fewest_digits(bits in 0x3700_0000..0x4d00_0000u32) {
            let value = f32::from_bits(bits);
            let short = from_single(value);
            prop_assert_eq!(short as f32, value);
            prop_assert_eq!(format!("{short:e}").len(), format!("{value:e}").len());
        }
    }

    #[test]
    fn three_digits_survive_float16() {
        for digits in -999..=999 {
            let value = f64::from(digits) / 100.0;
            assert_eq!(from_half(Half::from_f64(value)), value);
        }
        assert!(from_half(Half::NAN).is_nan());
    }
}
