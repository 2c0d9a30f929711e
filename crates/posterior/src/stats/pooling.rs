//! A few weighted compound distributions that stand for those of thousands of draws.
//!
//! Draws are pooled when the distributions of their positive totals are nearly the same: they share a
//! cell of a grid over the mean, and the scale and the shape of a claim. The grid's step in the mean
//! is a small part of the total's spread, so pooling hardly narrows the mixture. A precise row needs only
//! a few cells, a vague one gets many, and a draw far out in a tail keeps a cell to itself.

use super::distribution::Compound;

// A float's leading bits are a rough logarithm, so the grid is cut by keeping this many bits of the
// fraction. Each bit halves the step, which is 1/16 to 1/32 of the value with 4 bits.
const SCALE_BITS: u32 = 4;
const SHAPE_BITS: u32 = 2;
/// For a total whose standard deviation is at least its mean; a narrower one gets more.
const MEAN_BITS: u32 = 4;
const MAX_MEAN_BITS: u32 = 20;
/// Below this, 1 − exp(−claims) has lost digits, and its series is exact enough.
const FEW_CLAIMS: f64 = 1e-5;

/// Sums over a cell's draws, each weighted by its chance of a positive total.
#[derive(Default)]
struct Pool {
    cell: u64,
    chance: f64,
    claims: f64,
    shape: f64,
    /// Of a positive total.
    mean: f64,
}

/// `draws` gives each compound with its chance of no claim. Returns each pool's compound, and the
/// number of draws that it stands for.
pub fn pooled(draws: impl ExactSizeIterator<Item = (Compound, f64)>) -> Vec<(Compound, f64)> {
    // An open-addressed table of places in `pools`, from 1. A `HashMap` would cost more than all the rest.
    let bits = (2 * draws.len()).max(2).next_power_of_two().ilog2();
    let mut slots = vec![0u32; 1 << bits];
    let mut pools: Vec<Pool> = Vec::new();
    for (draw, zero) in draws {
        let claims = draw.claims.max(f64::MIN_POSITIVE);
        let chance = match claims < FEW_CLAIMS {
            true => claims * (1.0 - 0.5 * claims),
            false => 1.0 - zero,
        };
        let cell = cell(Compound { claims, ..draw }, chance);
        let mut slot = (cell.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits)) as usize;
        while slots[slot] > 0 && pools[slots[slot] as usize - 1].cell != cell {
            slot = (slot + 1) & (slots.len() - 1);
        }
        if slots[slot] == 0 {
            pools.push(Pool {
                cell,
                ..Pool::default()
            });
            slots[slot] = pools.len() as u32;
        }
        let pool = &mut pools[slots[slot] as usize - 1];
        pool.chance += chance;
        pool.claims += chance * claims;
        pool.shape += chance * draw.shape;
        pool.mean += draw.mean;
    }
    pools.iter().map(Pool::centre).collect()
}

/// `chance` is that of a positive total.
fn cell(draw: Compound, chance: f64) -> u64 {
    let leading = |value: f64, bits: u32| value.abs().to_bits() >> (52 - bits);
    let per_shape = (draw.shape * draw.claims).recip();
    let relative_variance = chance * (1.0 + (draw.shape + 1.0) * per_shape) - 1.0;
    // The standard deviation halves with every second halving of the variance.
    let halvings = 1023u64.saturating_sub(leading(relative_variance, 0)) as u32;
    let mean_bits = (MEAN_BITS + halvings / 2).min(MAX_MEAN_BITS);
    let mean = leading(draw.mean / chance, mean_bits) << (MAX_MEAN_BITS - mean_bits);
    // Each part has the exponent's 11 bits as well.
    let claim = leading(draw.mean * per_shape, SCALE_BITS) << (11 + SHAPE_BITS)
        | leading(draw.shape, SHAPE_BITS);
    claim << (11 + MAX_MEAN_BITS) | mean
}

impl Pool {
    /// It keeps the pool's chance of a positive total, and its mean.
    fn centre(&self) -> (Compound, f64) {
        let claims = (self.claims / self.chance).max(f64::MIN_POSITIVE);
        let draws = self.chance / -(-claims).exp_m1();
        let compound = Compound {
            claims,
            shape: self.shape / self.chance,
            mean: self.mean / draws,
        };
        (compound, draws)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::super::distribution::Mixture;
    use super::*;

    /// `sds` are those of log μ, log φ and ξ.
    fn simulated(count: usize, claims: f64, index: f64, sds: [f64; 3]) -> Vec<(Compound, f64)> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let draw = |_| {
            let [log_mean, log_dispersion, shift] =
                sds.map(|sd| sd * rng.sample::<f64, _>(StandardNormal));
            let power = (2.0 - index - shift).clamp(0.02, 0.98);
            let compound = Compound {
                claims: claims * (power * log_mean - log_dispersion).exp(),
                shape: power / (1.0 - power),
                mean: 300.0 * log_mean.exp(),
            };
            (compound, (-compound.claims).exp())
        };
        (0..count).map(draw).collect()
    }

    #[test]
    fn a_precise_row_needs_few_pools() {
        let pools = pooled(simulated(4000, 0.1, 1.5, [0.05, 0.03, 0.005]).into_iter());
        assert!(pools.len() <= 50, "{}", pools.len());
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(60))]

        #[test]
        fn pooling_keeps_the_tails_of_all_draws(
            log_claims in -5.0..6.0f64, index in 1.15..1.85f64,
            log_sds in [-4.0..0.8f64, -4.0..0.0f64, -6.0..-2.5f64],
        ) {
            let draws = simulated(1000, log_claims.exp(), index, log_sds.map(f64::exp));
            let all = Mixture::new(0.0, draws.iter().map(|draw| (draw.0, 1.0)));
            let few = Mixture::new(0.0, pooled(draws.into_iter()).into_iter());
            for share in [0.01f64, 0.5, 0.9, 0.99, 0.999, 0.9999] {
                let found = all.below(few.quantile(share));
                prop_assert!((found - share).abs() < 0.02 * share.min(1.0 - share), "{share}: {found}");
            }
        }
    }
}
