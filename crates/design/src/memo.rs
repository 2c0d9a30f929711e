//! Sparing the work on a column's values that repeat, as ages and bonus levels do.

const SLOT_BITS: u32 = 12;

/// `function`, remembering its results for a few thousand recent values.
pub fn memoised<T: Copy>(mut function: impl FnMut(f64) -> T) -> impl FnMut(f64) -> T {
    let mut known: Vec<Option<(u64, T)>> = vec![None; 1 << SLOT_BITS];
    move |value| {
        let bits = value.to_bits();
        // Fibonacci hashing. Whole numbers differ only in their high bits, so those are folded down first.
        let slot = &mut known[((bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> (64 - SLOT_BITS)) as usize];
        match *slot {
            Some((own, result)) if own == bits => result,
            _ => slot.insert((bits, function(value))).1,
        }
    }
}
