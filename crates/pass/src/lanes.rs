//! Loops over rows that have a number for each of `N` requests.
//!
//! The requests read and add at the same scattered places, so one vector instruction serves them all. A
//! lane's operations and their order are the same for every `N`, and so are its results.

use std::array::from_fn;

use tweedfield_numerics::vector::fma;
use tweedfield_numerics::vectorized;

pub(super) type Lanes<const N: usize> = [f64; N];

/// A sum is kept in this many parts, so that no row waits for the one before.
const PARTS: usize = 4;

#[inline(always)]
pub(super) fn plus<const N: usize>(a: Lanes<N>, b: Lanes<N>) -> Lanes<N> {
    from_fn(|lane| a[lane] + b[lane])
}

#[inline(always)]
pub(super) fn times<const N: usize>(a: Lanes<N>, b: Lanes<N>) -> Lanes<N> {
    from_fn(|lane| a[lane] * b[lane])
}

/// total + x · a
#[inline(always)]
pub(super) fn plus_scaled<const FMA: bool, const N: usize>(
    total: Lanes<N>,
    x: f64,
    a: Lanes<N>,
) -> Lanes<N> {
    from_fn(|lane| fma::<FMA>(x, a[lane], total[lane]))
}

/// The sum of `value(row)` over this many rows.
#[inline(always)]
fn sum_over<const N: usize>(rows: usize, mut value: impl FnMut(usize) -> Lanes<N>) -> Lanes<N> {
    let mut parts = [[0.0; N]; PARTS];
    let mut row = 0;
    while row + PARTS <= rows {
        for (at, part) in parts.iter_mut().enumerate() {
            *part = plus(*part, value(row + at));
        }
        row += PARTS;
    }
    for row in row..rows {
        parts[0] = plus(parts[0], value(row));
    }
    plus(plus(parts[0], parts[1]), plus(parts[2], parts[3]))
}

/// Each request's own numbers.
pub(super) fn apart<const N: usize>(rows: &[Lanes<N>]) -> [Vec<f64>; N] {
    from_fn(|lane| rows.iter().map(|row| row[lane]).collect())
}

vectorized! {
    pub(super) fn sum<const N: usize>(rows: &[Lanes<N>]) -> Lanes<N> {
        sum_over(rows.len(), #[inline(always)] |row| rows[row])
    }
}

vectorized! {
    /// Σ xᵢ · rowᵢ
    pub(super) fn dot<const N: usize>(rows: &[Lanes<N>], x: &[f64]) -> Lanes<N> {
        let x = &x[..rows.len()];
        sum_over(rows.len(), #[inline(always)] |row| times(rows[row], [x[row]; N]))
    }
}

vectorized! {
    /// rowᵢ += xᵢ · slope
    pub(super) fn add_scaled<const N: usize>(rows: &mut [Lanes<N>], slope: Lanes<N>, x: &[f64]) {
        for (row, &x) in rows.iter_mut().zip(x) {
            *row = plus_scaled::<FMA, N>(*row, x, slope);
        }
    }
}

vectorized! {
    /// rowᵢ *= xᵢ
    pub(super) fn scale<const N: usize>(rows: &mut [Lanes<N>], x: &[f64]) {
        for (row, &x) in rows.iter_mut().zip(x) {
            *row = times(*row, [x; N]);
        }
    }
}

vectorized! {
    pub(super) fn fill<const N: usize>(rows: &mut [Lanes<N>], value: Lanes<N>) {
        for row in rows {
            *row = value;
        }
    }
}

vectorized! {
    /// Adds the value of its code in each group to each row.
    pub(super) fn look_up<const N: usize, const GROUPS: usize>(
        codes: [&[u16]; GROUPS],
        by_code: [&[Lanes<N>]; GROUPS],
        rows: &mut [Lanes<N>],
    ) {
        let codes: [&[u16]; GROUPS] = from_fn(|group| &codes[group][..rows.len()]);
        for (row, out) in rows.iter_mut().enumerate() {
            let mut total = *out;
            for group in 0..GROUPS {
                total = plus(total, by_code[group][usize::from(codes[group][row])]);
            }
            *out = total;
        }
    }
}

vectorized! {
    /// Adds each row to the sum of its code in each group.
    pub(super) fn gather<const N: usize, const GROUPS: usize>(
        codes: [&[u16]; GROUPS],
        by_code: [&mut [Lanes<N>]; GROUPS],
        rows: &[Lanes<N>],
    ) {
        let codes: [&[u16]; GROUPS] = from_fn(|group| &codes[group][..rows.len()]);
        for (row, &value) in rows.iter().enumerate() {
            for group in 0..GROUPS {
                let sum = &mut by_code[group][usize::from(codes[group][row])];
                *sum = plus(*sum, value);
            }
        }
    }
}

vectorized! {
    /// The innermost loop of a pass over policy data. A row's value is its weight, times its code's factor in
    /// each group, times the entry of `totals` for its run. That entry is replaced by the run's sum. With
    /// `GATHERS`, each value is also added to its code's sum in each group.
    pub(super) fn sum_products<const N: usize, const GROUPS: usize, const GATHERS: bool>(
        weights: &[f64],
        codes: [&[u16]; GROUPS],
        factors: [&[Lanes<N>]; GROUPS],
        sums: [&mut [Lanes<N>]; GROUPS],
        starts: &[u32],
        totals: &mut [Lanes<N>],
    ) {
        // Equal lengths let one bounds check serve both tables.
        let mut sums = sums.into_iter().zip(factors);
        let sums: [&mut [Lanes<N>]; GROUPS] = from_fn(|_| {
            let pair = sums.next().filter(|_| GATHERS);
            pair.map(|(sums, factors)| &mut sums[..factors.len()]).unwrap_or_default()
        });
        for (total, run) in totals.iter_mut().zip(starts.windows(2)) {
            let weights = &weights[run[0] as usize..run[1] as usize];
            let codes: [&[u16]; GROUPS] = from_fn(|group| &codes[group][run[0] as usize..][..weights.len()]);
            let scale = *total;
            let sum = sum_over(weights.len(), #[inline(always)] |row| {
                let mut value = [weights[row]; N];
                let mut at = [0; GROUPS];
                for group in 0..GROUPS {
                    at[group] = usize::from(codes[group][row]);
                    value = times(value, factors[group][at[group]]);
                }
                if GATHERS {
                    let scaled = times(value, scale);
                    for group in 0..GROUPS {
                        let sum = &mut sums[group][at[group]];
                        *sum = plus(*sum, scaled);
                    }
                }
                value
            });
            *total = times(sum, scale);
        }
    }
}

/// Rows are taken this many at a time, so that the steps of a pass meet in the first-level cache.
pub const CHUNK: usize = 256;
